"""Best-first branch and bound over boxes of antenna positions, compiled.

A box gives each antenna an interval, and has shape (2, N·K). docs/solvers.md proves the bound.
"""

import heapq
import math

import numpy as np

from pinch_baselines.solvers.descent import polish, snap_to_sites
from pinch_baselines.solvers.descent_state import LBFGS, TOLERANCE_DB_PER_M, Descent, new_descent
from pinch_baselines.solvers.solution import BatchResult
from pinch_baselines.solvers.vectors import copy_into
from pinch_gym.kernels.compiler.jit import extension, helper, large_kernel
from pinch_gym.kernels.gradients import fill_gradients
from pinch_gym.kernels.moving import project, sites_before
from pinch_gym.kernels.objective import log_power, log_power_bound
from pinch_gym.kernels.simd.lanes import LANES, load, maximum, splat, total
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.user_rows import X
from pinch_gym.kernels.workspace import (
    GAIN_ELASTICITY,
    USER_POWER,
    Drops,
    Workspace,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER, SLACK_M

_LOW, _HIGH = range(2)  # the rows of a box
_SPLITS_PER_PROBE = 8  # how often a box's centre is tried as a better incumbent
_ROUNDING = 1e-11  # relative allowance on log f, so that the bound also holds as computed


@extension
def _tighten(work: Workspace, low_m: Floats, high_m: Floats) -> bool:
    """Shrink a box, which lies in the spans, to the placements that keep spacing and sites.

    Returns whether that leaves it empty.
    """
    params = work.params
    sites_m = work.extras.tables.sites_m
    has_sites = len(sites_m) > 0
    gap_m = max(params.spacing_m - SLACK_M, SLACK_M if has_sites else 0.0)
    for a in range(len(low_m)):
        if a % params.per_waveguide:
            low_m[a] = max(low_m[a], low_m[a - 1] + gap_m)
        if has_sites:
            site = sites_before(sites_m, low_m[a])
            low_m[a] = sites_m[site] if site < len(sites_m) else math.inf
    for a in range(len(low_m) - 1, -1, -1):
        if (a + 1) % params.per_waveguide:
            high_m[a] = min(high_m[a], high_m[a + 1] - gap_m)
        if has_sites:
            site = sites_before(sites_m, high_m[a] + SLACK_M / 2) - 1
            high_m[a] = sites_m[site] if site >= 0 else -math.inf
        if low_m[a] > high_m[a]:
            return True
    return False


@helper
def _lower_bound(box_m: Floats, work: Workspace) -> float:
    """Tighten a box, and bound log f in it from below. An empty box gives ∞."""
    low_m, high_m = box_m[_LOW], box_m[_HIGH]
    is_empty = _tighten(work, low_m, high_m)
    if is_empty:
        return math.inf
    is_point = True
    for a in range(len(low_m)):
        is_point &= low_m[a] == high_m[a]
    return log_power_bound(low_m, high_m, work, is_point)


@helper
def _branching_antenna(box_m: Floats, work: Workspace) -> int:
    """The antenna whose interval loosens the bound most. `_lower_bound` must have run on the box.

    The bound puts an antenna nearer to each user than it can be to all. The error is estimated as
    the interval's width, times how steeply each user's power depends on that antenna.
    """
    low_m, high_m = box_m[_LOW], box_m[_HIGH]
    fill_gradients(work, low_m)
    loss_as_distance_m = work.params.loss_per_m * work.params.length_m
    chosen = 0
    largest_error = -1.0
    for a in range(len(low_m)):
        width_m = high_m[a] - low_m[a]
        middle_m = (low_m[a] + high_m[a]) / 2
        steepness = splat(0.0)
        for m in range(0, work.params.num_lanes, LANES):
            along_m = load(work.users, (X, m)) - middle_m
            distance_m = maximum(along_m, 0.0 - along_m) + width_m / 4 + loss_as_distance_m
            share = maximum(load(work.links, (GAIN_ELASTICITY, a, m)), 1e-300)
            steepness = steepness + distance_m * share * load(work.users, (USER_POWER, m))
        error = total(steepness) * width_m
        if error > largest_error:
            chosen = a
            largest_error = error
    return chosen


@helper
def _update_incumbent(
    x_m: Floats, best: float, probe_m: Floats, work: Workspace, state: Descent
) -> float:
    """Replace x, where log f is `best`, by the probe or a descent from it. Returns log f at x."""
    project(work, probe_m)
    value = log_power(probe_m, work)
    if value < best:
        best = value
        copy_into(x_m, probe_m)
        value = polish(probe_m, work, state, TOLERANCE_DB_PER_M)
        value = snap_to_sites(probe_m, work, value)
        if value < best:
            copy_into(x_m, probe_m)
    return min(value, best)


@helper
def _bisect(box_m: Floats, new_box_m: Floats, antenna: int, centre_m: Floats) -> None:
    """Halve an antenna's interval, move the upper half to the new box, and give the old centre."""
    for a in range(len(centre_m)):
        new_box_m[_LOW, a] = box_m[_LOW, a]
        new_box_m[_HIGH, a] = box_m[_HIGH, a]
        centre_m[a] = (box_m[_LOW, a] + box_m[_HIGH, a]) / 2
    box_m[_HIGH, antenna] = centre_m[antenna]
    new_box_m[_LOW, antenna] = centre_m[antenna]


@large_kernel("the global search")
def certify_batch(
    start: int,
    stop: int,
    drops: Drops,
    tolerance_db: float,
    max_boxes: int,
    result: BatchResult,
    lower_bound_dbm: Floats,
) -> None:
    """Bound each row's optimum from below, and improve its incumbent `result.x_m` on the way."""
    work = new_workspace(drops)
    state = new_descent(work, LBFGS)
    tolerance = tolerance_db / DB_PER_LOG_POWER
    size = result.x_m.shape[1]
    max_splits = (max_boxes - 1) // 2  # each split bounds two boxes, and stores one more
    boxes_m = np.empty((max_splits + 1, 2, size))
    centre_m = np.empty(size)
    for b in range(start, stop):
        load_drop(work, drops, b)
        best = log_power(result.x_m[b], work)
        allowance = _ROUNDING * (1 + abs(best)) if best > -math.inf else 0.0
        copy_into(boxes_m[0, _LOW], state.low_m)
        copy_into(boxes_m[0, _HIGH], state.high_m)
        bound = _lower_bound(boxes_m[0], work) - allowance
        # A heap of (bound, box, antenna to branch on), and the least bound of all other boxes.
        open_boxes = [(bound, 0, _branching_antenna(boxes_m[0], work))]
        pruned_bound = best - allowance
        splits = 0
        while open_boxes and open_boxes[0][0] < best - tolerance and splits < max_splits:
            _, box, antenna = heapq.heappop(open_boxes)
            splits += 1
            new_box = splits
            _bisect(boxes_m[box], boxes_m[new_box], antenna, centre_m)
            if splits % _SPLITS_PER_PROBE == 0:
                best = _update_incumbent(result.x_m[b], best, centre_m, work, state)
            for half in box, new_box:
                bound = _lower_bound(boxes_m[half], work) - allowance
                if bound < best - tolerance:
                    antenna = _branching_antenna(boxes_m[half], work)
                    heapq.heappush(open_boxes, (bound, half, antenna))
                else:
                    pruned_bound = min(pruned_bound, bound)
        bound = min(pruned_bound, open_boxes[0][0]) if open_boxes else pruned_bound
        lower_bound_dbm[b] = to_dbm(bound)
        result.power_dbm[b] = to_dbm(best)
        result.iterations[b] = 2 * splits + 1
        result.converged[b] = bound >= best - tolerance
