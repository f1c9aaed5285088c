"""The placements that are locally best in the long run, from which `planner` starts searches."""

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.policies.fitting import best_constant_placements, sample_drops
from pinch_gym import Scenario
from pinch_gym.envs.overrides import Keywords
from pinch_gym.kernels.model import centre_m
from pinch_gym.support.arrays import Floats
from pinch_gym.support.pickling import OwnsArrays

# A smaller fit than that of the policy `fixed`, since these placements are only starts.
_EPISODES = 64
_PERIODS_PER_EPISODE = 2
_STARTS = 4


class LongRunPlacements(OwnsArrays):
    """Local optima of a criterion's mean over the users' stationary distribution."""

    def __init__(
        self, settings: Keywords, scenario: Scenario, criterion: Criterion, seed: int
    ) -> None:
        drops = sample_drops(settings, _EPISODES, seed, _PERIODS_PER_EPISODE)
        if len(drops.present) > 0:
            self._placements_m = best_constant_placements(drops, criterion, _STARTS, seed)
        else:  # nobody was ever there
            self._placements_m = centre_m(scenario)[None]

    def nearest_m(self, x_m: Floats) -> Floats:
        """Return the one nearest to each placement of a batch, shape (B, antennas)."""
        distances_sq = np.square(self._placements_m - x_m[:, None]).sum(axis=2)
        return np.asarray(self._placements_m[distances_sq.argmin(axis=1)])
