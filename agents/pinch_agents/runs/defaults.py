"""The default hyperparameters, which follow the algorithm, the network and the task.

hyperparameters.py says what each one means. A run has exactly those that get a default here.
"""

import dataclasses
import math

from pinch_agents.networks.architecture import (
    NetworkKind,
    has_power_control,
    needs_extended_network,
    reach_in_actions,
)
from pinch_agents.networks.scale import periods_to_travel
from pinch_agents.runs.model_cost import has_model_cost
from pinch_agents.runs.spaces import Wrapped
from pinch_gym import Scenario
from pinch_gym.envs.rewards import Reward

_PPO = {
    "num_envs": 128,
    "n_steps": 32,
    "batch_size": 256,
    "n_epochs": 2,
    "gae_lambda": 0.9,
    "clip_range": 0.2,
    "ent_coef": 0.0,
}
_OFF_POLICY = {
    "num_envs": 32,
    "gradient_steps": 2,
    "batch_size": 64,
    "tau": 0.02,
    "buffer_size": 200_000,
    "learning_starts": 1000,
}
# A move is repeated until an antenna has gone this share of the length scale, up to a limit.
_REPEAT_DISTANCE = 0.35
_MAX_REPEATS = 5
# These change the steps or the rewards, which in a wrapped env are the user's.
_UNWRAPPED_ONLY = ("hold", "fair_share", "twins")
_WRAPPED_ENV_COPIES = 16

_SCENE_PPO_DECISIONS = 100_000
_PPO_STEPS = 300_000
_OFF_POLICY_STEPS = 50_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setup:
    """What the defaults depend on. `wrapped` describes an env that is played as given."""

    scenario: Scenario
    reward: Reward
    network: NetworkKind
    is_on_policy: bool
    has_warm_start: bool
    has_rooms: bool
    has_usual_rooms: bool
    wrapped: Wrapped | None

    @property
    def jumps(self) -> bool:
        """Whether an antenna can get anywhere on its waveguide within one period."""
        return reach_in_actions(self.scenario) is None

    @property
    def has_powers(self) -> bool:
        """Whether the network has a head for the users' powers."""
        return self.network.gives_powers and has_power_control(self.scenario)

    @property
    def is_sequential(self) -> bool:
        """Whether an action can affect later rewards. Otherwise the task is a contextual bandit."""
        may_charge_moves = self.wrapped is not None or self.reward.may_charge_moves
        return not self.jumps or may_charge_moves or self.scenario.fairness_s is not None

    @property
    def sees_positions(self) -> bool:
        """Whether the last positions and LoS indicators carry information.

        If they do not, they are hidden, since they would keep the actor in their local minimum.
        """
        blockage_matters = self.scenario.blockage_hold_s > 0 and self.reward.metric.is_drawn
        return self.is_sequential or blockage_matters


def default_hyperparameters(setup: Setup) -> dict[str, float]:
    """Every hyperparameter that such a run uses, with its default."""
    values = _general_defaults(setup)
    if setup.network.reads_scenario:
        values |= _scene_defaults(setup)
    if setup.has_rooms:
        values["validation_episodes"] = 16  # validation then only draws the curve
        if not setup.has_warm_start:
            values["settle"] = 0.0
    if setup.wrapped:
        values = _fitted_to_wrapped_env(values, setup.wrapped, setup.is_on_policy)
    return values


def optional_hyperparameters(setup: Setup) -> list[str]:
    """The hyperparameters that such a run accepts even if it has no default for them.

    A recipe that leaves them out so stays the one that earlier releases stored.
    """
    applies = {
        "extended": setup.network.reads_scenario,
        "settle": setup.has_rooms,
        "nearby": setup.has_usual_rooms,
    }
    return [name for name in applies if applies[name]]


def default_steps(setup: Setup, hold: int) -> int:
    """The env steps of RL, if each decision is held for `hold` periods."""
    if setup.has_rooms and setup.has_warm_start:  # RL adds nothing to a warm start across rooms
        return 0
    if not setup.is_on_policy:
        return _OFF_POLICY_STEPS
    if setup.network.reads_scenario and not setup.has_powers:
        return _SCENE_PPO_DECISIONS * hold
    return _PPO_STEPS


def default_hold(scenario: Scenario) -> int:
    """The action repeat: the periods for which a move is held, so that its effect stands out."""
    if scenario.controls:  # which suit one period alone
        return 1
    return periods_to_travel(scenario, _REPEAT_DISTANCE, _MAX_REPEATS)


def _general_defaults(setup: Setup) -> dict[str, float]:
    network = setup.network
    values: dict[str, float] = {"width": network.width}
    if network.depth is not None:
        values["depth"] = network.depth
    values["validation_episodes"] = 64
    values["gamma"] = 0.9 if setup.is_sequential else 0.0
    values["noise"] = 0.2
    values["learning_rate"] = network.learning_rate
    values["critic_learning_rate"] = network.learning_rate
    if setup.is_on_policy:
        values |= _PPO
    else:
        values |= _OFF_POLICY
        values["learning_rate"] = network.learning_rate / 4
    if setup.has_warm_start:  # RL then only refines a good policy, in small steps
        values["warm_start_learning_rate"] = 3 * network.learning_rate
        values["learning_rate"] = network.learning_rate / 40
        values["noise"] = 0.03
    return values


def _scene_defaults(setup: Setup) -> dict[str, float]:
    """What the scene network adds to the general defaults, or changes in them."""
    values: dict[str, float] = {}
    scenario = setup.scenario
    if needs_extended_network(scenario):
        values["extended"] = 1
    if setup.jumps:
        values["depth"] = 3
        if setup.has_warm_start and has_model_cost(scenario, setup.reward):
            values |= {"proposals": 8, "polish": 3}
    else:
        values |= {"hold": default_hold(setup.scenario), "gamma": 0.85, "noise": 0.35}
        if setup.has_warm_start:
            values |= {"noise": 0.2, "imitation": 0.0}
    if setup.is_on_policy:
        values |= {"twins": 4, "n_steps": 8, "n_epochs": 1}
    if setup.scenario.fairness_s is not None and setup.reward.metric.is_sum_rate:
        values |= {"fair_share": 0.3, "gamma": 0.93, "noise": 0.5, "validation_episodes": 16}
        if setup.is_on_policy:  # the proportional-fair scheduler makes rewards noisy
            values |= {"num_envs": 512, "batch_size": 512, "gae_lambda": 0.8}
    return values


def _fitted_to_wrapped_env(
    values: dict[str, float], wrapped: Wrapped, is_on_policy: bool
) -> dict[str, float]:
    """The defaults for an env that is played as given, with its own number of sub-envs."""
    fitted = {name: value for name, value in values.items() if name not in _UNWRAPPED_ONLY}
    num_envs = wrapped.num_envs or _WRAPPED_ENV_COPIES
    fitted["num_envs"] = num_envs
    if is_on_policy:  # a rollout of about the usual size, in whole batches
        batch_size = int(values["batch_size"])
        multiple = batch_size // math.gcd(num_envs, batch_size)
        wanted_steps = values["num_envs"] * values["n_steps"] / num_envs
        fitted["n_steps"] = max(math.ceil(wanted_steps / multiple) * multiple, 2)
    return fitted
