"""Planning speed-limited antenna paths against a forecast of the users."""

import math
from typing import NamedTuple

import numpy as np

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
from pinch_gym.radio.objective import log_power
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.jit import helper, inline, large_kernel

_CELLS = 80  # the grid is at least this fine along the waveguide
_MAX_SWEEPS = 4
_GAIN = 1e-3  # in the sum of log f
_MEMO_VALUES = 1_000_000


class _Tables(NamedTuple):
    """Of the dynamic programme. Sweeps and goals often meet the same placement of the other
    antennas again, so a ring of slots keeps the costs of an antenna's cells in a period.
    """

    totals: Floats
    parents: Ints
    others_m: Floats  # (horizon, slots, N·K), with NaN in place of the antenna that moves
    costs: Floats  # (horizon, slots, cells)
    used: Ints  # slots, by period


@inline
def period_cost(x_m: Floats, work: Work) -> float:
    value = log_power(x_m, work)
    return value if value > -math.inf else 0.0


@inline
def _slot_for(x_m: Floats, n: int, t: int, tables: _Tables) -> tuple[int, bool]:
    """The slot for antenna n among the others at x, and whether it holds their costs already."""
    others_m = tables.others_m[t]
    for slot in range(min(tables.used[t], len(others_m))):
        same = math.isnan(others_m[slot, n])
        for a in range(len(x_m) if same else 0):
            same &= a == n or others_m[slot, a] == x_m[a]
        if same:
            return slot, True
    slot = tables.used[t] % len(others_m)
    tables.used[t] += 1
    copy_into(others_m[slot], x_m)
    others_m[slot, n] = math.nan
    return slot, False


@helper
def _replan(
    path_m: Floats,
    n: int,
    origin_m: float,
    stride: int,
    forecasts: Drops,
    first: int,
    work: Work,
    tables: _Tables,
) -> float:
    """Give antenna n its best path, the others fixed, by dynamic programming. Returns Σ_t log f.

    The grid passes through the antenna's present position, and a period crosses `stride` cells.
    """
    room, totals, parents = work.room, tables.totals, tables.parents
    cell_m, horizon = room.reach_m / stride, len(path_m)
    here = math.ceil(min(origin_m / cell_m, stride * horizon))
    last = here + math.ceil(min((room.length_m - origin_m) / cell_m, stride * horizon))
    for cell in range(last + 1):
        totals[0, cell] = 0.0 if cell == here else math.inf
    for t in range(horizon):
        take(work, forecasts, first + t)
        slot, known = _slot_for(path_m[t], n, t, tables)
        for cell in range(last + 1):
            parent = cell
            for other in range(max(cell - stride, 0), min(cell + stride, last) + 1):
                parent = other if totals[t, other] < totals[t, parent] else parent
            parents[t, cell], totals[t + 1, cell] = parent, totals[t, parent]
            if totals[t, parent] < math.inf:
                if not known:
                    path_m[t, n] = min(max(origin_m + (cell - here) * cell_m, 0.0), room.length_m)
                    tables.costs[t, slot, cell] = period_cost(path_m[t], work)
                totals[t + 1, cell] += tables.costs[t, slot, cell]
    cell = here
    for other in range(last + 1):
        cell = other if totals[horizon, other] < totals[horizon, cell] else cell
    least = float(totals[horizon, cell])
    for t in range(horizon - 1, -1, -1):
        path_m[t, n] = min(max(origin_m + (cell - here) * cell_m, 0.0), room.length_m)
        cell = parents[t, cell]
    return least


@large_kernel("mpc")
def plan_batch(
    start: int, stop: int, x_m: Floats, goals_m: Floats, forecasts: Drops, horizon: int
) -> None:
    """Replace x[b] by the first step of the cheapest path found against row b's forecasts.

    A path is started towards each of goals_m[b], shape (goals, N), and improved antenna by antenna.
    """
    work, size = new_work(forecasts), x_m.shape[1]
    room, reach_m, state = work.room, work.room.reach_m, new_descent(work.room, LBFGS)
    stride = max(2, math.ceil(reach_m * _CELLS / room.length_m))
    cells = min(2 * stride * horizon, math.ceil(room.length_m * stride / reach_m)) + 3
    totals, parents = np.empty((horizon + 1, cells)), np.empty((horizon, cells), np.int64)
    slots = min(_MEMO_VALUES // (horizon * (cells + size)) + 1, 64)
    used = np.empty(horizon, np.int64)
    others_m, costs = np.empty((horizon, slots, size)), np.empty((horizon, slots, cells))
    tables = _Tables(totals, parents, others_m, costs, used)
    path_m, best_m = np.empty((horizon, size)), np.empty((2, size))
    for b in range(start, stop):
        best, first = math.inf, b * horizon
        for t in range(horizon):
            used[t] = 0
        for goal_m in goals_m[b]:
            for t in range(horizon):
                for n in range(size):
                    travel_m = reach_m * (t + 1)
                    path_m[t, n] = min(max(goal_m[n], x_m[b, n] - travel_m), x_m[b, n] + travel_m)
            cost, failures = math.inf, 0
            for turn in range(_MAX_SWEEPS * size):
                n, before = turn % size, cost
                cost = _replan(path_m, n, x_m[b, n], stride, forecasts, first, work, tables)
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
