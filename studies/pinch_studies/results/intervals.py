"""95 % intervals for scores of shape (training runs, episodes).

Every run plays the same episodes, so a score is the sum of a run's effect, an episode's effect and
their interaction: a crossed random-effects model. The variance of the mean of R runs on E episodes
is σ²_run/R + σ²_episode/E + σ²_interaction/(RE).

Each source gets its own t quantile, as in Banerjee's interval. One quantile with Satterthwaite's
degrees of freedom would cover too seldom when two runs happen to agree.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pinch_gym.support.arrays import Floats

_UPPER_QUANTILE = 0.975  # of a two-sided 95 % interval
_ROUNDING_NOISE = 1e-13  # relative; as when the powers of two policies each add up to the budget


class Interval(NamedTuple):
    """A 95 % interval: mean ± half_width.

    Attributes:
        mean: The estimate.
        half_width: NaN with fewer than two episodes.
        over: "episodes" if it counts their noise alone, and "runs" if it also counts that of
            training runs.
    """

    mean: float
    half_width: float
    over: str


def interval(scores: Floats) -> Interval:
    """Return the mean with its interval. An episode in which any run has NaN is left out."""
    return interval_of_sum([scores])


def difference(scores: Floats, others: Floats) -> Interval:
    """Return `scores` − `others`, paired by episode. The two sets of runs are independent."""
    return interval_of_sum([scores, -others])


def interval_of_sum(terms: Sequence[Floats]) -> Interval:
    """Return the interval of the sum of the terms' means, on the episodes that all have scored.

    Each term has runs of its own, which are independent of the others'.
    """
    over = "runs" if any(len(term) > 1 for term in terms) else "episodes"
    scored = ~np.isnan(np.concatenate(terms)).any(axis=0)
    if not scored.any():
        return Interval(math.nan, math.nan, over)
    terms = [term[:, scored] for term in terms]
    with np.errstate(invalid="ignore", over="ignore"):  # watts can overflow
        by_episode = np.sum([term.mean(axis=0) for term in terms], axis=0)
        by_episode[np.abs(by_episode) < _ROUNDING_NOISE * np.abs(terms[0].mean(axis=0))] = 0.0
        mean = float(by_episode.mean())
    scale = float(max(np.abs(term).max() for term in terms)) or 1.0  # keeps the squares finite
    if len(by_episode) < 2 or not math.isfinite(scale):
        return Interval(mean, math.nan, over)
    pooled = [term / scale for term in terms if len(term) > 1]  # the terms with several runs
    half_width = scale * _half_width(by_episode / scale, pooled)
    return Interval(mean, half_width if half_width > _ROUNDING_NOISE * abs(mean) else 0.0, over)


def _half_width(by_episode: Floats, pooled: Sequence[Floats]) -> float:
    """Combine the half-widths over episodes and over runs. The result is under neither."""
    quantile_sq = _t_quantile(len(by_episode) - 1) ** 2
    episodes_sq = quantile_sq * _variance_of_mean(by_episode)
    runs_sq = _runs_half_width_sq([term.mean(axis=1) for term in pooled])
    interaction_sq = quantile_sq * sum(map(_interaction_variance, pooled))
    # The spread of the episodes' means and that of the runs' means both hold the interaction.
    counted_twice = min(interaction_sq, episodes_sq, runs_sq)
    return math.sqrt(episodes_sq + runs_sq - counted_twice)


def _runs_half_width_sq(run_means: Sequence[Floats]) -> float:
    """Return the squared half-width over runs alone, for a sum of independent sets' means."""
    variances = np.array([_variance_of_mean(each) for each in run_means])
    freedoms = [len(each) - 1 for each in run_means]  # degrees of freedom
    if not variances.any():
        return 0.0
    if len(set(freedoms)) == 1:  # Welch's interval, which is sound for sets of one size
        freedom = freedoms[0] / np.sum((variances / variances.sum()) ** 2)
        return float(_t_quantile(freedom) ** 2 * variances.sum())
    return float(np.dot([_t_quantile(each) ** 2 for each in freedoms], variances))


def _interaction_variance(scores: Floats) -> float:
    """Estimate σ²_interaction/(RE), from what the runs' and the episodes' means leave over."""
    runs, episodes = scores.shape
    centred = scores - scores.mean(axis=0)
    residuals = centred - centred.mean(axis=1, keepdims=True)
    freedom = (runs - 1) * (episodes - 1)
    return float(np.sum(residuals**2) / (freedom * scores.size))


def _variance_of_mean(samples: Floats) -> float:
    return float(np.var(samples, ddof=1)) / len(samples)


def _t_quantile(freedom: float) -> float:
    """Return the quantile of Student's t distribution with these degrees of freedom."""
    return float(stdtrit(freedom, _UPPER_QUANTILE))
