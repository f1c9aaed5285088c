"""The global optimum, with a certificate."""

import numpy as np

from pinch_baselines._kernels.bound import certify_batch
from pinch_baselines._solution import Solution
from pinch_baselines._solvers.multistart import multistart
from pinch_gym import Problem
from pinch_gym._arrays import Floats
from pinch_gym._checks import check_integer, check_number
from pinch_gym._threads import spread

_MAX_BYTES = 4_000_000_000  # per thread
_USUAL_BOXES = 5000


def certified(
    problem: Problem, starts_m: Floats, *, tolerance_db: float = 0.1, max_boxes: int = 1_000_000
) -> Solution:
    scenario, count = problem.scenario, len(starts_m)
    tolerance_db = check_number("tolerance_db", tolerance_db, 1e-6)
    most = _MAX_BYTES // (8 * scenario.num_waveguides + 16)
    max_boxes = check_integer("max_boxes", max_boxes, 1, most)
    x_m = multistart(problem, starts_m).positions
    power_dbm, bound_dbm = np.empty(count), np.empty(count)
    boxes, converged = np.empty(count, np.int64), np.empty(count, bool)
    spread(
        *(certify_batch, count, _USUAL_BOXES * scenario._objective_us, x_m, problem._users),
        *(scenario._room, scenario._needs, tolerance_db, max_boxes),
        *(power_dbm, bound_dbm, boxes, converged),
    )
    return Solution(x_m, power_dbm, boxes, converged, power_dbm[:, None].copy(), bound_dbm)
