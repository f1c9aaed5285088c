"""The particle swarm, on choices."""

from typing import NamedTuple

from pinch_baselines.objectives.expected_reward import ChoiceObjective
from pinch_baselines.policies.searching.choices import Box, feasible
from pinch_baselines.solvers.particle_swarm import particle_swarm
from pinch_gym.support.arrays import Floats


class Swarm(NamedTuple):
    """How large a swarm is, and how often each of its particles moves."""

    particles: int
    iterations: int


def swarm_best(
    objective: ChoiceObjective, box: Box, starts: Floats, swarm: Swarm, seed: int
) -> Floats:
    """The best choice that a swarm finds, shape (B, 1, A). Some of it begins at the starts."""
    best = particle_swarm(
        objective.cost,
        box.low,
        box.high,
        starts[:, : swarm.particles],
        particles=swarm.particles,
        iterations=swarm.iterations,
        seed=seed,
    )
    return feasible(objective.scenario, box, best.points[:, None])
