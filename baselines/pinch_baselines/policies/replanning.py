"""One antenna's best path on a grid while the others keep theirs, by dynamic programming.

A cell's cost in a period is at first a lower bound, its floor. The objective is evaluated only in
the cells that could then still lie on the best path, so the path is that of the full search.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_baselines.policies.lower_bounds import MOMENTS, fill_floors, has_floors, keep_moments
from pinch_gym.kernels.compiler.jit import helper, inline, pasted
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lanes import LANES, load, minimum, splat, store
from pinch_gym.kernels.workspace import ChannelParams, Drops, Workspace, load_drop
from pinch_gym.support.arrays import Floats, Ints

_CELLS = 80  # the grid is at least this fine along the waveguide
_MEMO_VALUES, _MOMENT_VALUES = 1_000_000, 4_000_000
_SCOUTS = 3  # paths that are tried before the search
_ROUNDING = 1e-9  # of a sum of log f


class Tables(NamedTuple):
    """Sweeps and goals often meet the same placement of the other antennas again, so each period
    has a ring of slots that keep the costs of an antenna's cells. A slot is a row.
    """

    stride: int  # cells that an antenna crosses in a period
    cells: int
    slots: int
    floored: bool
    used: Ints  # slots, by period
    rows: Ints  # the slot in hand, by period
    others_m: StridedBuffer  # by slot, with NaN in place of the antenna that moves
    costs: StridedBuffer
    exact: StridedBuffer  # 1 where a cost is no mere floor
    moments: (
        StridedBuffer  # by antenna, and by period × cells + a cell's number among those in reach
    )
    totals: StridedBuffer  # by period: the least cost of getting to a cell
    to_go: StridedBuffer  # and a floor of the cost from there on, after a margin of `stride` cells


class _Grid(NamedTuple):
    """It passes through the antenna's present position, in the cell `here`."""

    origin_m: float
    cell_m: float
    here: int
    last: int


@pasted
def new_tables(params: ChannelParams, horizon: int) -> Tables:
    size, stride = params.num_antennas, max(2, math.ceil(params.reach_m * _CELLS / params.length_m))
    cells = min(2 * stride * horizon, math.ceil(params.length_m * stride / params.reach_m)) + 3
    slots = min(_MEMO_VALUES // (horizon * (2 * cells + size)) + 1, 64)
    floored = has_floors(params) and size * horizon * cells * params.num_lanes <= _MOMENT_VALUES
    used, width = np.empty((2, horizon), np.int64), cells + 2 * LANES
    return Tables(
        stride, cells, slots, floored, used[0], used[1], new_buffer((horizon * slots, size)),
        new_buffer((horizon * slots, width)), new_buffer((horizon * slots, width)),
        new_buffer((size, horizon * cells * floored, MOMENTS, params.num_lanes)),
        new_buffer((horizon + 1, width)), new_buffer((horizon + 1, width + 2 * stride)),
    )  # fmt: skip


@inline
def period_cost(x_m: Floats, work: Workspace) -> float:
    value = log_power(x_m, work)
    return value if value > -math.inf else 0.0


@inline
def _grid_of(origin_m: float, params: ChannelParams, stride: int, horizon: int) -> _Grid:
    cell_m = params.reach_m / stride
    here = math.ceil(min(origin_m / cell_m, stride * horizon))
    last = here + math.ceil(min((params.length_m - origin_m) / cell_m, stride * horizon))
    return _Grid(origin_m, cell_m, here, last)


@inline
def _place_m(grid: _Grid, cell: int, params: ChannelParams) -> float:
    return float(min(max(grid.origin_m + (cell - grid.here) * grid.cell_m, 0.0), params.length_m))


@inline
def _around(grid: _Grid, low: int, high: int, cells: int) -> tuple[int, int]:
    """The range of cells within that many of low to high."""
    return max(low - cells, 0), min(high + cells, grid.last) + 1


@inline
def _cheapest(costs: StridedBuffer, row: int, margin: int, cell: int, low: int, end: int) -> int:
    """Of the cells from low to end. A tie goes to `cell`, and then to the lowest."""
    for other in range(low, end):
        cell = other if costs[row, margin + other] < costs[row, margin + cell] else cell
    return cell


@helper
def begin(
    origins_m: Floats, x_m: Floats, forecasts: Drops, first: int, work: Workspace, tables: Tables
) -> None:
    """Ready the tables for antennas that set out from these origins. `x_m` is scratch."""
    horizon, stride = len(tables.used), tables.stride
    for t in range(horizon):
        tables.used[t] = 0
        load_drop(work, forecasts, first + t)
        for i in range(min(2 * stride * (t + 1) + 1, tables.cells) * tables.floored):
            for n in range(len(x_m)):
                grid = _grid_of(origins_m[n], work.params, stride, horizon)
                x_m[n] = _place_m(grid, max(grid.here - stride * (t + 1), 0) + i, work.params)
            keep_moments(x_m, work, tables.moments, t * tables.cells + i)


@inline
def _find_slot(x_m: Floats, n: int, t: int, tables: Tables) -> bool:
    """Take the slot for antenna n among the others at x. Returns whether it is filled already."""
    others_m, first = tables.others_m, t * tables.slots
    for row in range(first, first + min(tables.used[t], tables.slots)):
        same = math.isnan(others_m[row, n])
        for a in range(len(x_m) if same else 0):
            same &= a == n or others_m[row, a] == x_m[a]
        if same:
            tables.rows[t] = row
            return True
    row = tables.rows[t] = first + tables.used[t] % tables.slots
    tables.used[t] += 1
    for a in range(len(x_m)):
        others_m[row, a] = math.nan if a == n else x_m[a]
    return False


@inline
def _fill_slot(x_m: Floats, n: int, t: int, grid: _Grid, work: Workspace, tables: Tables) -> None:
    """The floors of the cells in reach, and ∞ for the others."""
    row, costs = tables.rows[t], tables.costs
    for cell in range(0, grid.last + 1, LANES):
        store(costs, (row, cell), splat(math.inf))
        store(tables.exact, (row, cell), splat(0.0))
    if tables.floored:
        cost = period_cost(x_m, work)
        low, end = _around(grid, grid.here, grid.here, tables.stride * (t + 1))
        fill_floors(work, tables.moments, n, t * tables.cells, costs, row, low, end)
        store(costs, (row, end), splat(math.inf))
        cell = min(max(int(grid.here + (x_m[n] - grid.origin_m) / grid.cell_m + 0.5), low), end - 1)
        if _place_m(grid, cell, work.params) == x_m[n]:
            costs[row, cell], tables.exact[row, cell] = cost, 1.0


@inline
def _evaluate(
    x_m: Floats, n: int, cell: int, row: int, grid: _Grid, work: Workspace, tables: Tables
) -> None:
    x_m[n] = _place_m(grid, cell, work.params)
    tables.costs[row, cell], tables.exact[row, cell] = period_cost(x_m, work), 1.0


@inline
def _fill_to_go(grid: _Grid, tables: Tables) -> None:
    to_go, stride, horizon = tables.to_go, tables.stride, len(tables.rows)
    for t in range(horizon, -1, -1):
        for cell in range(0, grid.last + LANES + 2 * stride, LANES):
            store(to_go, (t, cell), splat(math.inf if t < horizon else 0.0))
        for cell in range(0, grid.last + 1 if t < horizon else 0, LANES):
            least = splat(math.inf)
            for shift in range(2 * stride + 1):
                least = minimum(least, load(to_go, (t + 1, cell + shift)))
            store(to_go, (t, stride + cell), least + load(tables.costs, (tables.rows[t], cell)))


@inline
def _scout(
    path_m: Floats,
    n: int,
    grid: _Grid,
    forecasts: Drops,
    first: int,
    work: Workspace,
    tables: Tables,
) -> float:
    """Follow the most promising paths, and return the cost of the best one."""
    least = math.inf
    for _ in range(_SCOUTS):
        _fill_to_go(grid, tables)
        cell, cost, learnt = grid.here, 0.0, False
        for t in range(len(path_m)):
            row, (low, end) = tables.rows[t], _around(grid, cell, cell, tables.stride)
            cell = _cheapest(tables.to_go, t, tables.stride, cell, low, end)
            if not tables.exact[row, cell]:
                load_drop(work, forecasts, first + t)
                _evaluate(path_m[t], n, cell, row, grid, work, tables)
                learnt = True
            cost += tables.costs[row, cell]
        least = min(least, cost)
        if not learnt:
            break
    return least


@helper
def replan(
    path_m: Floats,
    n: int,
    origin_m: float,
    forecasts: Drops,
    first: int,
    work: Workspace,
    tables: Tables,
) -> float:
    """Give antenna n its best path against the drops from `first` on. Returns Σ_t log f."""
    totals, stride, horizon = tables.totals, tables.stride, len(path_m)
    grid = _grid_of(origin_m, work.params, stride, horizon)
    for t in range(horizon):
        if not _find_slot(path_m[t], n, t, tables):
            load_drop(work, forecasts, first + t)
            _fill_slot(path_m[t], n, t, grid, work, tables)
    bar = _scout(path_m, n, grid, forecasts, first, work, tables) if tables.floored else math.inf
    bar += _ROUNDING * (1 + abs(bar))
    for t in range(horizon + 1):
        for cell in range(0, grid.last + 1, LANES):
            store(totals, (t, cell), splat(math.inf))
    totals[0, grid.here], lowest, highest = 0.0, grid.here, grid.here
    for t in range(horizon):
        row, taken, (start, stop) = tables.rows[t], False, _around(grid, lowest, highest, stride)
        lowest = stop
        for cell in range(start, stop):
            low, end = _around(grid, cell, cell, stride)
            before = totals[t, _cheapest(totals, t, 0, cell, low, end)]
            if tables.floored and before + tables.to_go[t, stride + cell] > bar:
                continue
            if not tables.exact[row, cell]:
                if not taken:
                    load_drop(work, forecasts, first + t)
                    taken = True
                _evaluate(path_m[t], n, cell, row, grid, work, tables)
            totals[t + 1, cell] = before + tables.costs[row, cell]
            lowest, highest = min(lowest, cell), cell
    cell = _cheapest(totals, horizon, 0, grid.here, lowest, highest + 1)
    least = float(totals[horizon, cell])
    for t in range(horizon - 1, -1, -1):
        path_m[t, n], (low, end) = (
            _place_m(grid, cell, work.params),
            _around(grid, cell, cell, stride),
        )
        cell = _cheapest(totals, t, 0, cell, low, end)
    return least
