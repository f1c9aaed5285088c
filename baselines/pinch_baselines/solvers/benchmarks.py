"""The paper's two benchmarks, which do not look at the users."""

import numpy as np

from pinch_baselines.solvers.solution import Solution
from pinch_gym import Problem
from pinch_gym.kernels.model import centre_m
from pinch_gym.problem.problem import projected
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer


def placed(problem: Problem, x_m: Floats, iterations: int = 0) -> Solution:
    """The solution that consists of these positions."""
    power_dbm, count = problem.power_dbm(x_m), len(x_m)
    history = power_dbm[:, None].copy()
    return Solution(x_m, power_dbm, np.full(count, iterations), np.ones(count, bool), history)


def center(problem: Problem, starts_m: Floats) -> Solution:
    return placed(problem, np.tile(centre_m(problem.scenario), (len(starts_m), 1)))


def random(
    problem: Problem, starts_m: Floats, *, seed: int | np.random.Generator | None = None
) -> Solution:
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = check_integer("seed", seed, 0, 2**64 - 1)
    rng = np.random.default_rng(seed)
    return placed(
        problem, projected(problem, rng.uniform(0, problem.scenario.length_m, starts_m.shape))
    )
