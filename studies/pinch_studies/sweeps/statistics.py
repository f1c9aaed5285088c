"""The intervals that follow from the cells at a sweep's points."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.scores import Evaluation
from pinch_gym.support.arrays import Floats
from pinch_studies.comparisons.intervals import Interval, difference, interval

# Of how sweep.json's intervals and warnings were formed. 1 left the episodes' noise out of the
# intervals of pooled runs.
STATISTICS_VERSION = 2


class Played(NamedTuple):
    """One policy's cells at one point.

    Attributes:
        cells: For each of its runs, the result of each seed.
        trained_by_seed: Whether there are several seeds, each of which trained its own agent.
    """

    cells: Sequence[Sequence[Evaluation]]
    trained_by_seed: bool

    @property
    def results(self) -> list[Evaluation]:
        """All of the cells."""
        return [cell for run in self.cells for cell in run]

    def scores(self, metric: str) -> Floats:
        """Return a metric with the shape (runs, seeds, episodes)."""
        return np.array([[cell.metrics[metric] for cell in run] for run in self.cells])


def point_intervals(
    played: Mapping[str, Played], policy: str, against: str
) -> dict[str, dict[str, Interval]]:
    """Return a policy's "metrics" and "differences" at a point.

    `played` lacks a policy with a failed cell. That has none, since the rest could be a biased few.
    """
    if policy not in played:
        return {"metrics": {}, "differences": {}}
    means = _intervals([played[policy]])
    differences = _intervals([played[policy], played[against]]) if against in played else {}
    if policy == against:
        differences = {name: each._replace(half_width=0.0) for name, each in differences.items()}
    return {"metrics": means, "differences": differences}


def _intervals(policies: Sequence[Played]) -> dict[str, Interval]:
    """Return the intervals of one policy's means, or of the differences between two."""
    first, *others = (cell.metrics for each in policies for cell in each.results)
    # An earlier release's cells have fewer metrics.
    metrics = [name for name in first if all(name in other for other in others)]
    return {name: _interval(policies, name) for name in metrics}


def _interval(policies: Sequence[Played], metric: str) -> Interval:
    scores = [each.scores(metric) for each in policies]
    by_seed = any(each.trained_by_seed for each in policies)
    samples = _seed_means(scores) if by_seed else [each.reshape(len(each), -1) for each in scores]
    found = interval(*samples) if len(samples) == 1 else difference(*samples)
    return found._replace(over="runs") if by_seed else found


def _seed_means(scores: Sequence[Floats]) -> list[Floats]:
    """Average each seed over the episodes that all runs have scored, to the shape (runs, seeds).

    A seed has its own agent and its own episodes, so the seeds' spread holds the noise of both.
    """
    scored = ~np.isnan(np.concatenate(scores)).any(axis=0)
    counts = np.sum(scored, axis=1, dtype=float)
    counts[counts == 0] = np.nan
    return [np.where(scored, each, 0.0).sum(axis=2) / counts for each in scores]
