"""What the methods without a gradient minimise: the least power, or a user's own `objective`."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.objectives.objective import Objective
from pinch_baselines.solvers.solution import Solution
from pinch_gym import InputError, Problem
from pinch_gym.problem.problem import drops_of, pick
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import as_floats
from pinch_gym.support.imports import import_function

# A function from a batch of R drops and placements, shape (R, N·K), to costs, (R,); or its address.
OwnObjective: TypeAlias = Callable[[Problem, Floats], ArrayLike] | str

_MAX_LINKS_PER_CALL = 1 << 20  # rows × users × antennas, which bounds a plain function's memory
_LOWEST_COST = float(np.finfo(float).min)  # stands for −∞ in a search, which subtracts costs


class PlacementCost(Objective):
    """The `objective` of `solve`, or without one the least power in dBm.

    Row b is drop b of the problem. As in a `Problem`, a single drop stands for every row.
    """

    def __init__(self, problem: Problem, objective: OwnObjective | None) -> None:
        super().__init__(problem.scenario)
        self._problem = problem
        self._function = None if objective is None else _checked_function(objective)

    def cost(self, candidates_m: Floats) -> Floats:
        return self.cost_in(np.arange(len(candidates_m)), candidates_m)

    def cost_in(self, rows: Ints, candidates_m: Floats) -> Floats:
        """The costs of C placements for each of these B rows, from (B, C, N·K) to (B, C)."""
        num_rows, num_candidates, num_antennas = candidates_m.shape
        x_m = candidates_m.reshape(-1, num_antennas)
        costs = self._values(rows.repeat(num_candidates), x_m)
        return costs.clip(_LOWEST_COST).reshape(num_rows, num_candidates)

    def reported(self, solution: Solution, history: Floats | None = None) -> Solution:
        """The batched solution with the value of a user's objective, and a history of the costs."""
        if self._function is not None:
            values = self._values(np.arange(len(solution.positions)), solution.positions)
            solution = dataclasses.replace(
                solution, objective_value=values, history=values[:, None].copy()
            )
        if history is None:
            return solution
        return dataclasses.replace(
            solution, history=np.where(history > _LOWEST_COST, history, -np.inf)
        )

    def _values(self, rows: Ints, x_m: Floats) -> Floats:
        """The cost of x_m[r] in the drop rows[r], shape (R,)."""
        links = self.scenario.num_users * self.scenario.num_antennas
        rows_per_call = max(_MAX_LINKS_PER_CALL // links, 1)
        values = np.empty(len(x_m))
        for first in range(0, len(x_m), rows_per_call):
            part = slice(first, first + rows_per_call)
            if self._function is None:
                values[part] = self._power_dbm(rows[part], x_m[part])
            else:
                result = self._function(pick(self._problem, rows[part]), x_m[part].copy())
                values[part] = _checked_values(result, x_m[part])
        return values

    def _power_dbm(self, rows: Ints, x_m: Floats) -> Floats:
        if (rows == rows[0]).all() or len(drops_of(self._problem).users) == 1:
            rows = rows[:1]  # spares a copy of the drop for each placement
        return np.asarray(pick(self._problem, rows).power_dbm(x_m))


def _checked_function(objective: object) -> Callable[[Problem, Floats], ArrayLike]:
    function = import_function("objective", objective)
    try:
        inspect.signature(function).bind(None, None)
    except TypeError as error:
        raise InputError(f"objective must take (problem, x_m), but: {error}") from None
    except ValueError:  # a compiled function may have no signature to check
        pass
    return function


def _checked_values(result: object, x_m: Floats) -> Floats:
    """Return what an objective gave for these placements, if that is a number for each."""
    values = as_floats("the objective's result", result)
    if values.shape != (len(x_m),):
        raise InputError(
            f"the objective must return one number for each row of x_m, shape ({len(x_m)},), but "
            f"returned shape {values.shape}; sum over the users with axis=-1, not over everything"
        )
    is_nan = np.isnan(values)
    if is_nan.any():
        raise InputError(
            f"the objective returned NaN at x_m={x_m[is_nan][0].tolist()!r:.80}; return inf for a "
            "placement that is not allowed"
        )
    return values
