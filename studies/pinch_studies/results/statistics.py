"""From the episodes that policies played at one point to the rows of the result table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.scores import Evaluation
from pinch_gym.metrics import METRICS
from pinch_gym.support.arrays import Floats
from pinch_studies.results.intervals import Interval, difference, interval
from pinch_studies.results.notes import NO_NOTES, PolicyNotes
from pinch_studies.results.table import ResultRow


class Played(NamedTuple):
    """The episodes that one policy played at one point.

    Attributes:
        runs: For each of its training runs, the evaluation with each seed.
        trained_by_seed: Whether there are several seeds, each of which trained its own agent.
        notes: What sets it apart there.
    """

    runs: Sequence[Sequence[Evaluation]]
    trained_by_seed: bool = False
    notes: PolicyNotes = NO_NOTES

    @property
    def evaluations(self) -> list[Evaluation]:
        """The evaluations of all runs and seeds."""
        return [evaluation for run in self.runs for evaluation in run]

    def scores(self, metric: str) -> Floats:
        """Return a metric's values, shape (runs, seeds, episodes)."""
        return np.array([[_values(each, metric) for each in run] for run in self.runs])

    @property
    def metrics(self) -> list[str]:
        """The names of its metrics.

        A figure of a user's own may occur in only some runs. A built-in one that is missing from a
        stored job is left out, since the other jobs' mean would pass for that of all.
        """
        evaluations = self.evaluations
        names = dict.fromkeys(name for each in evaluations for name in each.metrics)
        lacking = {name for each in evaluations for name in METRICS if name not in each.metrics}
        return [name for name in names if name not in lacking]


def result_row(
    point: Mapping[str, object], played: Mapping[str, Played], policy: str, against: str
) -> ResultRow:
    """Return a policy's means at a point, and its paired differences from `against`.

    `played` lacks a policy with a failed job. That gets no mean, since the rest could be biased.
    """
    if policy not in played:
        return ResultRow(point, policy, means={}, differences={})
    own = played[policy]
    differences = _Intervals(own, minus=played[against]) if against in played else {}
    return ResultRow(point, policy, _Intervals(own), differences, own.notes)


def _values(evaluation: Evaluation, metric: str) -> Floats:
    """Return a metric's value in each episode; NaN if the evaluation lacks it."""
    return evaluation.metrics.get(metric, np.full(len(evaluation.seeds), np.nan))


class _Intervals(Mapping[str, Interval]):
    """A policy's intervals by metric, or those of its differences, each computed when asked for."""

    def __init__(self, policy: Played, minus: Played | None = None) -> None:
        self._terms = [policy] if minus is None else [policy, minus]
        self._is_exactly_zero = minus is policy
        shared = set(self._terms[-1].metrics)
        self._metrics = [name for name in policy.metrics if name in shared]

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
