"""The paper's grid search."""

import math

import numpy as np

from pinch_baselines.solvers.benchmarks import placed
from pinch_baselines.solvers.solution import Solution
from pinch_gym import InputError, Problem
from pinch_gym.radio.model import objective_us
from pinch_gym.radio.problem import pick
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number

_BLOCK = 1 << 16  # grid points in memory at once
_DEFAULT_CELLS = 40
_DEFAULT_BUDGET_US = 2e8  # a few minutes


def exhaustive(
    problem: Problem,
    starts_m: Floats,
    *,
    step_m: float | None = None,
    max_evaluations: int | None = None,
) -> Solution:
    scenario, (count, size) = problem.scenario, starts_m.shape
    length_m = scenario.length_m
    if step_m is None:
        step_m = length_m / _DEFAULT_CELLS
    if max_evaluations is None:
        max_evaluations = round(_DEFAULT_BUDGET_US / objective_us(scenario))
    budget = check_integer("max_evaluations", max_evaluations, 1, 10**15)
    places = max(math.ceil(length_m / check_number("step_m", step_m, 1e-9) - 1e-9), 1) + 1
    points = places**size
    if points * count > budget:
        cells = math.floor((budget / count) ** (1 / size) + 1e-9) - 1
        coarser = f"step_m={math.ceil(100 * length_m / cells) / 100:g} or " if cells > 0 else ""
        raise InputError(
            f"step_m={step_m:g} makes {places}^{size} grid points for {count} problem(s), over "
            f'max_evaluations={budget:,}; use {coarser}method="global"'
        )
    shape = (places,) * size
    best_dbm, best_m = np.full(count, np.inf), starts_m
    for first in range(0, points if count else 0, _BLOCK):
        cell = np.unravel_index(np.arange(first, min(first + _BLOCK, points)), shape)
        grid_m = np.stack(cell, axis=1) / (places - 1) * length_m
        for b in range(count):
            power_dbm = pick(problem, np.array([b])).power_dbm(grid_m)
            at = power_dbm.argmin()
            if power_dbm[at] < best_dbm[b]:
                best_dbm[b], best_m[b] = power_dbm[at], grid_m[at]
    return placed(problem, best_m, points)
