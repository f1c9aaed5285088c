"""The global optimum, with a certificate."""

import numpy as np

from pinch_baselines.solvers.bound import certify_batch
from pinch_baselines.solvers.descent import new_found
from pinch_baselines.solvers.multistart import multistart
from pinch_baselines.solvers.solution import Solution, solution_of
from pinch_gym import Problem
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import check_smooth, drops_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.threads import spread, spread_long

_MAX_BYTES = 4_000_000_000  # per thread
_USUAL_BOXES, _LONGEST_US = 5000, 800_000


def certified(
    problem: Problem, starts_m: Floats, *, tolerance_db: float = 0.1, max_boxes: int = 1_000_000
) -> Solution:
    scenario, count = problem.scenario, len(starts_m)
    check_smooth(scenario, "global")
    tolerance_db = check_number("tolerance_db", tolerance_db, 1e-6)
    most = _MAX_BYTES // (8 * scenario.num_antennas + 16)
    max_boxes = check_integer("max_boxes", max_boxes, 1, most)
    found, bound_dbm = new_found(multistart(problem, starts_m).positions), np.empty(count)
    arguments = drops_of(problem), tolerance_db, max_boxes, found, bound_dbm
    # Starting threads takes as long as a usual search, so only work that may last gets them.
    run = spread_long if count * max_boxes * objective_us(scenario) > _LONGEST_US else spread
    run(certify_batch, count, _USUAL_BOXES * objective_us(scenario), *arguments)
    return solution_of(found, bound_dbm=bound_dbm)
