"""From the episodes that policies played at one point to the rows of the result table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.scores import Evaluation
from pinch_gym.support.arrays import Floats
from pinch_studies.results.intervals import Interval, difference, interval
from pinch_studies.results.table import ResultRow


class Played(NamedTuple):
    """The episodes that one policy played at one point.

    Attributes:
        runs: For each of its training runs, the evaluation with each seed.
        trained_by_seed: Whether there are several seeds, each of which trained its own agent.
    """

    runs: Sequence[Sequence[Evaluation]]
    trained_by_seed: bool = False

    @property
    def evaluations(self) -> list[Evaluation]:
        """The evaluations of all runs and seeds."""
        return [evaluation for run in self.runs for evaluation in run]

    def scores(self, metric: str) -> Floats:
        """Return a metric's values, shape (runs, seeds, episodes)."""
        return np.array([[evaluation.metrics[metric] for evaluation in run] for run in self.runs])


def result_row(
    point: Mapping[str, object], played: Mapping[str, Played], policy: str, against: str
) -> ResultRow:
    """Return a policy's means at a point, and its paired differences from `against`.

    `played` lacks a policy with a failed job. That gets no mean, since the rest could be biased.
    """
    if policy not in played:
        return ResultRow(point, policy, means={}, differences={})
    means = _Intervals(played[policy])
    if against not in played:
        return ResultRow(point, policy, means, differences={})
    return ResultRow(point, policy, means, _Intervals(played[policy], minus=played[against]))


def common_metrics(evaluations: Sequence[Evaluation]) -> list[str]:
    """Return the names of the metrics that all of these have. A stored one may lack some."""
    first, *others = evaluations
    return [name for name in first.metrics if all(name in other.metrics for other in others)]


class _Intervals(Mapping[str, Interval]):
    """A policy's intervals by metric, or those of its differences, each computed when asked for."""

    def __init__(self, policy: Played, minus: Played | None = None) -> None:
        self._terms = [policy] if minus is None else [policy, minus]
        self._is_exactly_zero = minus is policy
        self._metrics = common_metrics([each for term in self._terms for each in term.evaluations])

    def __iter__(self) -> Iterator[str]:
        return iter(self._metrics)

    def __len__(self) -> int:
        return len(self._metrics)

    def __getitem__(self, metric: str) -> Interval:
        if metric not in self._metrics:
            raise KeyError(metric)
        scores = [term.scores(metric) for term in self._terms]
        if any(term.trained_by_seed for term in self._terms):
            found = _interval_of(_seed_means(scores))._replace(over="runs")
        else:  # further seeds are only further episodes
            found = _interval_of([each.reshape(len(each), -1) for each in scores])
        return found._replace(half_width=0.0) if self._is_exactly_zero else found


def _interval_of(samples: Sequence[Floats]) -> Interval:
    """Return the interval of one policy's mean, or of the difference between two."""
    if len(samples) == 1:
        return interval(samples[0])
    return difference(samples[0], samples[1])


def _seed_means(scores: Sequence[Floats]) -> list[Floats]:
    """Average each seed over the episodes that all runs have scored, to the shape (runs, seeds).

    A seed has its own agent and its own episodes, so the seeds' spread holds the noise of both.
    """
    scored = ~np.isnan(np.concatenate(scores)).any(axis=0)
    counts = np.sum(scored, axis=1, dtype=float)
    counts[counts == 0] = np.nan
    return [np.where(scored, each, 0.0).sum(axis=2) / counts for each in scores]
