"""Planning speed-limited antenna paths against a forecast of the users."""

import math

import numpy as np

from pinch_baselines.policies.replanning import begin, new_tables, replan
from pinch_baselines.solvers.descent import (
    LBFGS,
    TOLERANCE_DB_PER_M,
    Descent,
    copy_into,
    new_descent,
    polish,
)
from pinch_gym.kernels.compiler.jit import helper, large_kernel
from pinch_gym.kernels.moving import space_out
from pinch_gym.kernels.workspace import Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats

_MAX_SWEEPS = 4
_GAIN = 1e-3  # in the sum of log f


@large_kernel("mpc")
def plan_batch(
    start: int, stop: int, x_m: Floats, goals_m: Floats, forecasts: Drops, horizon: int
) -> None:
    """Replace x[b] by the first step of the cheapest path found against row b's forecasts.

    A path is started towards each of goals_m[b], shape (goals, N), and improved antenna by antenna.
    """
    work, size = new_workspace(forecasts), x_m.shape[1]
    reach_m, state = work.params.reach_m, new_descent(work.params, LBFGS)
    tables = new_tables(work.params, horizon)
    path_m, best_m = np.empty((horizon, size)), np.empty((2, size))
    for b in range(start, stop):
        best, first = math.inf, b * horizon
        begin(x_m[b], path_m[0], forecasts, first, work, tables)
        for goal_m in goals_m[b]:
            for t in range(horizon):
                for n in range(size):
                    travel_m = reach_m * (t + 1)
                    path_m[t, n] = min(max(goal_m[n], x_m[b, n] - travel_m), x_m[b, n] + travel_m)
            cost, failures = math.inf, 0
            for turn in range(_MAX_SWEEPS * size):
                n, before = turn % size, cost
                cost = replan(path_m, n, x_m[b, n], forecasts, first, work, tables)
                failures = 1 if cost < before - _GAIN else failures + 1
                if failures == size:
                    break
            if cost < best:
                best = cost
                copy_into(best_m[0], path_m[0])
                copy_into(best_m[1], path_m[min(1, horizon - 1)])
        load_drop(work, forecasts, first)
        take_first_step(x_m[b], best_m, work, state)


@helper
def take_first_step(x_m: Floats, path_m: Floats, work: Workspace, state: Descent) -> None:
    """Move x to the best place for the drop in hand from which path_m[1] can still be reached."""
    reach_m, first_m, second_m = work.params.reach_m, path_m[0], path_m[1]
    space_out(work, first_m)
    space_out(work, second_m)
    for n in range(len(x_m)):
        state.low_m[n] = min(max(max(x_m[n], second_m[n]) - reach_m, 0.0), first_m[n])
        high_m = min(min(x_m[n], second_m[n]) + reach_m, work.params.length_m)
        state.high_m[n] = max(high_m, first_m[n])
    polish(first_m, work, state, TOLERANCE_DB_PER_M)
    copy_into(x_m, first_m)
