"""The flat observation and the action, and their meaning in physical units."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from pinch_gym.envs.observe import SPEED_BOUND, SPEED_UNIT_MPS, USER_FEATURES
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Floats, Floats32
from pinch_gym.support.checks import InputError, as_floats


class Observation(NamedTuple):
    """An observation in physical units. A batch has a leading axis on every array."""

    positions_m: Floats
    """The antennas, shape (N,)."""
    users_m: Floats
    """The users' observed (x, y), shape (M, 2); 0 when absent."""
    velocities_mps: Floats
    """Shape (M, 2)."""
    demand: Floats
    """τcσ² relative to the largest, shape (M,); 0 when absent."""
    los: Bools
    """Which links were clear in the last period, shape (M, N)."""

    @property
    def present(self) -> Bools:
        return self.demand > 0


def split_observation(observation: ArrayLike, scenario: Scenario) -> Observation:
    """Name the parts of an observation, or of a batch of them, and undo their scaling."""
    flat = as_floats("observation", observation)
    antennas, users = scenario.num_waveguides, scenario.num_users
    size = observation_size(scenario)
    if flat.shape[-1:] != (size,):
        raise InputError(
            f"observation has shape {flat.shape}, but num_waveguides={antennas} and "
            f"num_users={users} give {size} values; use the scenario of the env that made it"
        )
    if not np.isfinite(flat).all():
        raise InputError("observation holds NaN or infinity; pass one that the env returned")
    batch, first_flag = flat.shape[:-1], antennas + USER_FEATURES * users
    features = flat[..., antennas:first_flag].reshape(*batch, users, USER_FEATURES)
    demand = features[..., 4].copy()
    half_m = np.array([scenario.length_m, scenario.width_m]) / 2
    users_m = (features[..., :2].clip(-1, 1) + np.array([1, 0])) * half_m
    return Observation(
        positions_m=(flat[..., :antennas].clip(-1, 1) + 1) * half_m[0],
        users_m=users_m * (demand > 0)[..., None],
        velocities_mps=features[..., 2:4] * SPEED_UNIT_MPS,
        demand=demand,
        los=flat[..., first_flag:].reshape(*batch, users, antennas) > 0.5,
    )


def to_action(positions_m: ArrayLike, scenario: Scenario) -> Floats32:
    """The action that sends the antennas to these positions, shape (N,) or (B, N)."""
    scaled = as_floats("positions_m", positions_m) * (2 / scenario.length_m) - 1
    return scaled.clip(-1, 1).astype(np.float32)


def observation_size(scenario: Scenario) -> int:
    antennas = scenario.num_waveguides
    return antennas + (USER_FEATURES + antennas) * scenario.num_users


def make_spaces(scenario: Scenario) -> tuple[Box, Box]:
    """The observation space and the action space of one env."""
    antennas, users = scenario.num_waveguides, scenario.num_users
    user_high = np.array([1, 1, SPEED_BOUND, SPEED_BOUND, 1])
    user_low = user_high * np.array([-1, -1, -1, -1, 0])
    low = np.concatenate([-np.ones(antennas), np.tile(user_low, users), np.zeros(users * antennas)])
    high = np.concatenate([np.ones(antennas), np.tile(user_high, users), np.ones(users * antennas)])
    observations = Box(low.astype(np.float32), high.astype(np.float32), dtype=np.float32)
    return observations, Box(-1, 1, (antennas,), np.float32)
