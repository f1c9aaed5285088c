"""A user's own solver: a function from a `Problem` to positions."""

import functools
import inspect
import zlib
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np

from pinch_baselines.solvers.solution import Solution, solution_at
from pinch_gym import InputError, Problem
from pinch_gym.problem.problem import drops_of, problem_over, rows_of
from pinch_gym.settings.antennas import check_placement
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.imports import import_object
from pinch_gym.support.user_code import EpisodeCopies, MemoryWatch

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
    """Call a user's solver for each drop with somebody in it. An `x0` option gets its start.

    An object that changes when it is called starts each drop as it was given.
    """
    is_occupied = np.atleast_2d(problem.present).any(axis=1)
    rows = np.flatnonzero(np.broadcast_to(is_occupied, len(starts_m)))
    drops = [rows_of(drops_of(problem), np.array([row])) for row in rows]
    singles = [problem_over(problem.scenario, drop, batched=False) for drop in drops]

    def solved(solver: OwnSolver, members: Ints) -> Floats:
        return np.array(
            [_solve_drop(singles[i], starts_m[rows[i]], options, solver) for i in members]
        )

    x_m = starts_m.copy()
    if inspect.isfunction(function):
        watch = MemoryWatch("the solver")
        for member, row in enumerate(rows):
            solve_one = functools.partial(solved, members=np.array([member]))
            x_m[row] = watch.apply(solve_one, function)[0]
    elif len(rows):
        members = np.arange(len(rows))
        # Keys from the users, so that a drop's random numbers do not depend on its place.
        keys = np.array([zlib.crc32(drop.users.tobytes()) for drop in drops], np.uint64)
        copies = EpisodeCopies("the solver", function, len(rows))
        copies.begin(members, keys)
        x_m[rows] = copies.apply(solved, members)
    return solution_at(problem, x_m)


class SharedSolver(functools.partial[object]):
    """A solver that `solve_each` never copies, so that it keeps its state from call to call."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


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
    return x_m.flatten()


def _copied(option: object) -> object:
    return option.copy() if isinstance(option, np.ndarray) else option
