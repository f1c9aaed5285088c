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
from pinch_gym.radio.layout import Drops, Work, new_work, take
from pinch_gym.radio.moving import space_out
from pinch_gym.support.arrays import Floats
from pinch_gym.support.jit import helper, large_kernel

_MAX_SWEEPS = 4
_GAIN = 1e-3  # in the sum of log f


@large_kernel("mpc")
def plan_batch(
    start: int, stop: int, x_m: Floats, goals_m: Floats, forecasts: Drops, horizon: int
) -> None:
    """Replace x[b] by the first step of the cheapest path found against row b's forecasts.

    A path is started towards each of goals_m[b], shape (goals, N), and improved antenna by antenna.
    """
    work, size = new_work(forecasts), x_m.shape[1]
    reach_m, state = work.room.reach_m, new_descent(work.room, LBFGS)
    tables = new_tables(work.room, horizon)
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
        take(work, forecasts, first)
        take_first_step(x_m[b], best_m, work, state)


@helper
def take_first_step(x_m: Floats, path_m: Floats, work: Work, state: Descent) -> None:
    """Move x to the best place for the drop in hand from which path_m[1] can still be reached."""
    reach_m, first_m, second_m = work.room.reach_m, path_m[0], path_m[1]
    space_out(work, first_m)
    space_out(work, second_m)
    for n in range(len(x_m)):
        state.low_m[n] = min(max(max(x_m[n], second_m[n]) - reach_m, 0.0), first_m[n])
        high_m = min(min(x_m[n], second_m[n]) + reach_m, work.room.length_m)
        state.high_m[n] = max(high_m, first_m[n])
    polish(first_m, work, state, TOLERANCE_DB_PER_M)
    copy_into(x_m, first_m)
