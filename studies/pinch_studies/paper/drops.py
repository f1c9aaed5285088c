"""Users dropped at random, as in the paper's experiments. Each result has shape (drops, M, 2)."""

from collections.abc import Callable

import numpy as np

from pinch_gym import Scenario
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Floats

UserDistribution = Callable[[Scenario, np.random.Generator, int], Floats]

_LEFT_SHARE = 0.25  # of the length
_DIAGONAL_SPREAD = 0.1  # of the width, to either side


def uniform_users(scenario: Scenario, rng: np.random.Generator, drops: int) -> Floats:
    """Users who are uniform over the room."""
    half_width_m = scenario.width_m / 2
    low_m = (0, -half_width_m)
    high_m = (scenario.length_m, half_width_m)
    return rng.uniform(low_m, high_m, (drops, scenario.num_users, 2))


def left_users(scenario: Scenario, rng: np.random.Generator, drops: int) -> Floats:
    """Users who are uniform over the quarter of the room at the feed points."""
    return uniform_users(scenario, rng, drops) * (_LEFT_SHARE, 1)


def diagonal_users(scenario: Scenario, rng: np.random.Generator, drops: int) -> Floats:
    """Users in a band along the room's diagonal."""
    users_m = uniform_users(scenario, rng, drops)
    diagonal_y_m = (users_m[..., 0] / scenario.length_m - 0.5) * scenario.width_m
    users_m[..., 1] = diagonal_y_m + 2 * _DIAGONAL_SPREAD * users_m[..., 1]
    return inside(scenario, users_m)
