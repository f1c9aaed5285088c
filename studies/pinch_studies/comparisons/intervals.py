"""95 % t intervals for scores of shape (training runs, episodes)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pinch_gym.support.arrays import Floats


class Interval(NamedTuple):
    """A 95 % t interval: mean ± half_width.

    Attributes:
        mean: The estimate.
        half_width: NaN with fewer than two samples.
        over: What the samples were, "episodes" or training "runs".
    """

    mean: float
    half_width: float
    over: str


def interval(scores: Floats) -> Interval:
    """Over training runs if there are several, else over episodes. NaN marks an empty episode."""
    scores = scores[:, ~np.isnan(scores).any(axis=0)]
    over = "runs" if len(scores) > 1 else "episodes"
    if scores.size == 0:
        return Interval(math.nan, math.nan, over)
    samples = scores.mean(axis=1) if len(scores) > 1 else scores[0]
    return Interval(float(samples.mean()), _half_width(samples), over)


def difference(scores: Floats, others: Floats) -> Interval:
    """`scores` − `others`, paired by episode. Two sets of training runs get Welch's interval."""
    if min(len(scores), len(others)) == 1:
        with np.errstate(invalid="ignore"):  # watts can overflow
            return interval(scores - others)
    occupied = ~np.isnan(scores[0])
    if not occupied.any():
        return Interval(math.nan, math.nan, "runs")
    first, second = scores[:, occupied].mean(axis=1), others[:, occupied].mean(axis=1)
    return Interval(float(first.mean() - second.mean()), _half_width(first, second), "runs")


def columns(intervals: dict[str, Interval], suffix: str = "") -> dict[str, float]:
    """For a row of a table: each mean, and its half-width under a name that ends in _ci95."""
    return {
        name + suffix + ending: value
        for name, each in intervals.items()
        for ending, value in (("", each.mean), ("_ci95", each.half_width))
    }


def _half_width(*samples: Floats) -> float:
    """Of the sum of these samples' means, with Welch and Satterthwaite's degrees of freedom."""
    sizes = np.array([len(each) for each in samples])
    scale = max(np.abs(each).max() for each in samples)
    if sizes.min() < 2 or not math.isfinite(scale):
        return math.nan
    variances = np.array([np.var(each / (scale or 1), ddof=1) for each in samples]) / sizes
    if variances.sum() == 0:
        return 0.0
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / (sizes - 1))
    return float(stdtrit(freedom, 0.975) * math.sqrt(variances.sum()) * scale)
