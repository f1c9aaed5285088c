"""The observation and action spaces that an agent meets, in a bare env or in a wrapped one."""

from typing import NamedTuple

from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv

from pinch_gym import Scenario
from pinch_gym.envs.observation import make_spaces


class Wrapped(NamedTuple):
    """What a recipe needs to know of an env that is trained through as it was given.

    Attributes:
        layers: A digest of its wrappers, and then what a copy of its settings would lose.
        spaces: Those of the observations and the actions of one sub-env.
        num_envs: The number of its sub-envs; None if it can be copied to any number.
        keeps_spaces: Whether its spaces are those of the bare env.
        keeps_meaning: Whether the same actions lead to the same observations as in the bare env.
    """

    layers: list[str]
    spaces: tuple[Box, Box]
    num_envs: int | None
    keeps_spaces: bool
    keeps_meaning: bool


class UnusualSpaces(NamedTuple):
    """The two fields of `Architecture` that describe spaces. Both are None for the usual ones."""

    observation_shape: tuple[int, ...] | None = None
    action_bounds: tuple[tuple[float, ...], ...] | None = None


def spaces_of(env: object) -> tuple[Box, Box]:
    """The observation space and the action space of one sub-env. Wrappers may give other types."""
    prefix = "single_" if isinstance(env, VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def unusual_spaces(scenario: Scenario, spaces: tuple[Box, Box] | None = None) -> UnusualSpaces:
    """How `spaces` differ from those that the numbers of waveguides and users imply.

    By default they are the scenario's own.
    """
    observations, actions = spaces or make_spaces(scenario)
    plain = Scenario(num_waveguides=scenario.num_waveguides, num_users=scenario.num_users)
    usual_observations, usual_actions = make_spaces(plain)
    if observations.shape == usual_observations.shape and actions == usual_actions:
        return UnusualSpaces()
    bounds = tuple(actions.low.tolist()), tuple(actions.high.tolist())
    return UnusualSpaces(observations.shape, bounds)
