"""The planning horizon: the coming periods, grouped into stages."""

from typing import NamedTuple

import numpy as np

from pinch_gym.support.arrays import Floats, Ints

MIN_REACH_M = 1e-9  # antennas that travel less than this in a period cannot follow any plan
_MAX_REACH_M = 1e9  # stands in for an infinite one
_SINGLE_PERIOD_STAGES = 2  # at the start of every horizon; a first step must know the second


class Horizon(NamedTuple):
    """The stages of a plan. Each array has shape (stages,), and stage 0 is the coming period.

    A forecast over the horizon is a batch of drops. Env b's drop for stage j and sample s is
    number (b × stages + j) × samples + s.
    """

    periods_ahead: Ints  # of the period that stands for the stage, which is its middle one
    weights: Floats  # of the stages' costs; they sum to 1
    travels_m: Floats  # how far an antenna can have gone by then
    samples: int  # of the users, in each stage

    @property
    def stages(self) -> int:
        return len(self.periods_ahead)

    @property
    def drops_per_env(self) -> int:
        return self.stages * self.samples

    def first_drops(self, num_envs: int, stage: int = 0) -> Ints:
        """Return the number of each env's first drop of a stage, in a forecast."""
        return np.arange(num_envs) * self.drops_per_env + stage * self.samples


def make_horizon(
    periods: int,
    reach_m: float,
    *,
    max_stages: int | None = None,
    discount: float = 0.0,
    samples: int = 1,
) -> Horizon:
    """Divide the coming periods into stages.

    Args:
        periods: How many the horizon lasts.
        reach_m: How far an antenna travels in one period.
        max_stages: If there are more periods than this, later stages span ever more of them (move
            blocking). By default each period is a stage.
        discount: A period at the horizon's end weighs exp(−discount) times as much as the first.
        samples: For each stage. The coming period is known, so alone it needs only one.
    """
    stages = periods if max_stages is None else min(periods, max_stages)
    edges = np.arange(stages + 1)  # stage j spans the periods from edges[j] up to edges[j + 1]
    if periods > stages:
        growth = np.clip(edges - _SINGLE_PERIOD_STAGES, 0, None) ** 2.0
        edges += np.round((periods - stages) * growth / growth[-1]).astype(np.int64)
    periods_ahead = (edges[:-1] + edges[1:] - 1) // 2
    weights = np.diff(edges) * np.exp(-discount * periods_ahead / periods)
    travels_m = (periods_ahead + 1) * min(reach_m, _MAX_REACH_M)
    return Horizon(periods_ahead, weights / weights.sum(), travels_m, samples if periods > 1 else 1)
