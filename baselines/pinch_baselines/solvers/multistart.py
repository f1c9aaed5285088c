"""The fast near-global search."""

import numpy as np

from pinch_baselines._kernels.multistart import search_batch
from pinch_baselines._solution import Solution
from pinch_baselines._solvers.local import DESCENT_COST
from pinch_gym import Problem
from pinch_gym._arrays import Floats
from pinch_gym._threads import spread


def multistart(problem: Problem, starts_m: Floats) -> Solution:
    scenario, count = problem.scenario, len(starts_m)
    power_dbm, descents = np.empty(count), np.empty(count, np.int64)
    item_us = 3 * scenario.num_waveguides * DESCENT_COST * scenario._objective_us
    spread(
        *(search_batch, count, item_us, starts_m, problem._users),
        *(scenario._room, scenario._needs, power_dbm, descents),
    )
    return Solution(starts_m, power_dbm, descents, np.ones(count, bool), power_dbm[:, None].copy())
