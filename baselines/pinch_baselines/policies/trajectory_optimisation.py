"""Improving whole paths by stochastic gradient descent, against samples of the users' future.

A path is its speeds, one for each stage and antenna, in [−1, 1]. A speed shifts all later stages,
so its slope is the sum of theirs. Row b's drop for stage j and sample s is number
(b × stages + j) × samples + s.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_baselines.policies.horizon import Horizon
from pinch_baselines.policies.paths import take_first_step
from pinch_baselines.policies.replanning import period_cost
from pinch_baselines.solvers.descent import LBFGS, copy_into, new_descent
from pinch_gym.kernels.compiler.jit import helper, inline, large_kernel
from pinch_gym.kernels.moving import space_out
from pinch_gym.kernels.objective import log_power, log_power_gradient
from pinch_gym.kernels.workspace import Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats


class _Steps(NamedTuple):
    """Adam's steps, on the samples from `first` on, at a rate that falls geometrically."""

    first: int
    number: int
    first_rate: float
    last_rate: float


_ROUGH, _FINE = _Steps(0, 10, 0.4, 0.1), _Steps(10, 24, 0.12, 0.03)
_JUDGED = 16  # samples, by which the rough paths are ranked
_FRESH_MEAN, _FRESH_SQUARE = 0.7, 0.1  # a new slope's share in Adam's averages


@inline
def _gap_m(horizon: Horizon, j: int) -> float:
    return float(horizon.travels_m[j] - (horizon.travels_m[j - 1] if j else 0.0))


@inline
def _follow(x_m: Floats, speeds: Floats, horizon: Horizon, work: Workspace, path_m: Floats) -> None:
    """The path that these speeds give. They are then made to match it."""
    for j in range(len(path_m)):
        before_m, gap_m = path_m[j - 1] if j else x_m, _gap_m(horizon, j)
        for a in range(len(x_m)):
            path_m[j, a] = min(max(before_m[a] + speeds[j, a] * gap_m, 0.0), work.params.length_m)
        space_out(work, path_m[j])
        for a in range(len(x_m)):
            speeds[j, a] = (path_m[j, a] - before_m[a]) / gap_m


@helper
def _improve(
    x_m: Floats,
    path_m: Floats,
    drops: Drops,
    first: int,
    horizon: Horizon,
    steps: _Steps,
    work: Workspace,
    scratch: Floats,
) -> None:
    """Replace a path from x, which need not be within reach, by a better one that is."""
    speeds, slopes, means, squares = scratch[0], scratch[1], scratch[2], scratch[3]
    for a in range(len(x_m)):
        at_m = x_m[a]
        for j in range(len(path_m)):
            speeds[j, a] = min(max((path_m[j, a] - at_m) / _gap_m(horizon, j), -1.0), 1.0)
            at_m += speeds[j, a] * _gap_m(horizon, j)
            means[j, a] = squares[j, a] = 0.0
    for turn in range(steps.number):
        _follow(x_m, speeds, horizon, work, path_m)
        rate = steps.first_rate * (steps.last_rate / steps.first_rate) ** (turn / steps.number)
        fresh, slow = max(1 / (turn + 1), _FRESH_MEAN), max(1 / (turn + 1), _FRESH_SQUARE)
        for j in range(len(path_m) - 1, -1, -1):
            load_drop(
                work, drops, first + j * horizon.samples + (steps.first + turn) % horizon.samples
            )
            log_power(path_m[j], work)
            log_power_gradient(path_m[j], work, slopes[j])
            for a in range(len(x_m)):
                later = slopes[j + 1, a] if j + 1 < len(path_m) else 0.0
                slope = slopes[j, a] = horizon.weights[j] * slopes[j, a] + later
                means[j, a] += fresh * (slope - means[j, a])
                squares[j, a] += slow * (slope * slope - squares[j, a])
                step = rate * means[j, a] / math.sqrt(squares[j, a] + 1e-20)
                speeds[j, a] = min(max(speeds[j, a] - step, -1.0), 1.0)
    _follow(x_m, speeds, horizon, work, path_m)


@inline
def _judge(path_m: Floats, drops: Drops, first: int, horizon: Horizon, work: Workspace) -> float:
    cost = 0.0
    for j in range(len(path_m)):
        judged = _JUDGED if j else 1  # the coming period is known
        for s in range(horizon.samples - judged, horizon.samples):
            load_drop(work, drops, first + j * horizon.samples + s)
            cost += horizon.weights[j] / judged * period_cost(path_m[j], work)
    return cost


@large_kernel("the planner")
def steer_batch(
    start: int, stop: int, x_m: Floats, paths_m: Floats, drops: Drops, horizon: Horizon
) -> None:
    """From the starts paths_m[b], shape (starts, stages, N·K), leave the best path in the first.

    x[b] becomes its first step.
    """
    work, stages = new_workspace(drops), len(horizon.weights)
    state, scratch = new_descent(work.params, LBFGS), np.empty((4, stages, x_m.shape[1]))
    for b in range(start, stop):
        first, best_m, least = b * stages * horizon.samples, paths_m[b, 0], math.inf
        for i in range(paths_m.shape[1]):
            _improve(x_m[b], paths_m[b, i], drops, first, horizon, _ROUGH, work, scratch)
            cost = _judge(paths_m[b, i], drops, first, horizon, work)
            for j in range(stages if cost < least else 0):
                copy_into(best_m[j], paths_m[b, i, j])
            least = min(least, cost)
        _improve(x_m[b], best_m, drops, first, horizon, _FINE, work, scratch)
        load_drop(work, drops, first)
        take_first_step(x_m[b], best_m, work, state)
