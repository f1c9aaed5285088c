"""Coordinate descent: each antenna in turn moves to the best of the places that it may try.

It needs no gradient, and takes any objective. The algorithm is stated once, in `_descend`, as a
generator that pauses whenever it needs costs. Compiled code supplies those of the built-in
objective, and Python those of any other.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.objective import Objective
from pinch_baselines.objectives.sample_average import (
    Line,
    SampleAverage,
    fill_line_costs,
    scratch_for,
)
from pinch_baselines.solvers.grids import (
    Grid,
    Layout,
    free_interval_m,
    list_free_sites,
    list_grid_points,
    max_places,
)
from pinch_baselines.solvers.vectors import copy_into
from pinch_gym.kernels.compiler.jit import large_kernel, shared
from pinch_gym.kernels.workspace import Drops, new_workspace
from pinch_gym.settings.antennas import antenna_spacing_m
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.threads import spread

_USUAL_SWEEPS = 2  # only to judge whether threads are worth waking


class LocalOptima(NamedTuple):
    """Where the descent from each of S starts ended, in each of B rows.

    Attributes:
        x_m: The placements, shape (B, S, N·K).
        cost: Their costs, shape (B, S).
        sweeps: The sweeps over all antennas that were begun, shape (B, S).
        converged: False where `max_sweeps` ran out first, shape (B, S).
    """

    x_m: Floats
    cost: Floats
    sweeps: Ints
    converged: Bools

    def best_m(self, tolerance: float = 0.0) -> Floats:
        """Each row's first placement within `tolerance` of its least cost, shape (B, N·K)."""
        is_best = self.cost <= self.cost.min(axis=1, keepdims=True) + tolerance
        return np.asarray(self.x_m[np.arange(len(self.x_m)), is_best.argmax(axis=1)])


class _Search(NamedTuple):
    """What the descents of a batch may try, and what they can learn from each other."""

    grid: Grid
    layout: Layout
    low_m: Floats  # (B, N·K)
    high_m: Floats
    settled_m: Floats  # (B, S, N·K): where each descent settled on level 0, and NaN until it has


def coordinate_descent(
    objective: Objective,
    starts_m: Floats,
    grid: Grid,
    *,
    low_m: Floats | None = None,
    high_m: Floats | None = None,
    ignore_sites: bool = False,
) -> LocalOptima:
    """Minimise an objective by moving one antenna at a time.

    Args:
        objective: The cost, for B rows.
        starts_m: S starts for each row, shape (B, S, N·K), which keep the antennas' spacing.
        grid: The places to try. If the scenario has sites, those are tried in its stead.
        low_m: Each antenna's lower bound, shape (B, N·K). It stays in its span in any case.
        high_m: Each antenna's upper bound, likewise.
        ignore_sites: Whether to try the grid even if the scenario has sites.
    """
    scenario = objective.scenario
    sites_m = scenario.sites_x_m[:0] if ignore_sites else scenario.sites_x_m
    layout = Layout(scenario.antennas_per_waveguide, antenna_spacing_m(scenario), sites_m)
    spans_m = scenario.antenna_bounds_m
    span_low_m, span_high_m = (np.tile(each, (len(starts_m), 1)) for each in spans_m)
    low_m = span_low_m if low_m is None else low_m.clip(span_low_m, span_high_m)
    high_m = span_high_m if high_m is None else high_m.clip(span_low_m, span_high_m)
    search = _Search(grid, layout, low_m, high_m, np.full(starts_m.shape, np.nan))
    return _optima(objective, starts_m.clip(*spans_m), search)


def descend_on_controls(objective: Objective, starts: Floats, grid: Grid) -> LocalOptima:
    """The same descent on an action's controls, shape (B, S, D), which each lie in [−1, 1]."""
    ones = np.ones((len(starts), starts.shape[2]))
    unordered = Layout(per_waveguide=1, spacing_m=0.0, sites_m=np.empty(0))
    search = _Search(grid, unordered, -ones, ones, np.full(starts.shape, np.nan))
    return _optima(objective, starts.clip(-1, 1), search)


def _optima(objective: Objective, starts_m: Floats, search: _Search) -> LocalOptima:
    """Run the descents, which overwrite their starts."""
    num_rows, num_starts, _ = starts_m.shape
    optima = LocalOptima(
        np.ascontiguousarray(starts_m, float),
        np.empty((num_rows, num_starts)),
        np.empty((num_rows, num_starts), np.int64),
        np.empty((num_rows, num_starts), bool),
    )
    if isinstance(objective, ModelObjective):
        objective.check_shape(starts_m)
        _run_compiled(objective, search, optima)
    else:
        _run_in_python(objective, search, optima)
    return optima


@shared
def _is_among(x_m: Floats, placements_m: Floats) -> bool:
    for other in range(len(placements_m)):
        is_equal = True
        for a in range(len(x_m)):
            is_equal &= placements_m[other, a] == x_m[a]
        if is_equal:
            return True
    return False


@shared
def _descend(
    row: int, start: int, search: _Search, line: Line, optima: LocalOptima
) -> Iterator[tuple[int, int]]:
    """Improve `optima.x_m[row, start]` in place, and fill in the rest of its result.

    Yields:
        An antenna and a count. Before it resumes, the caller must fill `line.costs` for that many
        of `line.places_m`: the costs of the present placement with this antenna moved there.
    """
    grid = search.grid
    layout = search.layout
    x_m = optima.x_m[row, start]
    has_sites = len(layout.sites_m) > 0
    num_levels = 1 if has_sites else 1 + grid.zooms
    levels_per_turn = 1 if grid.coarse_to_fine else num_levels

    line.places_m[0] = x_m[0]
    yield 0, 1
    cost = line.costs[0]
    cost_before_sweep = cost
    first_level = 0
    settled = 0  # antennas that have had a turn since another one last moved
    turn = 0
    while first_level < num_levels and turn < grid.max_sweeps * len(x_m):
        antenna = turn % len(x_m)
        turn += 1
        settled += 1
        low_m, high_m = free_interval_m(
            x_m, antenna, search.low_m[row, antenna], search.high_m[row, antenna], layout
        )
        for level in range(first_level, first_level + levels_per_turn):
            if level == 0 and _is_among(x_m, search.settled_m[row]):
                count = 0  # another start has found that no antenna can move from here
            elif has_sites:
                count = list_free_sites(x_m, antenna, low_m, high_m, layout, line.places_m)
            else:
                count = list_grid_points(x_m[antenna], low_m, high_m, grid, level, line.places_m)
            yield antenna, count
            for candidate in range(count):
                if line.costs[candidate] < cost - grid.least_move_gain:
                    cost = line.costs[candidate]
                    x_m[antenna] = line.places_m[candidate]
                    settled = 1

        has_converged = False
        if grid.until_settled:
            has_converged = settled == len(x_m)
            if has_converged and first_level == 0:
                copy_into(search.settled_m[row, start], x_m)
        elif antenna == len(x_m) - 1:
            has_converged = not cost < math.inf or cost_before_sweep - cost <= grid.least_gain
            cost_before_sweep = cost
        if has_converged:
            first_level += levels_per_turn
            settled = 0

    optima.cost[row, start] = cost
    optima.sweeps[row, start] = (turn + len(x_m) - 1) // len(x_m)
    optima.converged[row, start] = first_level == num_levels and cost < math.inf


def _run_in_python(objective: Objective, search: _Search, optima: LocalOptima) -> None:
    """Run all descents side by side, with one call of the objective for a move in each."""
    num_rows, num_starts, num_antennas = optima.x_m.shape
    shape = (num_rows, num_starts, max_places(search.grid, search.layout))
    places_m = np.empty(shape)
    costs = np.empty(shape)
    descents = {
        (row, start): _descend(
            row, start, search, Line(places_m[row, start], costs[row, start]), optima
        )
        for row, start in np.ndindex(num_rows, num_starts)
    }
    while True:
        requests = {index: next(descent, None) for index, descent in descents.items()}
        moves = {index: request for index, request in requests.items() if request is not None}
        if not moves:
            return
        longest = max(count for _, count in moves.values())
        if longest == 0:
            continue
        # Descents with fewer candidates, or none, are padded with their present placement.
        candidates_m = optima.x_m[:, :, None].repeat(longest, axis=2)
        for (row, start), (antenna, count) in moves.items():
            candidates_m[row, start, :count, antenna] = places_m[row, start, :count]
        answer = objective.cost(candidates_m.reshape(num_rows, -1, num_antennas))
        costs[:, :, :longest] = answer.reshape(num_rows, num_starts, longest)


def _run_compiled(objective: ModelObjective, search: _Search, optima: LocalOptima) -> None:
    """Spread the descents over threads."""
    grid = search.grid
    places_per_sweep = optima.x_m.shape[2] * (grid.places + 2 * grid.zoom * grid.zooms)
    descent_us = _USUAL_SWEEPS * places_per_sweep * objective.cost_us
    count = optima.cost.size
    spread(_descend_batch, count, descent_us, objective.compiled, objective.drops, search, optima)


@large_kernel("the element-wise search")
def _descend_batch(
    first: int, end: int, average: SampleAverage, drops: Drops, search: _Search, optima: LocalOptima
) -> None:
    """Run the descents from `first` to `end`, which are numbered row by row."""
    work = new_workspace(drops)
    size = max_places(search.grid, search.layout)
    line = Line(np.empty(size), np.empty(size))
    scratch = scratch_for(average, work, size)
    for index in range(first, end):
        row, start = divmod(index, optima.x_m.shape[1])
        x_m = optima.x_m[row, start]
        for antenna, count in _descend(row, start, search, line, optima):
            fill_line_costs(average, drops, row, x_m, antenna, line, count, work, scratch)
