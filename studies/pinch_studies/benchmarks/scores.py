"""Normalised scores, which are 0 at one baseline and 1 at another, and their 95 % intervals.

A score is a ratio of two means over the same episodes, s = mean(x − zero) / mean(one − zero). The
delta method turns it into a plain mean, of s + (x − zero − s·(one − zero)) / mean(one − zero). So
its interval also counts the noise of both baselines, whose own scores are then exactly 0 and 1.
"""

from collections.abc import Hashable, Iterable

import numpy as np

from pinch_gym.metrics import Metric
from pinch_gym.support.arrays import Floats
from pinch_studies.results.intervals import Interval, interval_of_sum

AHEAD = "ahead"
BEHIND = "behind"
UNCLEAR = "no clear difference"


def episode_scores(values: Floats, zero: Floats, one: Floats) -> Floats:
    """Return each run's and episode's part in a score. All have the shape (runs, episodes)."""
    gains = values - zero
    spans = one - zero
    score = gains.mean() / spans.mean()
    return np.asarray(score + (gains - score * spans) / spans.mean() + 0.0)  # never −0


def mean_score(tasks: Iterable[tuple[Hashable, Floats]]) -> Interval:
    """Return the mean over tasks, from what names each one's runs and from its `episode_scores`.

    The tasks are added episode by episode, since those of one seed can share their users. Tasks
    that the same runs played are also added run by run. Other runs are independent.
    """
    by_runs: dict[Hashable, list[Floats]] = {}
    for runs, scores in tasks:
        by_runs.setdefault(runs, []).append(scores)
    num_tasks = sum(map(len, by_runs.values()))
    return interval_of_sum([np.sum(each, axis=0) / num_tasks for each in by_runs.values()])


def verdict(difference: Interval, metric: Metric) -> str:
    """Say where a paired difference puts a method. It leads or trails only if that excludes 0."""
    if not abs(difference.mean) > difference.half_width:
        return UNCLEAR
    return AHEAD if (difference.mean > 0) == metric.more_is_better else BEHIND
