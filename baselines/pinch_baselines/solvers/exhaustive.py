"""The paper's grid search."""

import itertools
import math

import numpy as np

from pinch_baselines.solvers.benchmarks import placed
from pinch_baselines.solvers.solution import Solution
from pinch_gym import InputError, Problem
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import pick
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import spacing_of
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.units import SLACK_M

_BLOCK = 1 << 16  # grid points in memory at once
_MAX_WAYS = 10_000_000  # to stand on one waveguide; all are in memory
_DEFAULT_CELLS = 40
_DEFAULT_BUDGET_US = 2e8  # a few minutes


def exhaustive(
    problem: Problem,
    starts_m: Floats,
    *,
    step_m: float | None = None,
    max_evaluations: int | None = None,
) -> Solution:
    scenario, count, size = problem.scenario, len(starts_m), problem.scenario.num_waveguides
    length_m, each = scenario.length_m, scenario.antennas_per_waveguide
    if max_evaluations is None:
        max_evaluations = round(_DEFAULT_BUDGET_US / objective_us(scenario))
    budget = check_integer("max_evaluations", max_evaluations, 1, 10**15)
    sites_m = scenario.sites_x_m
    if len(sites_m) and step_m is not None:
        raise InputError("with sites_m, exhaustive tries the sites; leave out step_m")
    step_m = check_number("step_m", length_m / _DEFAULT_CELLS if step_m is None else step_m, 1e-9)
    places = len(sites_m) or max(math.ceil(length_m / step_m - 1e-9), 1) + 1
    ways = math.comb(places, each)
    if ways**size * count > budget or (each > 1 and ways > _MAX_WAYS):
        cells = math.floor((budget / count) ** (1 / scenario.num_antennas) + 1e-9) - 1
        coarser = (
            f"step_m={math.ceil(100 * length_m / cells) / 100:g} or "
            if cells >= each and not len(sites_m)
            else ""
        )
        cause = "sites_m" if len(sites_m) else f"step_m={step_m:g}"
        other = "global" if each == 1 and scheme_of(scenario).has_gradient else "elementwise"
        raise InputError(
            f"{cause} makes {ways}^{size} grid points for {count} problem(s), over "
            f'max_evaluations={budget:,}; use {coarser}method="{other}"'
        )

    def places_m(numbers: Ints) -> Floats:
        return sites_m[numbers] if len(sites_m) else numbers / (places - 1) * length_m

    if each > 1:  # the ways to stand on one waveguide
        ways_m = places_m(
            np.array([*itertools.combinations(range(places), each)], np.int64).reshape(-1, each)
        )
        ways_m = ways_m[(np.diff(ways_m) >= spacing_of(scenario) - SLACK_M).all(axis=1)]
        if not (ways := len(ways_m)):
            raise InputError(f"{each} antennas do not fit on a grid of step_m={step_m:g}; lower it")
    best_dbm, best_m, points = np.full(count, np.inf), starts_m, ways**size
    for first in range(0, points if count else 0, _BLOCK):
        cell = np.stack(
            np.unravel_index(np.arange(first, min(first + _BLOCK, points)), (ways,) * size), 1
        )
        grid_m = ways_m[cell].reshape(len(cell), -1) if each > 1 else places_m(cell)
        for b in range(count):
            power_dbm = pick(problem, np.array([b])).power_dbm(grid_m)
            at = power_dbm.argmin()
            if power_dbm[at] < best_dbm[b]:
                best_dbm[b], best_m[b] = power_dbm[at], grid_m[at]
    return placed(problem, best_m, points)
