"""The method "exhaustive": the paper's search of a whole grid."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pinch_baselines.solvers.solution import Solution, solution_at
from pinch_gym import InputError, Problem, Scenario
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import pick
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import spacing_of
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.units import SLACK_M

_BLOCK = 1 << 16  # grid points in memory at once
_MAX_ARRANGEMENTS = 10_000_000  # of several antennas on one waveguide, which are all in memory
_DEFAULT_STEPS = 40  # along a waveguide
_DEFAULT_BUDGET_US = 2e8  # a few minutes
_ROUNDING = 1e-9  # keeps a whole number that was computed inexactly from being rounded away


def exhaustive(
    problem: Problem,
    starts_m: Floats,
    *,
    step_m: float | None = None,
    max_evaluations: int | None = None,
) -> Solution:
    """Try every placement on a grid of at most `step_m`, or on the scenario's sites."""
    scenario = problem.scenario
    if max_evaluations is None:
        max_evaluations = round(_DEFAULT_BUDGET_US / objective_us(scenario))
    max_evaluations = check_integer("max_evaluations", max_evaluations, 1, 10**15)
    grid = _ProductGrid(scenario, step_m)
    count = len(starts_m)
    grid.check_size(count, max_evaluations)
    grid.list_arrangements()
    if count == 0:
        return solution_at(problem, starts_m, grid.num_points)

    best_dbm = np.full(count, np.inf)
    best_m = starts_m
    for block_m in grid.blocks_m():
        for b in range(count):
            power_dbm = pick(problem, np.array([b])).power_dbm(block_m)
            point = power_dbm.argmin()
            if power_dbm[point] < best_dbm[b]:
                best_dbm[b] = power_dbm[point]
                best_m[b] = block_m[point]
    return solution_at(problem, best_m, grid.num_points)


class _ProductGrid:
    """All placements in which each waveguide's antennas take one arrangement on a row of places."""

    def __init__(self, scenario: Scenario, step_m: float | None) -> None:
        self._scenario = scenario
        self._sites_m = scenario.sites_x_m
        self._has_sites = len(self._sites_m) > 0
        if step_m is None:
            step_m = scenario.length_m / _DEFAULT_STEPS
        elif self._has_sites:
            raise InputError("with sites_m, exhaustive tries the sites; leave out step_m")
        self._step_m = check_number("step_m", step_m, 1e-9)
        if self._has_sites:
            self._num_places = len(self._sites_m)
        else:
            self._num_places = max(math.ceil(scenario.length_m / self._step_m - _ROUNDING), 1) + 1
        self._num_arrangements = math.comb(self._num_places, scenario.antennas_per_waveguide)
        self._arrangements_m: Floats | None = None  # not listed for one antenna, which needs none

    @property
    def num_points(self) -> int:
        return int(self._num_arrangements**self._scenario.num_waveguides)

    def check_size(self, count: int, max_evaluations: int) -> None:
        """Refuse a grid that is too large for `count` problems, and suggest what would work."""
        scenario = self._scenario
        per_waveguide = scenario.antennas_per_waveguide
        fits_in_memory = per_waveguide == 1 or self._num_arrangements <= _MAX_ARRANGEMENTS
        if self.num_points * count <= max_evaluations and fits_in_memory:
            return
        affordable_places = (max_evaluations / count) ** (1 / scenario.num_antennas)
        affordable_steps = math.floor(affordable_places + _ROUNDING) - 1
        coarser = ""
        if affordable_steps >= per_waveguide and not self._has_sites:
            coarser = f"step_m={math.ceil(100 * scenario.length_m / affordable_steps) / 100:g} or "
        cause = "sites_m" if self._has_sites else f"step_m={self._step_m:g}"
        can_certify = per_waveguide == 1 and scheme_of(scenario).has_gradient
        other_method = "global" if can_certify else "elementwise"
        raise InputError(
            f"{cause} makes {self._num_arrangements}^{scenario.num_waveguides} grid points for "
            f"{count} problem(s), over max_evaluations={max_evaluations:,}; "
            f'use {coarser}method="{other_method}"'
        )

    def list_arrangements(self) -> None:
        """Keep only those arrangements of several antennas that have the least spacing or more."""
        per_waveguide = self._scenario.antennas_per_waveguide
        if per_waveguide == 1:
            return
        choices = list(itertools.combinations(range(self._num_places), per_waveguide))
        arrangements_m = self._places_m(np.array(choices, np.int64).reshape(-1, per_waveguide))
        is_spaced = (np.diff(arrangements_m) >= spacing_of(self._scenario) - SLACK_M).all(axis=1)
        if not is_spaced.any():
            raise InputError(
                f"{per_waveguide} antennas do not fit on a grid of step_m={self._step_m:g}; "
                "lower it"
            )
        self._arrangements_m = arrangements_m[is_spaced]
        self._num_arrangements = len(self._arrangements_m)

    def blocks_m(self) -> Iterator[Floats]:
        """All points, in blocks of shape (points, N·K)."""
        shape = (self._num_arrangements,) * self._scenario.num_waveguides
        for first in range(0, self.num_points, _BLOCK):
            points = np.arange(first, min(first + _BLOCK, self.num_points))
            choices = np.stack(np.unravel_index(points, shape), axis=1)
            if self._arrangements_m is None:
                yield self._places_m(choices)
            else:
                yield self._arrangements_m[choices].reshape(len(points), -1)

    def _places_m(self, places: Ints) -> Floats:
        if self._has_sites:
            return self._sites_m[places]
        return places / (self._num_places - 1) * self._scenario.length_m
