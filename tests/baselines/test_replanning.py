"""`mpc` skips grid points by a lower bound, and must still find the best path on its grid."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pinch_baselines import make_policy
from pinch_baselines.policies.planning.dynamic_programming import (
    new_tables,
    optimise_antenna,
    reset_tables,
)
from pinch_gym import PinchEnv, PinchVectorEnv, Problem, Scenario, evaluate
from pinch_gym.kernels.workspace import new_workspace
from pinch_gym.problem.problem import drops_of

HORIZON = 6


@numba.njit
def optimise_each(x_m, paths_m, forecasts):
    """Optimise antenna n alone in paths_m[n], and say how fine the grid is and if it is pruned."""
    work = new_workspace(forecasts)
    tables = new_tables(work.params, HORIZON)
    reset_tables(x_m, forecasts, 0, work, tables)
    for n in range(len(x_m)):
        optimise_antenna(paths_m[n], n, x_m[n], forecasts, 0, work, tables)
    return tables.steps_per_period, tables.moments.available


def least_total_dbm(problem, x_m, n, steps_per_period):
    """Find the least sum of powers over antenna n's paths, by plain dynamic programming."""
    scenario = problem.scenario
    step_m = scenario.max_antenna_speed_mps * scenario.period_s / steps_per_period
    points = np.arange(-steps_per_period * HORIZON, steps_per_period * HORIZON + 1)
    placements_m = np.tile(x_m, (len(points), 1))
    placements_m[:, n] = (x_m[n] + points * step_m).clip(0, scenario.length_m)
    too_far = abs(points - points[:, None]) > steps_per_period
    cost_to_come = np.where(points == 0, 0, np.inf)
    for users_m in problem.users:
        costs = Problem(scenario, users_m).power_dbm(placements_m)
        cost_to_come = np.where(too_far, np.inf, cost_to_come).min(axis=1) + costs
    return cost_to_come.min()


@pytest.mark.parametrize(
    "room",
    [
        {},
        {"epsilon": 0.0},  # where the bound is loosest
        {"num_users": 30, "waveguide_loss_db_per_m": 0.2},
        {"num_waveguides": 1, "length_m": 50, "width_m": 6, "height_m": 3, "epsilon": 0.01},
        {"num_waveguides": 7, "num_users": 3, "snr_target_db": [10, 20, 30]},
    ],
)
def test_a_bounded_search_finds_the_path_of_a_full_one(room):
    scenario = Scenario(max_antenna_speed_mps=1.5, **room)
    rng = np.random.default_rng(0)
    corners_m = (0, -scenario.width_m / 2), (scenario.length_m, scenario.width_m / 2)
    for _ in range(10):
        ends_m = rng.uniform(*corners_m, (2, scenario.num_users, 2))
        problem = Problem(scenario, np.linspace(*ends_m, HORIZON))
        x_m = rng.uniform(0, scenario.length_m, scenario.num_antennas)
        paths_m = np.tile(x_m, (len(x_m), HORIZON, 1))
        steps_per_period, is_pruned = optimise_each(x_m, paths_m, drops_of(problem))
        assert is_pruned
        for n, path_m in enumerate(paths_m):
            least = least_total_dbm(problem, x_m, n, steps_per_period)
            assert problem.power_dbm(path_m).sum() == pytest.approx(least, abs=1e-7)


def test_clairvoyant_keeps_its_horizon_in_an_env_with_slower_antennas():
    """Antennas that jump need a horizon of one period, but the env of the evaluation needs more."""
    jumping = PinchEnv()
    slow = PinchVectorEnv(1, max_antenna_speed_mps=1, max_episode_steps=8, reference=None)
    moved = evaluate(make_policy("clairvoyant", jumping), slow, episodes=2)
    native = evaluate(make_policy("clairvoyant", slow), slow, episodes=2)
    assert_array_equal(moved.metrics["power_dbm"], native.metrics["power_dbm"])
