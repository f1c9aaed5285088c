"""Stochastic trajectory optimisation: Adam on the antennas' paths, over samples of the future.

The cost of a path is Σ_j weight_j E[log f_j] over the horizon's stages. The variables are the
antennas' velocities in each stage, as shares of the speed limit, so that the limit becomes the box
[−1, 1] (single shooting). Each iteration takes the gradient on one sample of each stage.

Several starts get a few iterations each. The best of them gets more, with a smaller learning rate.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_baselines.policies.planning.first_step import period_cost, take_first_step
from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.solvers.descent_state import LBFGS, new_descent
from pinch_baselines.solvers.vectors import copy_into
from pinch_gym.kernels.compiler.jit import helper, inline, large_kernel
from pinch_gym.kernels.model import objective_us
from pinch_gym.kernels.moving import space_out
from pinch_gym.kernels.objective import log_power, log_power_gradient
from pinch_gym.kernels.workspace import HIGH_X, LOW_X, Drops, Workspace, load_drop, new_workspace
from pinch_gym.problem.problem import Problem, drops_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.threads import spread


class _Schedule(NamedTuple):
    """A run of Adam, whose learning rate falls geometrically. A rate of 1 is the speed limit."""

    first_sample: int  # iteration i uses sample (first_sample + i) modulo the number of samples
    iterations: int
    first_rate: float
    last_rate: float


SAMPLES = 24  # for each stage; the schedules and the ranking are laid out for this many
_COARSE = _Schedule(first_sample=0, iterations=10, first_rate=0.4, last_rate=0.1)
_FINE = _Schedule(first_sample=10, iterations=SAMPLES, first_rate=0.12, last_rate=0.03)
_RANKING_SAMPLES = 16  # the last ones, most of which the coarse runs have not seen

# Adam's 1 − β₁ and 1 − β₂. They are far above the usual ones, since a run is so short.
_FIRST_MOMENT_RATE = 0.7
_SECOND_MOMENT_RATE = 0.1
_ADAM_EPSILON_SQ = 1e-20

_EVALUATIONS_PER_ENV = 1500  # a rough count, by which to decide whether threads pay


class _Adam(NamedTuple):
    """The variables and the optimiser's state."""

    velocities: Floats  # (stages, antennas), as shares of the speed limit
    first_moment: Floats  # (stages, antennas), the running mean of the gradient
    second_moment: Floats  # (stages, antennas), and of its square
    stage_gradient: Floats  # (antennas,), ∂ log f/∂x in one stage
    path_gradient: Floats  # (antennas,), its weighted sum over that stage and all later ones


def optimise_trajectories(
    x_m: Floats, starts_m: Floats, future: Problem, horizon: Horizon
) -> tuple[Floats, Floats]:
    """Optimise each env's path from several starts.

    Args:
        x_m: The present placements, shape (B, antennas).
        starts_m: Paths of shape (B, starts, stages, antennas), which may break the speed limit.
            They are overwritten.
        future: A forecast over the horizon.
        horizon: It needs at least two stages, with `SAMPLES` samples.

    Returns:
        The next placements, shape (B, antennas), and the best paths, (B, stages, antennas).
    """
    next_m = x_m.copy()
    env_us = _EVALUATIONS_PER_ENV * objective_us(future.scenario)
    spread(_optimise_batch, len(x_m), env_us, next_m, starts_m, drops_of(future), horizon)
    return next_m, starts_m[:, 0]


@large_kernel("the planner")
def _optimise_batch(
    start: int, stop: int, x_m: Floats, paths_m: Floats, future: Drops, horizon: Horizon
) -> None:
    """Leave the best path in paths_m[b, 0] and its first step in x_m[b], for start ≤ b < stop."""
    stages = len(horizon.weights)
    num_antennas = x_m.shape[1]
    work = new_workspace(future)
    descent = new_descent(work, LBFGS)
    adam = _Adam(
        velocities=np.empty((stages, num_antennas)),
        first_moment=np.empty((stages, num_antennas)),
        second_moment=np.empty((stages, num_antennas)),
        stage_gradient=np.empty(num_antennas),
        path_gradient=np.empty(num_antennas),
    )
    for b in range(start, stop):
        first_drop = b * stages * horizon.samples
        best_m = paths_m[b, 0]
        least_cost = math.inf
        for i in range(paths_m.shape[1]):
            path_m = paths_m[b, i]
            _run_adam(x_m[b], path_m, future, first_drop, horizon, _COARSE, work, adam)
            cost = _estimate_cost(path_m, future, first_drop, horizon, work)
            if cost < least_cost:
                least_cost = cost
                for j in range(stages):
                    copy_into(best_m[j], path_m[j])
        _run_adam(x_m[b], best_m, future, first_drop, horizon, _FINE, work, adam)
        load_drop(work, future, first_drop)
        take_first_step(x_m[b], best_m[0], best_m[1], work, descent)


@helper
def _run_adam(
    x_m: Floats,
    path_m: Floats,
    future: Drops,
    first_drop: int,
    horizon: Horizon,
    schedule: _Schedule,
    work: Workspace,
    adam: _Adam,
) -> None:
    """Replace a path from `x_m`, which may break the speed limit, by a better one that keeps it."""
    stages, num_antennas = path_m.shape
    for n in range(num_antennas):  # start by following the path as closely as the limit allows
        position_m = x_m[n]
        for j in range(stages):
            reach_m = _stage_reach_m(horizon, j)
            adam.velocities[j, n] = min(max((path_m[j, n] - position_m) / reach_m, -1.0), 1.0)
            position_m += adam.velocities[j, n] * reach_m
            adam.first_moment[j, n] = 0.0
            adam.second_moment[j, n] = 0.0

    decay = schedule.last_rate / schedule.first_rate
    for iteration in range(schedule.iterations):
        _roll_out(x_m, adam.velocities, horizon, work, path_m)
        sample = (schedule.first_sample + iteration) % horizon.samples
        learning_rate = schedule.first_rate * decay ** (iteration / schedule.iterations)
        # The first iterations are averaged evenly, which serves as Adam's bias correction.
        first_rate = max(1 / (iteration + 1), _FIRST_MOMENT_RATE)
        second_rate = max(1 / (iteration + 1), _SECOND_MOMENT_RATE)
        # A velocity shifts its own stage and all later ones, so the gradient accumulates backwards.
        # It lacks a factor, the stage's reach, which Adam would divide out again.
        for n in range(num_antennas):
            adam.path_gradient[n] = 0.0
        for j in range(stages - 1, -1, -1):
            load_drop(work, future, first_drop + j * horizon.samples + sample)
            log_power(path_m[j], work)
            log_power_gradient(path_m[j], work, adam.stage_gradient)
            for n in range(num_antennas):
                adam.path_gradient[n] += horizon.weights[j] * adam.stage_gradient[n]
                gradient = adam.path_gradient[n]
                mean, mean_sq = adam.first_moment[j, n], adam.second_moment[j, n]
                mean += first_rate * (gradient - mean)
                mean_sq += second_rate * (gradient * gradient - mean_sq)
                adam.first_moment[j, n], adam.second_moment[j, n] = mean, mean_sq
                step = learning_rate * mean / math.sqrt(mean_sq + _ADAM_EPSILON_SQ)
                adam.velocities[j, n] = min(max(adam.velocities[j, n] - step, -1.0), 1.0)
    _roll_out(x_m, adam.velocities, horizon, work, path_m)


@inline
def _roll_out(
    x_m: Floats, velocities: Floats, horizon: Horizon, work: Workspace, path_m: Floats
) -> None:
    """Integrate the velocities from `x_m` into `path_m`.

    The waveguides' ends and the minimum spacing may stop an antenna short. Its velocity is then
    corrected to match.
    """
    for j in range(len(path_m)):
        before_m = path_m[j - 1] if j > 0 else x_m
        reach_m = _stage_reach_m(horizon, j)
        for n in range(len(x_m)):
            position_m = before_m[n] + velocities[j, n] * reach_m
            path_m[j, n] = min(max(position_m, work.rows[LOW_X, n]), work.rows[HIGH_X, n])
        space_out(work, path_m[j])
        for n in range(len(x_m)):
            velocities[j, n] = (path_m[j, n] - before_m[n]) / reach_m


@inline
def _stage_reach_m(horizon: Horizon, j: int) -> float:
    """Return how far an antenna can travel between stage j and the one before."""
    before_m = horizon.travels_m[j - 1] if j > 0 else 0.0
    return float(horizon.travels_m[j] - before_m)


@inline
def _estimate_cost(
    path_m: Floats, future: Drops, first_drop: int, horizon: Horizon, work: Workspace
) -> float:
    """Estimate a path's cost on samples that are the same for all paths (common random numbers)."""
    cost = 0.0
    for j in range(len(path_m)):
        samples = _RANKING_SAMPLES if j > 0 else 1  # the coming period's samples are all alike
        for sample in range(horizon.samples - samples, horizon.samples):
            load_drop(work, future, first_drop + j * horizon.samples + sample)
            cost += horizon.weights[j] / samples * period_cost(path_m[j], work)
    return cost
