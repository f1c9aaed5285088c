"""The paper's two benchmarks, which do not look at the users."""

import numpy as np

from pinch_baselines.solvers.solution import Solution, solution_at
from pinch_gym import Problem
from pinch_gym.kernels.model import centre_m
from pinch_gym.problem.problem import projected
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer


def center(problem: Problem, starts_m: Floats) -> Solution:
    """Leave the antennas around the middle of each waveguide."""
    return solution_at(problem, np.tile(centre_m(problem.scenario), (len(starts_m), 1)))


def random(
    problem: Problem, starts_m: Floats, *, seed: int | np.random.Generator | None = None
) -> Solution:
    """Draw uniform positions, and take the nearest placement that is allowed."""
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = check_integer("seed", seed, 0, 2**64 - 1)
    x_m = np.random.default_rng(seed).uniform(*problem.scenario.antenna_bounds_m, starts_m.shape)
    return solution_at(problem, projected(problem, x_m))
