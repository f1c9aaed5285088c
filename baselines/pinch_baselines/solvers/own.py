"""A user's own solver: a function from a `Problem` to positions."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pinch_baselines.solvers.benchmarks import placed
from pinch_baselines.solvers.solution import Solution
from pinch_gym import InputError, Problem
from pinch_gym.radio.antennas import check_placement
from pinch_gym.radio.problem import drops_of, problem_over, rows_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.imports import import_object

OwnSolver = Callable[..., Any]


def own_solver(method: object, options: Mapping[str, Any]) -> OwnSolver | None:
    """The function that `method` is or names, checked against its options; else None."""
    if not (callable(method) or (isinstance(method, str) and ":" in method)):
        return None
    function = import_object(method) if isinstance(method, str) else method
    try:
        inspect.signature(function).bind(None, **options)
    except TypeError as error:
        given = ", ".join(["problem", *(f"{name}=..." for name in options)])
        raise InputError(
            f"the solver {method!r:.60} cannot be called with ({given}): {error}"
        ) from None
    return function


def solve_each(
    function: OwnSolver, problem: Problem, starts_m: Floats, options: Mapping[str, Any]
) -> Solution:
    """Call it for each drop that has somebody in it. An `x0` option gets that drop's start."""
    scenario, drops, x_m = problem.scenario, drops_of(problem), starts_m.copy()
    for b, start_m in enumerate(starts_m):
        single = problem_over(scenario, rows_of(drops, np.array([b])), batched=False)
        if single.present.any():
            result = function(single, **{**options, "x0": start_m} if "x0" in options else options)
            found_m = check_placement(
                scenario, "the solver's result", getattr(result, "positions", result)
            )
            if found_m.size != scenario.num_antennas:
                raise InputError(f"the solver must return one placement, not {len(found_m)}")
            x_m[b] = found_m
    return placed(problem, x_m)
