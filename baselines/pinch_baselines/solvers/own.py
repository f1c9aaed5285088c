"""A user's own solver: a function from a `Problem` to positions."""

import functools
import inspect
from collections.abc import Callable, Mapping

import numpy as np

from pinch_baselines.solvers.solution import Solution, solution_at
from pinch_gym import InputError, Problem
from pinch_gym.problem.problem import drops_of, problem_over, rows_of
from pinch_gym.settings.antennas import check_placement
from pinch_gym.support.arrays import Floats
from pinch_gym.support.imports import import_object
from pinch_gym.support.user_code import MemoryWatch

OwnSolver = Callable[..., object]


def own_solver(method: object, options: Mapping[str, object]) -> OwnSolver | None:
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
    function: OwnSolver, problem: Problem, starts_m: Floats, options: Mapping[str, object]
) -> Solution:
    """Call a user's solver for each drop with somebody in it. An `x0` option gets its start."""
    x_m = starts_m.copy()
    watch = MemoryWatch("the solver")
    for b, start_m in enumerate(starts_m):
        drop = rows_of(drops_of(problem), np.array([b]))
        single = problem_over(problem.scenario, drop, batched=False)
        if not single.present.any():
            continue
        solve_drop = functools.partial(_solve_drop, single, start_m, options)
        if inspect.isfunction(function):
            x_m[b] = watch.apply(solve_drop, function)
        else:  # `evaluate` gives each episode a copy of an object that keeps a state
            x_m[b] = solve_drop(function)
    return solution_at(problem, x_m)


def _solve_drop(
    problem: Problem, start_m: Floats, options: Mapping[str, object], function: OwnSolver
) -> Floats:
    """The function's checked placement. It gets copies of the arrays among the options."""
    given = {name: _copied(option) for name, option in options.items()}
    if "x0" in given:
        given["x0"] = start_m.copy()
    result = function(problem, **given)
    scenario = problem.scenario
    x_m = check_placement(scenario, "the solver's result", getattr(result, "positions", result))
    if x_m.size != scenario.num_antennas:
        raise InputError(f"the solver must return one placement, not {len(x_m)}")
    return x_m.copy()


def _copied(option: object) -> object:
    return option.copy() if isinstance(option, np.ndarray) else option
