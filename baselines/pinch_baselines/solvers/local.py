"""The paper's solvers."""

import math

import numpy as np

from pinch_baselines._kernels import descent
from pinch_baselines._solution import Solution
from pinch_gym import Problem
from pinch_gym._arrays import Floats
from pinch_gym._checks import check_integer, check_number
from pinch_gym._threads import spread

DESCENT_COST = 35  # in evaluations of the objective, roughly
_USUAL_HISTORY = 48


def lbfgs(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = descent.TOLERANCE_DB_PER_M,
    max_iterations: int = descent.MAX_ITERATIONS,
    memory: int = descent.MEMORY,
) -> Solution:
    memory = check_integer("memory", memory, 1, 1000)
    return descend(problem, starts_m, memory, tolerance_db_per_m, max_iterations)


def pgd(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = descent.PGD_TOLERANCE_DB_PER_M,
    max_iterations: int = descent.MAX_ITERATIONS,
) -> Solution:
    return descend(problem, starts_m, 0, tolerance_db_per_m, max_iterations)


def descend(
    problem: Problem,
    starts_m: Floats,
    memory: int = descent.MEMORY,
    tolerance_db_per_m: float = descent.TOLERANCE_DB_PER_M,
    max_iterations: int = descent.MAX_ITERATIONS,
    reach_m: float = math.inf,
) -> Solution:
    """Projected descent within `reach_m` of the starts."""
    tolerance_db_per_m = check_number("tolerance_db_per_m", tolerance_db_per_m, 0)
    max_iterations = check_integer("max_iterations", max_iterations, 0, 1_000_000)
    scenario = problem.scenario
    settings = scenario._room, scenario._needs, memory, tolerance_db_per_m, max_iterations, reach_m

    def run(x_m: Floats, users: Floats, width: int) -> Solution:
        count = len(x_m)
        power_dbm, history = np.empty(count), np.empty((count, width))
        iterations, converged = np.empty(count, np.int64), np.empty(count, bool)
        spread(
            *(descent.descend_batch, count, DESCENT_COST * scenario._objective_us, x_m, users),
            *(*settings, history, power_dbm, iterations, converged),
        )
        longest = iterations.max(initial=0) + 1
        return Solution(x_m, power_dbm, iterations, converged, history[:, :longest])

    # Room for every iteration of every row would dwarf the rest, so the few long rows run twice.
    solution = run(starts_m.copy(), problem._users, _USUAL_HISTORY)
    long = np.flatnonzero(solution.iterations >= _USUAL_HISTORY)
    if len(long) == 0:
        return solution
    width = solution.iterations.max() + 1
    history = np.pad(solution.history, [(0, 0), (0, width - _USUAL_HISTORY)], "edge")
    users = problem._users[np.minimum(long, len(problem._users) - 1)]
    history[long] = run(starts_m[long], users, width).history
    return Solution(**vars(solution) | {"history": history})
