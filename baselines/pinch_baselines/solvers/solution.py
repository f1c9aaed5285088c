"""What a solver returns."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from pinch_gym import Problem
from pinch_gym.support.arrays import Bools, Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A placement and how it was found. For a batch, every field has a leading axis B.

    Attributes:
        positions: The antennas in metres, shape (N·K,).
        power_dbm: The least power there, whatever was minimised.
        iterations: Iterations of `pgd`, `lbfgs` and `pso`, grid points of `exhaustive`, descents of
            `multistart`, sweeps of `elementwise`, boxes of `global`, and otherwise 0.
        converged: False if the method has a test for stopping, and its budget ran out first.
        history: What was minimised: the power in dBm, or else the `objective`. For `pgd`, `lbfgs`
            and `pso`, at the start and after each iteration; in a batch, shorter rows repeat their
            last value. For other methods, only the final value.
        lower_bound_dbm: No placement needs less power than this. None unless certified.
        objective_value: The value there of the `objective` that `solve` was given; else None.
    """

    positions: Floats
    power_dbm: Any
    iterations: Any
    converged: Any
    history: Floats
    lower_bound_dbm: Any = None
    objective_value: Any = None


class BatchResult(NamedTuple):
    """The first four fields of a batched `Solution`, for compiled code to fill in."""

    x_m: Floats  # holds the starts until then
    power_dbm: Floats
    iterations: Ints
    converged: Bools


def new_result(starts_m: Floats) -> BatchResult:
    """A result to fill in for each row of `starts_m`, which the search will overwrite."""
    count = len(starts_m)
    return BatchResult(starts_m, np.empty(count), np.empty(count, np.int64), np.ones(count, bool))


def solution_of(
    result: BatchResult, history: Floats | None = None, lower_bound_dbm: Floats | None = None
) -> Solution:
    """The solution of a finished search. Its history is by default only the final power."""
    if history is None:
        history = result.power_dbm[:, None].copy()
    return Solution(
        result.x_m, result.power_dbm, result.iterations, result.converged, history, lower_bound_dbm
    )


def solution_at(problem: Problem, x_m: Floats, iterations: int = 0) -> Solution:
    """The batched solution that consists of these placements, shape (B, N·K)."""
    count = len(x_m)
    return solution_of(
        BatchResult(x_m, problem.power_dbm(x_m), np.full(count, iterations), np.ones(count, bool))
    )
