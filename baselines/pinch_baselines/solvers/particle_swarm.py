"""Particle swarm optimisation (PSO) of any batched cost, in a box.

Each particle is pulled towards the best point that it has seen, p, and that its swarm has, g:

    v ← w v + c r₁ (p − x) + c r₂ (g − x),    x ← x + v,    r₁, r₂ ~ Uniform(0, 1)

The constants are the constriction values of Clerc and Kennedy, "The particle swarm: explosion,
stability, and convergence in a multidimensional complex space", 2002.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.support.arrays import Floats

_INERTIA = 0.7298  # w
_ATTRACTION = 1.49618  # c
_MAX_SPEED = 0.2  # in each coordinate and iteration, as a share of the box's side


class SwarmBest(NamedTuple):
    """The best point that each of B swarms has found.

    Attributes:
        points: Shape (B, D).
        costs: Shape (B,).
        history: The least cost at the start and after each iteration, shape (B, iterations + 1).
    """

    points: Floats
    costs: Floats
    history: Floats


def particle_swarm(
    cost: Callable[[Floats], Floats],
    low: ArrayLike,
    high: ArrayLike,
    starts: Floats,
    *,
    particles: int = 50,
    iterations: int = 100,
    seed: int = 0,
    repair: Callable[[Floats], Floats] | None = None,
) -> SwarmBest:
    """Minimise B costs at once, each with a swarm of its own.

    All swarms meet the same random numbers, so no swarm's result depends on the others.

    Args:
        cost: From candidates, shape (B, C, D), to their costs, (B, C). NaN counts as the worst.
            It is called `iterations + 1` times, with C = `particles`.
        low: The box's lower corner, shape (D,) or (B, D).
        high: Its upper corner.
        starts: The first S ≤ C particles of each swarm, shape (B, S, D). S may be 0. The others
            start uniformly in the box. No result is worse than the best of these.
        particles: C, the size of a swarm.
        iterations: How often each particle moves.
        seed: Of the random numbers.
        repair: From points of the box, (B, C, D), to nearby ones that meet further constraints.
    """
    num_swarms, num_starts, size = starts.shape
    low = np.broadcast_to(low, (num_swarms, size))[:, None]
    high = np.broadcast_to(high, (num_swarms, size))[:, None]
    max_speed = _MAX_SPEED * (high - low)
    rng = np.random.default_rng(seed)
    swarms = np.arange(num_swarms)

    points = low + (high - low) * rng.random((particles, size))
    points[:, :num_starts] = starts[:, :particles].clip(low, high)
    velocities = max_speed * rng.uniform(-1, 1, (particles, size))
    own_best = points.copy()
    own_costs = np.full((num_swarms, particles), np.inf)
    history = np.empty((num_swarms, iterations + 1))

    for iteration in range(iterations + 1):
        if repair is not None:
            points = repair(points)
        costs = cost(points)
        improved = costs < own_costs
        own_costs = np.where(improved, costs, own_costs)
        own_best = np.where(improved[..., None] | (iteration == 0), points, own_best)
        leaders = own_costs.argmin(axis=1)
        swarm_best = own_best[swarms, leaders]
        history[:, iteration] = own_costs[swarms, leaders]

        own_pull, swarm_pull = _ATTRACTION * rng.random((2, particles, size))
        velocities *= _INERTIA
        velocities += own_pull * (own_best - points)
        velocities += swarm_pull * (swarm_best[:, None] - points)
        velocities = velocities.clip(-max_speed, max_speed)
        unbounded = points + velocities
        points = unbounded.clip(low, high)
        velocities[points != unbounded] = 0.0  # else particles would stick to the walls
    return SwarmBest(swarm_best, history[:, -1].copy(), history)
