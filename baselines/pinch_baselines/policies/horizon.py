"""The coming periods, grouped into stages that grow ever longer."""

from typing import NamedTuple

import numpy as np

from pinch_gym.support.arrays import Floats, Ints


class Horizon(NamedTuple):
    """Each array has an entry for each stage. The first stage is the coming period."""

    ahead: Ints  # the period that stands for the stage
    weights: Floats
    travels_m: Floats  # how far an antenna can have gone by then
    samples: int  # of the users, for each stage


def make_horizon(periods: int, stages: int, fade: float, reach_m: float, samples: int) -> Horizon:
    """The last period counts e^−fade times as much as the first."""
    edges = np.arange(min(periods, stages) + 1)
    if periods > stages:
        longer = np.clip(edges - 2, 0, None) ** 2.0
        edges += np.round((periods - stages) * longer / longer[-1]).astype(np.int64)
    ahead = (edges[:-1] + edges[1:] - 1) // 2
    weights = np.diff(edges) * np.exp(-fade * ahead / periods)
    travels_m = (ahead + 1) * min(reach_m, 1e9)
    return Horizon(ahead, weights / weights.sum(), travels_m, samples if periods > 1 else 1)
