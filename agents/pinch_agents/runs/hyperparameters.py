"""The table of hyperparameters: each one's name, type, limits and meaning.

Checks and `pinch-gym train --help` are derived from it. To add one, add a field here, and give it
a default in defaults.py.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypeVar

from pinch_agents.networks.architecture import SIZE_LIMITS
from pinch_gym.support.checks import check_integer, check_number

_Number = TypeVar("_Number", int, float)


class Hyperparameter(NamedTuple):
    """A row of the table.

    Attributes:
        low: Its least value, which is an int if it must be a whole number.
        high: Its greatest value.
        meaning: What it does, as the help says it.
        is_sb3_keyword: Whether Stable-Baselines3's algorithms take it under the same name.
    """

    low: float
    high: float
    meaning: str
    is_sb3_keyword: bool


def _row(low: _Number, high: _Number, meaning: str, *, sb3: bool = False) -> _Number:
    row = Hyperparameter(low, high, meaning, sb3)
    return dataclasses.field(default=low, metadata={"row": row})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    """The values of a run. One that the run does not use has its least value, which is "off"."""

    # The network
    width: int = _row(*SIZE_LIMITS["width"], "The length of the network's hidden vectors.")
    depth: int = _row(*SIZE_LIMITS["depth"], "Its hidden layers, or rounds of message passing.")
    extended: int = _row(0, 1, "1 makes it the extended scene network, which reads SNRs and roles.")

    # Every algorithm
    learning_rate: float = _row(0.0, 1.0, "The actor's learning rate in RL.")
    critic_learning_rate: float = _row(0.0, 1.0, "The critic's learning rate.")
    gamma: float = _row(0.0, 0.9999, "The discount factor.", sb3=True)
    noise: float = _row(1e-4, 2.0, "The first standard deviation of the exploration.")
    num_envs: int = _row(1, 65_536, "The envs that are played at once.")
    batch_size: int = _row(2, 1_000_000, "The samples in a gradient step.", sb3=True)
    validation_episodes: int = _row(1, 100_000, "The episodes in each validation.")

    # PPO
    n_steps: int = _row(2, 100_000, "The decisions of each env in a PPO rollout.", sb3=True)
    n_epochs: int = _row(1, 1000, "PPO's passes over a rollout.", sb3=True)
    gae_lambda: float = _row(0.0, 1.0, "The λ of PPO's advantage estimate.", sb3=True)
    clip_range: float = _row(0.001, 10.0, "PPO's clipping of probability ratios.", sb3=True)
    ent_coef: float = _row(0.0, 10.0, "The weight of PPO's entropy bonus.", sb3=True)

    # SAC, TD3 and DDPG
    buffer_size: int = _row(100, 100_000_000, "The size of the replay buffer.", sb3=True)
    learning_starts: int = _row(0, 100_000_000, "The samples before the first update.", sb3=True)
    gradient_steps: int = _row(1, 10_000, "The updates after each step of the envs.", sb3=True)
    tau: float = _row(0.0, 1.0, "The rate at which the target networks follow.", sb3=True)

    # The warm start (analytic policy gradient)
    warm_start_learning_rate: float = _row(0.0, 1.0, "The actor's learning rate in the warm start.")
    imitation: float = _row(
        0.0, 100.0, "The weight of imitating the planner (DAgger), against 1 for the gradient."
    )
    proposals: int = _row(
        *SIZE_LIMITS["proposals"], "The placements among which the radio model picks."
    )
    polish: int = _row(*SIZE_LIMITS["polish"], "The steps of local search that refine that pick.")

    # RL with the scene network
    hold: int = _row(1, 1000, "The periods for which training repeats a move (action repeat).")
    twins: int = _row(
        1, 65_536, "The envs that share episodes and a baseline (common random numbers)."
    )
    fair_share: float = _row(0.0, 1.0, "The part of the reward that is weighted for fairness.")

    # Across rooms
    settle: float = _row(0.0, 1.0, "The last share of each phase that stays in the env's own room.")
    nearby: float = _row(0.0, 1.0, "The share of the usual rooms that change only a few settings.")

    @classmethod
    def of(cls, values: Mapping[str, float]) -> Self:
        """The record for a recipe's values."""
        known: dict[str, Any] = {name: values[name] for name in HYPERPARAMETERS if name in values}
        return cls(**known)


HYPERPARAMETERS: dict[str, Hyperparameter] = {
    field.name: field.metadata["row"] for field in dataclasses.fields(Hyperparameters)
}


def check_hyperparameter(name: str, value: object) -> float:
    """`value` as a number of that hyperparameter's type, within its limits."""
    low, high = HYPERPARAMETERS[name][:2]
    if isinstance(low, int):
        return check_integer(name, value, low, int(high))
    return check_number(name, value, low, high)
