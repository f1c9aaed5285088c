"""The method "exhaustive": the paper's search of a whole grid."""

import collections
import itertools
import math
from collections.abc import Iterator

import numpy as np

from pinch_baselines.solvers.placement_cost import OwnObjective, PlacementCost
from pinch_baselines.solvers.solution import Solution, solution_at
from pinch_gym import InputError, Problem, Scenario
from pinch_gym.kernels.model import objective_us
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import antenna_spacing_m
from pinch_gym.settings.spans import sites_by_waveguide, waveguide_bounds_m
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.units import SLACK_M

_BLOCK = 1 << 16  # grid points in memory at once
_MAX_ARRANGEMENTS = 10_000_000  # of several antennas on one waveguide, which are all in memory
_DEFAULT_STEPS = 40  # along the longest waveguide
_DEFAULT_BUDGET_US = 2e8  # a few minutes
_OWN_OBJECTIVE_SLOWDOWN = 30  # roughly, of plain array code against the compiled power
_ROUNDING = 1e-9  # keeps a whole number that was computed inexactly from being rounded away


def exhaustive(
    problem: Problem,
    starts_m: Floats,
    *,
    step_m: float | None = None,
    max_evaluations: int | None = None,
    objective: OwnObjective | None = None,
) -> Solution:
    """Try every placement on a grid of at most `step_m`, or on the scenario's sites."""
    scenario = problem.scenario
    cost = PlacementCost(problem, objective)
    if max_evaluations is None:
        slowdown = 1 if objective is None else _OWN_OBJECTIVE_SLOWDOWN
        max_evaluations = round(_DEFAULT_BUDGET_US / (slowdown * objective_us(scenario)))
    max_evaluations = check_integer("max_evaluations", max_evaluations, 1, 10**15)
    grid = _ProductGrid(scenario, step_m)
    count = len(starts_m)
    has_bound = objective is None and scheme_of(scenario).has_gradient
    grid.check_size(count, max_evaluations, has_bound)
    if count == 0:
        return cost.reported(solution_at(problem, starts_m))
    grid.list_arrangements()

    least = np.full(count, np.inf)
    best_m = starts_m
    for number, block_m in enumerate(grid.blocks_m()):
        for b in range(count):
            costs = cost.cost_in(np.array([b]), block_m[None])[0]
            point = costs.argmin()
            if number == 0 or costs[point] < least[b]:
                least[b] = costs[point]
                best_m[b] = block_m[point]
    return cost.reported(solution_at(problem, best_m, grid.num_points))


class _Row:
    """The places along one waveguide, and the arrangements of its K antennas on them."""

    def __init__(
        self, per_waveguide: int, low_m: float, high_m: float, step_m: float, sites_m: Floats
    ) -> None:
        self._per_waveguide = per_waveguide
        self._low_m = low_m
        self._high_m = high_m
        self._sites_m = sites_m  # empty if the places are evenly spaced
        num_steps = max(math.ceil((high_m - low_m) / step_m - _ROUNDING), 1)
        self._num_places = len(sites_m) or num_steps + 1
        self.num_arrangements = math.comb(self._num_places, per_waveguide)
        self._arrangements_m: Floats | None = None  # not listed for one antenna, which needs none

    def list_arrangements(self, spacing_m: float) -> None:
        """Keep only those arrangements of several antennas that have the least spacing or more."""
        if self._per_waveguide == 1:
            return
        choices = list(itertools.combinations(range(self._num_places), self._per_waveguide))
        places = np.array(choices, np.int64).reshape(-1, self._per_waveguide)
        arrangements_m = self._places_m(places)
        is_spaced = (np.diff(arrangements_m) >= spacing_m - SLACK_M).all(axis=1)
        self._arrangements_m = arrangements_m[is_spaced]
        self.num_arrangements = len(self._arrangements_m)

    def arrangements_m(self, numbers: Ints) -> Floats:
        """The arrangements with these numbers, shape (len(numbers), K)."""
        if self._arrangements_m is None:
            return self._places_m(numbers[:, None])
        return self._arrangements_m[numbers]

    def _places_m(self, places: Ints) -> Floats:
        if len(self._sites_m):
            return self._sites_m[places]
        along_m = places / (self._num_places - 1) * (self._high_m - self._low_m)
        return np.minimum(self._low_m + along_m, self._high_m)


class _ProductGrid:
    """All placements in which each waveguide's antennas take one arrangement of its `_Row`."""

    def __init__(self, scenario: Scenario, step_m: float | None) -> None:
        self._scenario = scenario
        self._has_sites = scenario.sites_m is not None
        low_m, high_m = waveguide_bounds_m(scenario)
        self._longest_m = float((high_m - low_m).max())
        if step_m is None:
            step_m = self._longest_m / _DEFAULT_STEPS
        elif self._has_sites:
            raise InputError("with sites_m, exhaustive tries the sites; leave out step_m")
        self._step_m = check_number("step_m", step_m, 1e-9)
        self._rows = [
            _Row(scenario.antennas_per_waveguide, low_m[n], high_m[n], self._step_m, sites_m)
            for n, sites_m in enumerate(sites_by_waveguide(scenario))
        ]

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(row.num_arrangements for row in self._rows)

    @property
    def num_points(self) -> int:
        return math.prod(self._shape)

    def check_size(self, count: int, max_evaluations: int, has_bound: bool) -> None:
        """Refuse a grid that is too large for `count` problems, and suggest what would work."""
        scenario = self._scenario
        per_waveguide = scenario.antennas_per_waveguide
        fits_in_memory = per_waveguide == 1 or max(self._shape) <= _MAX_ARRANGEMENTS
        if self.num_points * count <= max_evaluations and fits_in_memory:
            return
        affordable_places = (max_evaluations / max(count, 1)) ** (1 / scenario.num_antennas)
        affordable_steps = math.floor(affordable_places + _ROUNDING) - 1
        coarser = ""
        if affordable_steps >= per_waveguide and not self._has_sites:
            coarser = f"step_m={math.ceil(100 * self._longest_m / affordable_steps) / 100:g} or "
        cause = "sites_m" if self._has_sites else f"step_m={self._step_m:g}"
        powers = collections.Counter(self._shape).items()
        size = " × ".join(f"{base}^{exponent}" for base, exponent in powers)
        other_method = "global" if per_waveguide == 1 and has_bound else "elementwise"
        raise InputError(
            f"{cause} makes {size} grid points for {count} problem(s), over "
            f'max_evaluations={max_evaluations:,}; use {coarser}method="{other_method}"'
        )

    def list_arrangements(self) -> None:
        """Drop the points that break the least spacing. Some must be left."""
        if self.num_points == 0:  # then other rows may be too long to list
            raise self._too_coarse()
        for row in self._rows:
            row.list_arrangements(antenna_spacing_m(self._scenario))
        if self.num_points == 0:
            raise self._too_coarse()

    def _too_coarse(self) -> InputError:
        return InputError(
            f"{self._scenario.antennas_per_waveguide} antennas do not fit on a grid of "
            f"step_m={self._step_m:g}; lower it"
        )

    def blocks_m(self) -> Iterator[Floats]:
        """All points, in blocks of shape (points, N·K)."""
        for first in range(0, self.num_points, _BLOCK):
            points = np.arange(first, min(first + _BLOCK, self.num_points))
            choices = zip(self._rows, np.unravel_index(points, self._shape), strict=True)
            yield np.hstack([row.arrangements_m(numbers) for row, numbers in choices])
