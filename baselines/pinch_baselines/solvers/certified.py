"""The method "global": the optimum, with a lower bound that certifies it."""

import numpy as np

from pinch_baselines.solvers.branch_and_bound import certify_batch
from pinch_baselines.solvers.multistart import multistart
from pinch_baselines.solvers.solution import Solution, new_result, solution_of
from pinch_gym import Problem
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import check_smooth, drops_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.threads import spread, spread_long

_MAX_BYTES = 4_000_000_000  # for one thread's boxes
_USUAL_BOXES = 5000  # only to judge whether threads are worth waking
_LONG_US = 800_000  # a search that may take longer must let Ctrl-C through


def certified(
    problem: Problem, starts_m: Floats, *, tolerance_db: float = 0.1, max_boxes: int = 1_000_000
) -> Solution:
    """Branch and bound from `multistart`'s answer, until the gap is within `tolerance_db`."""
    scenario = problem.scenario
    check_smooth(scenario, "global")
    tolerance_db = check_number("tolerance_db", tolerance_db, 1e-6)
    bytes_per_box = 8 * scenario.num_antennas + 16
    max_boxes = check_integer("max_boxes", max_boxes, 1, _MAX_BYTES // bytes_per_box)

    count = len(starts_m)
    result = new_result(multistart(problem, starts_m).positions)
    bound_dbm = np.empty(count)
    box_us = objective_us(scenario)
    # Starting threads takes as long as a usual search, so only work that may last gets them.
    run = spread_long if count * max_boxes * box_us > _LONG_US else spread
    row_us = _USUAL_BOXES * box_us
    run(certify_batch, count, row_us, drops_of(problem), tolerance_db, max_boxes, result, bound_dbm)
    return solution_of(result, lower_bound_dbm=bound_dbm)
