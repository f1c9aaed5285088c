"""The method "pso": particle swarm optimisation of the positions, which takes every model."""

import functools

import numpy as np

from pinch_baselines.solvers.particle_swarm import particle_swarm
from pinch_baselines.solvers.placement_cost import OwnObjective, PlacementCost
from pinch_baselines.solvers.solution import Solution, solution_at
from pinch_gym import InputError, Problem
from pinch_gym.problem.problem import projected
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer

_MAX_PARTICLES = 100_000
_MAX_ITERATIONS = 1_000_000
_MAX_HISTORY = 250_000_000  # rows × iterations, which is 2 GB
_COORDINATES_AT_ONCE = 1 << 15  # of all swarms that move together; they then fit into the cache


def pso(
    problem: Problem,
    starts_m: Floats,
    *,
    particles: int = 50,
    iterations: int = 100,
    seed: int | np.random.Generator = 0,
    objective: OwnObjective | None = None,
) -> Solution:
    """Fly a swarm for each row. One particle begins at the start, and the others anywhere."""
    particles = check_integer("particles", particles, 1, _MAX_PARTICLES)
    iterations = check_integer("iterations", iterations, 0, _MAX_ITERATIONS)
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    seed = check_integer("seed", seed, 0, 2**64 - 1)
    count, num_antennas = starts_m.shape
    if count * iterations > _MAX_HISTORY:
        raise InputError(f"problems × iterations may be {_MAX_HISTORY:,}; use fewer of one")
    cost = PlacementCost(problem, objective)

    x_m = np.empty_like(starts_m)
    history = np.empty((count, iterations + 1))
    swarms_at_once = max(_COORDINATES_AT_ONCE // (particles * num_antennas), 1)
    for first in range(0, count, swarms_at_once):
        rows = np.arange(first, min(first + swarms_at_once, count))
        x_m[rows], _, history[rows] = particle_swarm(
            functools.partial(cost.cost_in, rows),
            *problem.scenario.antenna_bounds_m,
            starts_m[rows, None],
            particles=particles,
            iterations=iterations,
            seed=seed,
            repair=functools.partial(projected, problem),
        )
    return cost.reported(solution_at(problem, x_m, iterations), history)
