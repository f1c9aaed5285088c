"""What a network is built from. None of it needs torch."""

import dataclasses

from pinch_gym import Scenario
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.checks import check_integer, check_name, check_number

NETWORKS = ("scene", "link", "mlp")
SIZE_LIMITS = {"width": (1, 2048), "depth": (1, 16), "proposals": (1, 64), "polish": (0, 1000)}


@dataclasses.dataclass(frozen=True)
class Architecture:
    """What a network is built from. Lengths are in half waveguide lengths."""

    network: str  # one of NETWORKS, or the name of the user's own
    width: int
    depth: int
    num_waveguides: int
    num_users: int
    aspect: float  # the area's width over its length
    reach: float | None  # an antenna's travel in one period; None if it jumps
    sees_positions: bool
    proposals: int = 1
    polish: int = 0
    # Of an MLP or the user's network, if they do not follow from the two counts above.
    observation_shape: tuple[int, ...] | None = None
    action_bounds: tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        if not self.is_own:
            check_name("network", self.network, NETWORKS)
        for name, limits in SIZE_LIMITS.items():
            check_integer(name, getattr(self, name), *limits)
        self.scenario()  # checks the sizes
        check_number("aspect", self.aspect, 0)
        check_number("reach", self.reach or 0, 0)
        if self.observation_shape is not None:  # JSON gives lists
            sizes = (check_integer("a size", each, 1, 10**8) for each in self.observation_shape)
            vars(self)["observation_shape"] = tuple(sizes)
        if self.action_bounds is not None:
            bounds = (tuple(check_number("a bound", x) for x in row) for row in self.action_bounds)
            vars(self)["action_bounds"] = tuple(bounds)

    def scenario(self) -> Scenario:
        """A scenario with as many waveguides and users as the network was trained with."""
        return Scenario(num_waveguides=self.num_waveguides, num_users=self.num_users)

    @property
    def is_own(self) -> bool:
        return isinstance(self.network, str) and ":" in self.network


def reach_in_actions(scenario: Scenario) -> float | None:
    """An antenna's travel in one period, or None if that takes it anywhere."""
    reach = 2 * reach_of(scenario) / scenario.length_m
    return reach if reach < 2 else None
