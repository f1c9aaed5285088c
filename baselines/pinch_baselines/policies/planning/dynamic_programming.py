"""One antenna's cheapest path on a grid while the others keep theirs, by dynamic programming.

This is a shortest path through a trellis, as in the Viterbi algorithm. A node is a grid point in a
period, it costs that period's log f, and the speed limit decides which nodes are joined.

Evaluating log f takes most of the time, so the search prunes by branch and bound:

1. Every node starts with a cheap lower bound as its cost (`lower_bounds`).
2. A backward pass sums these into a lower bound on each node's cost-to-go.
3. The true cost of a few promising paths is an upper bound on the optimum.
4. The forward pass skips each node whose cost-to-come and cost-to-go add up to more than that.

The result is the path that the full search would find. Where no lower bounds are available, the
forward pass is that full search. Period t's users are the drop `first_drop + t` of `future`.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_baselines.policies.planning.cost_cache import CostCache, new_cost_cache, select_entry
from pinch_baselines.policies.planning.first_step import period_cost
from pinch_baselines.policies.planning.lower_bounds import (
    LinkMoments,
    fill_lower_bounds,
    new_link_moments,
    tabulate_moments,
)
from pinch_baselines.policies.planning.path_grid import (
    PathGrid,
    grid_shape,
    make_grid,
    position_m,
    reachable,
)
from pinch_gym.kernels.compiler.jit import helper, inline, pasted
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lanes import LANES, load, minimum, splat, store
from pinch_gym.kernels.workspace import Drops, Workspace, load_drop
from pinch_gym.support.arrays import Floats

_TRIAL_PATHS = 3  # at most, for the upper bound; they affect the speed and not the result
_SUM_ROUNDING = 1e-9  # relative, of Σ log f; the optimum must not be pruned by rounding


class Tables(NamedTuple):
    """The working memory of `optimise_antenna`."""

    steps_per_period: int  # of every antenna's grid
    max_points: int  # in any antenna's grid
    cache: CostCache  # the nodes' costs
    moments: LinkMoments  # position t × max_points + i is the i-th point in reach in period t
    # [t, point]: the least cost of the periods before t, of a path that ends at the point.
    cost_to_come: StridedBuffer
    # [t, steps_per_period + point]: a lower bound on the cost of the periods from t on, of a path
    # that starts at the point. The margins are infinite, which spares the backward pass a check.
    cost_to_go: StridedBuffer
    placement_m: Floats  # (antennas,), for `reset_tables`


@pasted
def new_tables(params: ChannelParams, periods: int) -> Tables:
    """Allocate the tables for a horizon of this many periods."""
    steps_per_period, max_points = grid_shape(params, periods)
    padded_points = max_points + 2 * LANES  # vector stores run past the last point
    return Tables(
        steps_per_period=steps_per_period,
        max_points=max_points,
        cache=new_cost_cache(params.num_antennas, periods, max_points),
        moments=new_link_moments(params, periods * max_points),
        cost_to_come=new_buffer((periods + 1, padded_points)),
        cost_to_go=new_buffer((periods + 1, padded_points + 2 * steps_per_period)),
        placement_m=np.empty(params.num_antennas),
    )


@helper
def reset_tables(
    origins_m: Floats, future: Drops, first_drop: int, work: Workspace, tables: Tables
) -> None:
    """Prepare the tables for a new forecast, and for antennas that set out from `origins_m`."""
    periods = len(tables.cache.entries_made)
    for t in range(periods):
        tables.cache.entries_made[t] = 0
    if not tables.moments.available:
        return
    for t in range(periods):
        load_drop(work, future, first_drop + t)
        points_in_reach = min(2 * tables.steps_per_period * (t + 1) + 1, tables.max_points)
        for i in range(points_in_reach):
            for n in range(len(origins_m)):
                grid = make_grid(n, origins_m[n], work, tables.steps_per_period, periods)
                start, _ = reachable(grid, grid.origin, grid.origin, t + 1)
                tables.placement_m[n] = position_m(grid, start + i)
            tabulate_moments(tables.placement_m, work, tables.moments, t * tables.max_points + i)


@helper
def optimise_antenna(
    path_m: Floats,
    n: int,
    origin_m: float,
    future: Drops,
    first_drop: int,
    work: Workspace,
    tables: Tables,
) -> float:
    """Replace column n of `path_m`, shape (periods, antennas), by its cheapest path.

    Antenna n sets out from `origin_m`. Returns the new path's Σ log f.
    """
    periods = len(path_m)
    grid = make_grid(n, origin_m, work, tables.steps_per_period, periods)
    for t in range(periods):
        if not select_entry(tables.cache, t, path_m[t], n):
            load_drop(work, future, first_drop + t)
            _initialise_costs(path_m[t], n, t, grid, work, tables)

    upper_bound = math.inf
    if tables.moments.available:
        upper_bound = _try_promising_paths(path_m, n, grid, future, first_drop, work, tables)
        upper_bound += _SUM_ROUNDING * (1 + abs(upper_bound))
    point = _forward_pass(path_m, n, grid, upper_bound, future, first_drop, work, tables)
    cost = float(tables.cost_to_come[periods, point])

    for t in range(periods - 1, -1, -1):  # trace the path back from its end
        path_m[t, n] = position_m(grid, point)
        point = _cheapest_neighbour(tables.cost_to_come, t, 0, point, grid)
    return cost


@inline
def _initialise_costs(
    x_m: Floats, n: int, t: int, grid: PathGrid, work: Workspace, tables: Tables
) -> None:
    """Fill period t's new cache entry with lower bounds, and with ∞ where there are none."""
    cache = tables.cache
    row = cache.selected[t]
    for point in range(0, grid.size, LANES):
        store(cache.costs, (row, point), splat(math.inf))
        store(cache.is_exact, (row, point), splat(0.0))
    if not tables.moments.available:
        return
    present_cost = period_cost(x_m, work)  # which also computes the other antennas' links
    start, stop = reachable(grid, grid.origin, grid.origin, t + 1)
    first_position = t * tables.max_points
    fill_lower_bounds(work, tables.moments, n, first_position, cache.costs, row, start, stop)
    store(cache.costs, (row, stop), splat(math.inf))  # which it overwrote

    nearest = int(grid.origin + (x_m[n] - grid.origin_m) / grid.step_m + 0.5)
    nearest = min(max(nearest, start), stop - 1)
    if position_m(grid, nearest) == x_m[n]:
        cache.costs[row, nearest] = present_cost
        cache.is_exact[row, nearest] = 1.0


@inline
def _evaluate_node(
    x_m: Floats, n: int, point: int, row: int, grid: PathGrid, work: Workspace, cache: CostCache
) -> None:
    """Move antenna n to a point, and cache the true cost there for the loaded drop."""
    x_m[n] = position_m(grid, point)
    cache.costs[row, point] = period_cost(x_m, work)
    cache.is_exact[row, point] = 1.0


@inline
def _backward_pass(grid: PathGrid, tables: Tables) -> None:
    """Fill `cost_to_go` by Bellman's recursion, from the nodes' present costs."""
    cache = tables.cache
    periods = len(cache.selected)
    margin = grid.steps_per_period
    width = grid.size + 2 * margin + LANES - 1
    for column in range(0, width, LANES):
        store(tables.cost_to_go, (periods, column), splat(0.0))
    for t in range(periods - 1, -1, -1):
        for column in range(0, width, LANES):
            store(tables.cost_to_go, (t, column), splat(math.inf))
        for point in range(0, grid.size, LANES):
            least_later = splat(math.inf)
            for move in range(-margin, margin + 1):
                later = load(tables.cost_to_go, (t + 1, margin + point + move))
                least_later = minimum(least_later, later)
            cost = load(cache.costs, (cache.selected[t], point))
            store(tables.cost_to_go, (t, margin + point), least_later + cost)


@inline
def _try_promising_paths(
    path_m: Floats,
    n: int,
    grid: PathGrid,
    future: Drops,
    first_drop: int,
    work: Workspace,
    tables: Tables,
) -> float:
    """Evaluate the path that looks cheapest, a few times over, and return the least true cost.

    Each evaluation raises lower bounds to true costs, so another path may look cheapest next.
    """
    cache = tables.cache
    least_cost = math.inf
    for _ in range(_TRIAL_PATHS):
        _backward_pass(grid, tables)
        point = grid.origin
        cost = 0.0
        was_exact = True
        for t in range(len(path_m)):
            point = _cheapest_neighbour(tables.cost_to_go, t, grid.steps_per_period, point, grid)
            row = cache.selected[t]
            if not cache.is_exact[row, point]:
                load_drop(work, future, first_drop + t)
                _evaluate_node(path_m[t], n, point, row, grid, work, cache)
                was_exact = False
            cost += cache.costs[row, point]
        least_cost = min(least_cost, cost)
        if was_exact:  # then it is the optimum
            break
    return least_cost


@inline
def _forward_pass(
    path_m: Floats,
    n: int,
    grid: PathGrid,
    upper_bound: float,
    future: Drops,
    first_drop: int,
    work: Workspace,
    tables: Tables,
) -> int:
    """Fill `cost_to_come` for the nodes that are not pruned. Returns the best path's last point."""
    cache = tables.cache
    cost_to_come = tables.cost_to_come
    periods = len(path_m)
    for t in range(periods + 1):
        for point in range(0, grid.size, LANES):
            store(cost_to_come, (t, point), splat(math.inf))
    cost_to_come[0, grid.origin] = 0.0

    lowest = highest = grid.origin  # of the points that survived in the period before
    for t in range(periods):
        row = cache.selected[t]
        is_loaded = False
        start, stop = reachable(grid, lowest, highest, 1)
        lowest = stop
        for point in range(start, stop):
            before = cost_to_come[t, _cheapest_neighbour(cost_to_come, t, 0, point, grid)]
            if tables.moments.available:
                lower_bound = before + tables.cost_to_go[t, grid.steps_per_period + point]
                if lower_bound > upper_bound:
                    continue
            if not cache.is_exact[row, point]:
                if not is_loaded:
                    load_drop(work, future, first_drop + t)
                    is_loaded = True
                _evaluate_node(path_m[t], n, point, row, grid, work, cache)
            cost_to_come[t + 1, point] = before + cache.costs[row, point]
            lowest = min(lowest, point)
            highest = point
    return _cheapest(cost_to_come, periods, 0, grid.origin, lowest, highest + 1)


@inline
def _cheapest_neighbour(
    table: StridedBuffer, t: int, margin: int, point: int, grid: PathGrid
) -> int:
    """Return the cheapest point within one period's travel of `point`. A tie favours staying."""
    start, stop = reachable(grid, point, point, 1)
    return _cheapest(table, t, margin, point, start, stop)


@inline
def _cheapest(
    table: StridedBuffer, t: int, margin: int, preferred: int, start: int, stop: int
) -> int:
    """Return the point in a range with the least table[t, margin + point].

    A tie goes to `preferred`, and then to the lowest point.
    """
    best = preferred
    for point in range(start, stop):
        if table[t, margin + point] < table[t, margin + best]:
            best = point
    return best
