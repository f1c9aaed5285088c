"""What a network is built from. None of it needs torch."""

import dataclasses

from pinch_gym import Scenario
from pinch_gym.envs.observation import observation_size
from pinch_gym.support.checks import check_integer, check_name, check_number

NETWORKS = ("link", "mlp")
SIZE_LIMITS = {"width": (1, 2048), "depth": (1, 16)}


@dataclasses.dataclass(frozen=True)
class Architecture:
    """What a network is built from. Lengths are in half waveguide lengths."""

    network: str
    width: int
    depth: int
    num_waveguides: int
    num_users: int
    aspect: float  # the area's width over its length
    reach: float | None  # an antenna's travel in one period; None if it jumps
    sees_positions: bool

    def __post_init__(self) -> None:
        check_name("network", self.network, NETWORKS)
        for name in "width", "depth":
            check_integer(name, getattr(self, name), *SIZE_LIMITS[name])
        self.scenario()  # checks the sizes
        check_number("aspect", self.aspect, 0)
        check_number("reach", self.reach or 0, 0)

    def scenario(self) -> Scenario:
        """A scenario with the observations and actions that the network was trained on."""
        return Scenario(num_waveguides=self.num_waveguides, num_users=self.num_users)

    @property
    def observation_size(self) -> int:
        return observation_size(self.scenario())
