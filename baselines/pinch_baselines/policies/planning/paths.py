"""The optimiser of `mpc`: block coordinate descent on the antennas' paths.

A block is one antenna's whole path, which `dynamic_programming` optimises while the other antennas
keep theirs. The descent finds a local minimum, so it is run from several starts.
"""

import math

import numpy as np

from pinch_baselines.policies.planning.dynamic_programming import (
    Tables,
    new_tables,
    optimise_antenna,
    reset_tables,
)
from pinch_baselines.policies.planning.first_step import take_first_step
from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.solvers.descent_state import LBFGS, new_descent
from pinch_baselines.solvers.vectors import copy_into
from pinch_gym.kernels.compiler.jit import inline, large_kernel
from pinch_gym.kernels.model import objective_us
from pinch_gym.kernels.workspace import Drops, Workspace, load_drop, new_workspace
from pinch_gym.problem.problem import Problem, drops_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.threads import spread

_MAX_SWEEPS = 4  # over all antennas
_MIN_GAIN = 1e-3  # in Σ log f; a block that gains less has not improved
_EVALUATIONS_PER_PERIOD = 1000  # a rough count, by which to decide whether threads pay


def plan_paths(x_m: Floats, goals_m: Floats, future: Problem, horizon: Horizon) -> Floats:
    """Find a cheap path for each env's antennas, and return its first step, shape (B, antennas).

    Args:
        x_m: The present placements, shape (B, antennas).
        goals_m: One descent starts from the straight path to each; shape (B, goals, antennas).
        future: A forecast over the horizon.
        horizon: Each of its stages must be one period with one sample, and weigh the same.
    """
    next_m = x_m.copy()
    env_us = _EVALUATIONS_PER_PERIOD * horizon.stages * objective_us(future.scenario)
    spread(_plan_batch, len(x_m), env_us, next_m, goals_m, drops_of(future), horizon.travels_m)
    return next_m


@large_kernel("mpc")
def _plan_batch(
    start: int, stop: int, x_m: Floats, goals_m: Floats, future: Drops, travels_m: Floats
) -> None:
    """Do `plan_paths` for the envs from `start` up to `stop`, overwriting their rows of `x_m`."""
    periods = len(travels_m)
    num_antennas = x_m.shape[1]
    work = new_workspace(future)
    descent = new_descent(work, LBFGS)
    tables = new_tables(work.params, periods)
    path_m = np.empty((periods, num_antennas))
    first_m = np.empty(num_antennas)
    second_m = np.empty(num_antennas)
    for b in range(start, stop):
        first_drop = b * periods
        reset_tables(x_m[b], future, first_drop, work, tables)
        least_cost = math.inf
        for goal_m in goals_m[b]:
            for t in range(periods):  # head for the goal at full speed
                for n in range(num_antennas):
                    low_m, high_m = x_m[b, n] - travels_m[t], x_m[b, n] + travels_m[t]
                    path_m[t, n] = min(max(goal_m[n], low_m), high_m)
            cost = _descend(path_m, x_m[b], future, first_drop, work, tables)
            if cost < least_cost:
                least_cost = cost
                copy_into(first_m, path_m[0])
                copy_into(second_m, path_m[min(1, periods - 1)])
        load_drop(work, future, first_drop)
        take_first_step(x_m[b], first_m, second_m, work, descent)


@inline
def _descend(
    path_m: Floats, x_m: Floats, future: Drops, first_drop: int, work: Workspace, tables: Tables
) -> float:
    """Optimise each antenna's path in turn, in place, until none improves. Returns the cost."""
    num_antennas = len(x_m)
    cost = math.inf
    converged = 0  # antennas whose path is the best one given the others' present paths
    for turn in range(_MAX_SWEEPS * num_antennas):
        n = turn % num_antennas
        previous_cost = cost
        cost = optimise_antenna(path_m, n, x_m[n], future, first_drop, work, tables)
        if cost < previous_cost - _MIN_GAIN:
            converged = 1
        else:
            converged += 1
        if converged == num_antennas:
            break
    return cost
