"""Best-first branch and bound over boxes of antenna positions. docs/solvers.md proves the bound."""

import heapq
import math

import numpy as np

from pinch_baselines.solvers.descent import (
    MEMORY,
    TOLERANCE_DB_PER_M,
    Found,
    copy_into,
    new_descent,
    polish,
)
from pinch_gym.radio.layout import FRACTION, SHARE, Drops, Work, new_work, take
from pinch_gym.radio.objective import fill_shares, log_power, log_power_bound
from pinch_gym.support.arrays import Floats
from pinch_gym.support.floor import X
from pinch_gym.support.jit import helper, kernel, variable
from pinch_gym.support.lanes import LANES, load, maximum, splat, total
from pinch_gym.support.units import DB_PER_NEPER, to_dbm

_PROBE_EVERY = 8  # splits
_ROUNDING = 1e-11  # relative allowance on log f, so that the bound also holds as computed


@helper
def _loosest(box_m: Floats, work: Work) -> int:
    """After bounding a box: the antenna whose interval flatters the costly users most."""
    fill_shares(work)
    room, chosen, most = work.room, 0, -1.0
    for n in range(box_m.shape[1]):
        width_m, middle_m = box_m[1, n] - box_m[0, n], (box_m[0, n] + box_m[1, n]) / 2
        slack = splat(0.0)
        for m in range(0, work.links.shape[2], LANES):
            along_m = load(work.users, (X, m)) - middle_m
            reach_m = (
                maximum(along_m, 0.0 - along_m) + width_m / 4 + room.loss_per_m * room.length_m
            )
            slack = slack + reach_m * load(work.links, (SHARE, n, m)) * load(
                work.users, (FRACTION, m)
            )
        if total(slack) * width_m > most:
            chosen, most = n, total(slack) * width_m
    return chosen


@kernel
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
    work, x_m, tolerance = new_work(drops.model), found.x_m, tolerance_db / DB_PER_NEPER
    state, size = new_descent(work.room, variable(MEMORY)), x_m.shape[1]
    boxes_m, probe_m = np.empty((max_boxes // 2 + 2, 2, size)), np.empty(size)
    for b in range(start, stop):
        take(work, drops, b)
        best = log_power(x_m[b], work)
        allowance = _ROUNDING * (1 + abs(best)) if best > -math.inf else 0.0
        copy_into(boxes_m[0, 0], state.low_m)
        copy_into(boxes_m[0, 1], state.high_m)
        bound = log_power_bound(state.low_m, state.high_m, work)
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
            if splits % _PROBE_EVERY == 0 and log_power(probe_m, work) < best:
                best = polish(probe_m, work, state, TOLERANCE_DB_PER_M)
                copy_into(x_m[b], probe_m)
            for half in slot, splits:
                box_m = boxes_m[half]
                bound = log_power_bound(box_m[0], box_m[1], work) - allowance
                if bound < best - tolerance:
                    heapq.heappush(heap, (bound, half * size + _loosest(box_m, work)))
                else:
                    closed = min(closed, bound)
        lowest = min(closed, heap[0][0]) if heap else closed
        found.power_dbm[b], bound_dbm[b] = to_dbm(best), to_dbm(lowest)
        found.iterations[b], found.converged[b] = 2 * splits + 1, lowest >= best - tolerance
