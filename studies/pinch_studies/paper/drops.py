"""Users dropped at random, as in the paper's experiments. Each result has shape (drops, M, 2)."""

import numpy as np

from pinch_gym import Scenario
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Floats

LEFT_SHARE = 0.25  # of the length
DIAGONAL_SPREAD = 0.1  # of the width, to either side


def uniform_users(scenario: Scenario, rng: np.random.Generator, drops: int) -> Floats:
    half_m = scenario.width_m / 2
    return rng.uniform((0, -half_m), (scenario.length_m, half_m), (drops, scenario.num_users, 2))


def left_users(scenario: Scenario, rng: np.random.Generator, drops: int) -> Floats:
    return uniform_users(scenario, rng, drops) * (LEFT_SHARE, 1)


def diagonal_users(scenario: Scenario, rng: np.random.Generator, drops: int) -> Floats:
    users_m = uniform_users(scenario, rng, drops)
    diagonal_m = (users_m[..., 0] / scenario.length_m - 0.5) * scenario.width_m
    users_m[..., 1] = diagonal_m + 2 * DIAGONAL_SPREAD * users_m[..., 1]
    return inside(scenario, users_m)
