"""The kinds of network, and the sizes that one is built from. None of it needs torch."""

import dataclasses

from pinch_gym import InputError, Scenario
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.settings.roles import has_other_roles
from pinch_gym.support.checks import check_integer, check_name, check_number

SIZE_LIMITS = {"width": (1, 2048), "depth": (1, 16), "proposals": (1, 64), "polish": (0, 1000)}
ACTION_RANGE = 2.0  # an action runs from −1 to 1 along a waveguide
_MAX_OBSERVATION_SIZE = 10**8


@dataclasses.dataclass(frozen=True, kw_only=True)
class NetworkKind:
    """What callers need to know of a kind of network. They ask for this, and never for its name.

    Attributes:
        noun: What a message calls it.
        width: Its default width.
        depth: Its default depth; None if it has none to choose.
        learning_rate: The default from which those of all phases and algorithms are derived.
        is_graph: Whether it reads the env's own observation as a graph of antennas and users. It
            then takes any number of users, but no wrapper may change observations or actions.
        reads_scenario: Whether it is also told the scenario. The same weights then serve any
            room and any number of antennas.
        gives_moves: Whether its outputs under a speed limit are moves, rather than targets.
        gives_powers: Whether, as a graph, it can also output a power for each user.
        needs_usual_spaces: Whether it takes only one antenna to a waveguide, and observations
            without obstacles or fairness weights.
        needs_torch: Whether an agent needs PyTorch to run it.
        uses_muon: Whether its warm start is optimised by Muon, rather than by Adam.
        uses_los_history: Whether its warm start conditions the outage on the LoS indicators of
            several periods. The other networks learn faster from the last ones alone.
    """

    noun: str = "a network"
    width: int
    depth: int | None
    learning_rate: float
    is_graph: bool = False
    reads_scenario: bool = False
    gives_moves: bool = False
    gives_powers: bool = False
    needs_usual_spaces: bool = False
    needs_torch: bool = True
    uses_muon: bool = False
    uses_los_history: bool = False


NETWORKS = {
    "scene": NetworkKind(
        width=32,
        depth=2,
        learning_rate=2e-3,
        is_graph=True,
        reads_scenario=True,
        gives_moves=True,
        gives_powers=True,
        needs_torch=False,
        uses_muon=True,
        uses_los_history=True,
    ),
    "link": NetworkKind(
        width=24, depth=3, learning_rate=2e-3, is_graph=True, needs_usual_spaces=True
    ),
    "mlp": NetworkKind(noun="an MLP", width=256, depth=2, learning_rate=5e-4),
}
_OWN_NETWORK = NetworkKind(width=256, depth=None, learning_rate=5e-4)


def network_kind(name: str) -> NetworkKind:
    """The record for the name of a network, which may be the user's own."""
    return NETWORKS.get(name, _OWN_NETWORK)


@dataclasses.dataclass(frozen=True)
class Architecture:
    """What a network is built from, as run.json stores it.

    Attributes:
        network: A key of `NETWORKS`, or the "module:name" of the user's own.
        width: The length of its hidden vectors.
        depth: The number of its hidden layers, or of its rounds of message passing.
        num_waveguides: As in the training's env.
        num_users: As in the training's env.
        aspect: The area's width over its length.
        reach: An antenna's travel in one period, in the units of actions; None if it jumps.
        sees_positions: Whether it is shown the antennas' last positions and the LoS indicators.
        proposals: The number of placements that it proposes where antennas jump.
        polish: The steps of local search that refine the best proposal.
        observation_shape: That of a network that is no graph, if the two counts do not imply it.
        action_bounds: Likewise, the lowest and the highest action.
        is_extended: Whether a scene network has the inputs of extended_features.py, learns its
            attention, and takes a second look at a move before it makes it.
        has_powers: Whether a scene network has a head for each user's power.
    """

    network: str
    width: int
    depth: int
    num_waveguides: int
    num_users: int
    aspect: float
    reach: float | None
    sees_positions: bool
    proposals: int = 1
    polish: int = 0
    observation_shape: tuple[int, ...] | None = None
    action_bounds: tuple[tuple[float, ...], ...] | None = None
    is_extended: bool = False
    has_powers: bool = False

    def __post_init__(self) -> None:
        if not self.is_own:
            check_name("network", self.network, NETWORKS)
        for name, limits in SIZE_LIMITS.items():
            check_integer(name, getattr(self, name), *limits)
        if self.has_powers and self.proposals > 1:
            raise InputError("a network with powers makes one proposal")
        self.scenario()  # checks the two counts
        check_number("aspect", self.aspect, 0)
        check_number("reach", self.reach or 0, 0)
        # JSON gives lists, which become tuples here.
        if self.observation_shape is not None:
            shape = tuple(
                check_integer("a size", size, 1, _MAX_OBSERVATION_SIZE)
                for size in self.observation_shape
            )
            object.__setattr__(self, "observation_shape", shape)
        if self.action_bounds is not None:
            bounds = tuple(
                tuple(check_number("a bound", bound) for bound in row) for row in self.action_bounds
            )
            object.__setattr__(self, "action_bounds", bounds)

    def scenario(self) -> Scenario:
        """A scenario with as many waveguides and users as the network was trained with."""
        return Scenario(num_waveguides=self.num_waveguides, num_users=self.num_users)

    @property
    def kind(self) -> NetworkKind:
        return network_kind(self.network)

    @property
    def is_own(self) -> bool:
        """Whether the network is the user's own."""
        return isinstance(self.network, str) and ":" in self.network

    @property
    def jumps(self) -> bool:
        """Whether an antenna can get anywhere on its waveguide within one period."""
        return self.reach is None


def reach_in_actions(scenario: Scenario) -> float | None:
    """An antenna's travel in one period in the units of actions, or None if it gets anywhere."""
    reach = ACTION_RANGE * antenna_reach_m(scenario) / scenario.length_m
    return reach if reach < ACTION_RANGE else None


def has_power_control(scenario: Scenario) -> bool:
    """Whether an action holds a power for each user after the targets, and nothing else."""
    controls = list(scenario.controls.values())
    return [(each.is_power, each.shape) for each in controls] == [(True, (scenario.num_users,))]


def needs_extended_network(scenario: Scenario) -> bool:
    """Whether a scene network must be extended to know all that matters in this scenario."""
    has_spans = scenario.waveguide_spans_m is not None
    return has_power_control(scenario) or has_other_roles(scenario) or has_spans


def beyond_network(kind: NetworkKind, scenario: Scenario) -> str | None:
    """What keeps this kind of network from acting in a scenario, if anything does."""
    if not kind.is_graph:
        return None
    if scenario.controls and not (kind.gives_powers and has_power_control(scenario)):
        return f"{' and '.join(scenario.controls)} in the action"
    if scenario.waveguide_spans_m is not None and not kind.reads_scenario:
        return "waveguide_spans_m"
    return None
