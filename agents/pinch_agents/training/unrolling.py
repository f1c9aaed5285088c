"""How the warm start unrolls an episode: the periods in an update, and each move's credit.

Under a speed limit a move shifts all later positions too, less and less as the actor corrects it.
So it is credited with their discounted gradients. Differentiating the corrections themselves
(backpropagation through time) would make the gradient explode.
"""

from typing import NamedTuple

import numpy as np

from pinch_agents.networks.architecture import Architecture
from pinch_agents.training.env_batch import JUMPING_BATCH, MOVING_BATCH, BatchSize
from pinch_gym.support.arrays import Floats


class Unrolling(NamedTuple):
    """The size of an update, and the discount of its gradients.

    Attributes:
        batch: The size of a batch of envs.
        decisions: Those that each env plays in one update.
        decay_at_rest: The share of a shift that outlasts the next move, if that is a short one.
        decay_at_full_speed: The same if it is at the speed limit, and so can correct nothing.
    """

    batch: BatchSize
    decisions: int
    decay_at_rest: float = 0.0
    decay_at_full_speed: float = 0.0

    def credit(self, gradients: Floats, moves: Floats) -> Floats:
        """The gradient with respect to each move, from those with respect to each position.

        All have the shape (decisions, envs, antennas). A move of ±1 is one at full speed.
        """
        decays = np.interp(moves**2, (0, 1), (self.decay_at_rest, self.decay_at_full_speed))
        credit = gradients.copy()
        for index in reversed(range(len(credit) - 1)):
            credit[index] += decays[index + 1] * credit[index + 1]
        return credit


_JUMPS = Unrolling(JUMPING_BATCH, decisions=1)
_SHORT = Unrolling(MOVING_BATCH, decisions=12, decay_at_rest=0.8, decay_at_full_speed=0.8)
# Leaving one user for another pays only after many periods. With powers, a period's gradient is
# dearer and noisier.
_FEW_ENVS = BatchSize(links=320, max_envs=12)
_LONG = Unrolling(_FEW_ENVS, decisions=24, decay_at_rest=0.75, decay_at_full_speed=1)
_WITH_POWERS = Unrolling(_FEW_ENVS, decisions=16, decay_at_rest=0.65, decay_at_full_speed=1)


def unrolling_for(architecture: Architecture) -> Unrolling:
    if architecture.jumps:
        return _JUMPS
    if architecture.has_powers:
        return _WITH_POWERS
    return _LONG if architecture.is_extended else _SHORT
