"""The envs' reward references: the power for each problem of a batch, and 0 for an empty one."""

import numpy as np

from pinch_baselines._kernels.descent import reference_batch
from pinch_baselines._solvers import solve
from pinch_baselines._solvers.local import DESCENT_COST
from pinch_gym import Problem
from pinch_gym._arrays import Floats
from pinch_gym._threads import spread


def lbfgs_dbm(problem: Problem) -> Floats:
    # Runs in every default step, so it goes straight to the kernel and builds no Solution.
    scenario, users = problem._scenario, problem._users
    power_dbm, item_us = np.empty(len(users)), DESCENT_COST * scenario._objective_us
    spread(reference_batch, len(users), item_us, users, scenario._rooms, scenario._needs, power_dbm)
    return power_dbm


def multistart_dbm(problem: Problem) -> Floats:
    return _solved_dbm(problem, "multistart")


def global_dbm(problem: Problem) -> Floats:
    return _solved_dbm(problem, "global")


def center_dbm(problem: Problem) -> Floats:
    return _solved_dbm(problem, "center")


def _solved_dbm(problem: Problem, method: str) -> Floats:
    power_dbm = solve(problem, method).power_dbm
    return np.where(np.isfinite(power_dbm), power_dbm, 0.0)
