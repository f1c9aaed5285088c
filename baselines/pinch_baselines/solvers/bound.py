"""Best-first branch and bound over boxes of antenna positions. docs/solvers.md proves the bound."""

import heapq
import math

import numpy as np

from pinch_baselines.solvers.descent import (
    LBFGS,
    TOLERANCE_DB_PER_M,
    Descent,
    Found,
    come_to_rest,
    copy_into,
    new_descent,
    polish,
)
from pinch_gym.kernels.compiler.jit import extension, helper, large_kernel
from pinch_gym.kernels.gradients import fill_gradients
from pinch_gym.kernels.moving import project, sites_before
from pinch_gym.kernels.objective import log_power, log_power_bound
from pinch_gym.kernels.simd.lanes import LANES, load, maximum, splat, total
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.user_rows import X
from pinch_gym.kernels.workspace import FRACTION, SHARE, Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER, SLACK_M

_PROBE_EVERY = 8  # splits
_ROUNDING = 1e-11  # relative allowance on log f, so that the bound also holds as computed


@helper
def _loosest(box_m: Floats, work: Workspace) -> int:
    """After bounding a box: the antenna whose interval flatters the costly users most."""
    fill_gradients(work, box_m[0])
    params, chosen, most = work.params, 0, -1.0
    for n in range(box_m.shape[1]):
        width_m, middle_m = box_m[1, n] - box_m[0, n], (box_m[0, n] + box_m[1, n]) / 2
        slack = splat(0.0)
        for m in range(0, work.params.num_lanes, LANES):
            along_m = load(work.users, (X, m)) - middle_m
            reach_m = (
                maximum(along_m, 0.0 - along_m) + width_m / 4 + params.loss_per_m * params.length_m
            )
            share = maximum(load(work.links, (SHARE, n, m)), 1e-300)
            slack = slack + reach_m * share * load(work.users, (FRACTION, m))
        if total(slack) * width_m > most:
            chosen, most = n, total(slack) * width_m
    return chosen


@extension
def _is_empty(work: Workspace, box_m: Floats) -> float:
    """Shrink a box to the placements that keep the spacing and lie on sites. 1 if none is left."""
    params, sites_m, size = work.params, work.extras.tables.sites_m, box_m.shape[1]
    gap_m = max(params.spacing_m - SLACK_M, SLACK_M if len(sites_m) else 0.0)
    for a in range(size):
        if a % params.per_waveguide:
            box_m[0, a] = max(box_m[0, a], box_m[0, a - 1] + gap_m)
        if len(sites_m):
            site = sites_before(sites_m, box_m[0, a])
            box_m[0, a] = sites_m[site] if site < len(sites_m) else math.inf
    for a in range(size - 1, -1, -1):
        if (a + 1) % params.per_waveguide:
            box_m[1, a] = min(box_m[1, a], box_m[1, a + 1] - gap_m)
        if len(sites_m):
            site = sites_before(sites_m, box_m[1, a] + SLACK_M / 2) - 1
            box_m[1, a] = sites_m[site] if site >= 0 else -math.inf
        if box_m[0, a] > box_m[1, a]:
            return 1.0
    return 0.0


@helper
def _bound(box_m: Floats, work: Workspace) -> float:
    if _is_empty(work, box_m):
        return math.inf
    point = True
    for a in range(box_m.shape[1]):
        point &= box_m[0, a] == box_m[1, a]
    return log_power_bound(box_m[0], box_m[1], work, point)


@helper
def _probe(probe_m: Floats, x_m: Floats, best: float, work: Workspace, state: Descent) -> float:
    """Make x the probe, or where a descent from it ends, if that is better. Returns log f."""
    project(work, probe_m)
    value = log_power(probe_m, work)
    if value < best:
        copy_into(x_m, probe_m)
        best = value
        value = come_to_rest(probe_m, work, polish(probe_m, work, state, TOLERANCE_DB_PER_M))
        if value < best:
            copy_into(x_m, probe_m)
    return min(value, best)


@large_kernel("the global search")
def certify_batch(
    start: int,
    stop: int,
    drops: Drops,
    tolerance_db: float,
    max_boxes: int,
    found: Found,
    bound_dbm: Floats,
) -> None:
    """Bound the optimum from below, and improve each row of x if a better point turns up."""
    work, x_m, tolerance = new_workspace(drops), found.x_m, tolerance_db / DB_PER_LOG_POWER
    state, size = new_descent(work.params, LBFGS), x_m.shape[1]
    boxes_m, probe_m = np.empty((max_boxes // 2 + 2, 2, size)), np.empty(size)
    for b in range(start, stop):
        load_drop(work, drops, b)
        best = log_power(x_m[b], work)
        allowance = _ROUNDING * (1 + abs(best)) if best > -math.inf else 0.0
        copy_into(boxes_m[0, 0], state.low_m)
        copy_into(boxes_m[0, 1], state.high_m)
        bound = _bound(boxes_m[0], work)
        # Open boxes as (bound, slot × N + the antenna to split). `closed` bounds all the others.
        heap = [(bound - allowance, _loosest(boxes_m[0], work))]
        closed, splits = best - allowance, 0
        while heap and heap[0][0] < best - tolerance and 2 * splits + 3 <= max_boxes:
            slot, n = divmod(heapq.heappop(heap)[1], size)
            splits += 1
            for k in range(size):
                low_m, high_m = boxes_m[slot, 0, k], boxes_m[slot, 1, k]
                boxes_m[splits, 0, k], boxes_m[splits, 1, k] = low_m, high_m
                probe_m[k] = (low_m + high_m) / 2
            boxes_m[slot, 1, n] = boxes_m[splits, 0, n] = probe_m[n]
            if splits % _PROBE_EVERY == 0:
                best = _probe(probe_m, x_m[b], best, work, state)
            for half in slot, splits:
                box_m = boxes_m[half]
                bound = _bound(box_m, work) - allowance
                if bound < best - tolerance:
                    heapq.heappush(heap, (bound, half * size + _loosest(box_m, work)))
                else:
                    closed = min(closed, bound)
        lowest = min(closed, heap[0][0]) if heap else closed
        found.power_dbm[b], bound_dbm[b] = to_dbm(best), to_dbm(lowest)
        found.iterations[b], found.converged[b] = 2 * splits + 1, lowest >= best - tolerance
