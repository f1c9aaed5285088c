"""Giving each antenna a user of its own, by the Hungarian method."""

import numpy as np

from pinch_gym import Observation, Scenario
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.settings.roles import EAVESDROPPER, TARGET, has_role
from pinch_gym.support.arrays import Bools, Floats, Ints

NOBODY = -1
_TRAVEL_SHARE = 0.5  # of the way beyond an antenna's reach, which counts as distance
_TIE_BREAK = 1e-6  # per metre of travel
# Each of these outweighs any difference in log distance, and all that come before it.
_SECOND_ANTENNA_COST = 1e2
_TARGET_BONUS = 1e4
_ABSENT_COST = 1e6


def is_wanted(scenario: Scenario, seen: Observation) -> Bools:
    """Who gains from a near antenna: all who are present but eavesdroppers; shape (B, M)."""
    return seen.present & ~has_role(scenario, EAVESDROPPER)


def squared_distances_m2(scenario: Scenario, users_m: Floats, along_m: Floats) -> Floats:
    """Each link's d², shape (B, N·K, M), for users (B, M, 2) who are `along_m` away in x."""
    y_m = scenario.waveguide_y_m.repeat(scenario.antennas_per_waveguide)
    across_m = y_m[:, None] - users_m[:, None, :, 1]
    return np.asarray(along_m**2 + across_m**2 + scenario.height_m**2)


def assigned_users(scenario: Scenario, seen: Observation) -> Ints:
    """The user that each antenna should head for, or NOBODY; shape (B, N·K).

    The assignment has the least product of distances, where a user with a large scheduler's weight
    counts as nearer. Sensing targets come first. Antennas that are left over join others.
    """
    low_m, high_m = (bound[:, None] for bound in scenario.antenna_bounds_m)
    users_x_m = seen.users_m[:, None, :, 0]
    nearest_m = users_x_m.clip(low_m, high_m)
    travel_m = np.abs(nearest_m - seen.positions_m[..., None])
    beyond_reach_m = (travel_m - antenna_reach_m(scenario)).clip(0)
    along_m = np.abs(users_x_m - nearest_m) + _TRAVEL_SHARE * beyond_reach_m
    costs = np.log(squared_distances_m2(scenario, seen.users_m, along_m)) + _TIE_BREAK * travel_m
    costs -= np.log(np.where(seen.present, seen.weights, 1.0))[:, None]
    return _cheapest(scenario, seen, costs)


def nearest_users(scenario: Scenario, seen: Observation, x_m: Floats) -> Ints:
    """A user of its own for each waveguide, with antennas at `x_m`, or NOBODY; shape (B, N)."""
    along_m = x_m[..., None] - seen.users_m[:, None, :, 0]
    costs = np.log(squared_distances_m2(scenario, seen.users_m, along_m))
    by_waveguide = scenario.num_waveguides, scenario.antennas_per_waveguide, scenario.num_users
    return _cheapest(scenario, seen, costs.reshape(len(costs), *by_waveguide).min(axis=2))


def above_m(seen: Observation, users: Ints) -> Floats:
    """The x of each antenna's user. An antenna without one stays where it is."""
    users_x_m = np.take_along_axis(seen.users_m[..., 0], users, axis=1)
    return np.where(users == NOBODY, seen.positions_m, users_x_m)


def is_among(users: Ints, num_users: int) -> Bools:
    """Whether each of the M is in an assignment, shape (B, M)."""
    return np.asarray((users[..., None] == np.arange(num_users)).any(axis=1))


def _cheapest(scenario: Scenario, seen: Observation, costs: Floats) -> Ints:
    """The assignment of least cost, from the costs of each server and user, (B, servers, M)."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and envs import this package

    wanted = is_wanted(scenario, seen)
    costs = costs + _ABSENT_COST * ~wanted[:, None]
    num_servers, num_users = costs.shape[1:]
    users = np.full(costs.shape[:2], NOBODY)
    for row, num_wanted in enumerate(wanted.sum(axis=1).tolist()):
        if num_wanted == 0:
            continue
        turns = -(-num_servers // num_wanted)  # a user has a column for each server that it may get
        columns = [costs[row] - _TARGET_BONUS * has_role(scenario, TARGET)]
        columns += [costs[row] + _SECOND_ANTENNA_COST * turn for turn in range(1, turns)]
        users[row] = linear_sum_assignment(np.hstack(columns))[1] % num_users
    return users
