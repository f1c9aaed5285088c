"""The paper's two benchmarks, which do not look at the users, and random search."""

import numpy as np

from pinch_baselines.solvers.placement_cost import OwnObjective, PlacementCost
from pinch_baselines.solvers.solution import Solution, solution_at
from pinch_gym import Problem
from pinch_gym.kernels.model import centre_m
from pinch_gym.problem.problem import projected
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer

_MAX_SAMPLES = 10**9
_COORDINATES_AT_ONCE = 1 << 18  # of all candidates in memory


def center(
    problem: Problem, starts_m: Floats, *, objective: OwnObjective | None = None
) -> Solution:
    """Leave the antennas around the middle of each waveguide."""
    x_m = np.tile(centre_m(problem.scenario), (len(starts_m), 1))
    return PlacementCost(problem, objective).reported(solution_at(problem, x_m))


def random(
    problem: Problem,
    starts_m: Floats,
    *,
    seed: int | np.random.Generator | None = None,
    samples: int = 1,
    objective: OwnObjective | None = None,
) -> Solution:
    """Draw uniform positions, each made the nearest allowed placement, and keep the best."""
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = check_integer("seed", seed, 0, 2**64 - 1)
    samples = check_integer("samples", samples, 1, _MAX_SAMPLES)
    cost = PlacementCost(problem, objective)
    rng = np.random.default_rng(seed)

    def drawn_m(count: int) -> Floats:
        """So many more placements for each row, shape (B, count, N·K)."""
        x_m = rng.uniform(*problem.scenario.antenna_bounds_m, (count, *starts_m.shape))
        return projected(problem, x_m).swapaxes(0, 1)

    best_m = drawn_m(1)[:, 0]
    at_once = max(_COORDINATES_AT_ONCE // max(starts_m.size, 1), 1)
    for done in range(1, samples, at_once):
        new_m = drawn_m(min(at_once, samples - done))
        candidates_m = np.concatenate([best_m[:, None], new_m], axis=1)
        best_m = candidates_m[np.arange(len(best_m)), cost.cost(candidates_m).argmin(axis=1)]
    return cost.reported(solution_at(problem, best_m))
