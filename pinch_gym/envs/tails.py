"""Telling when a few periods or episodes dominate a mean of watts."""

import numpy as np

from pinch_gym.support.arrays import Floats, Ints

# A mean of watts is dominated if its effective sample size is under both a count and a share of
# its samples. docs/statistics.md has the coverage and the rate of warnings that these give.
_FEW_PERIODS = 200
_FEW_PERIODS_SHARE = 0.04
_FEW_EPISODES = 20
_FEW_EPISODES_SHARE = 0.2
_LEAST_PERIODS = 500  # fewer say too little about the tail


def dominating_samples(power_w: Floats, periods: Ints, effective_periods: Floats) -> str | None:
    """Say how few samples the mean of watts rests on, or return None if they are enough.

    Args:
        power_w: Each episode's mean; NaN if it has none.
        periods: How many periods are in each of those means.
        effective_periods: Kish's effective sample size (Σw)²/Σw² of each; NaN if it is not known.
    """
    counted = ~np.isnan(power_w)
    # An infinite mean has no interval, and misleads nobody.
    if not power_w[counted].any() or np.isinf(power_w).any():
        return None
    weights = power_w[counted] / power_w[counted].max()
    total = int(periods.sum())
    size = weights.sum() ** 2 / np.sum(weights**2 / effective_periods[counted])
    if total >= _LEAST_PERIODS and size < min(_FEW_PERIODS, _FEW_PERIODS_SHARE * total):
        return f"in effect {size:,.0f} of {total:,} periods"
    size = weights.sum() ** 2 / np.sum(weights**2)
    if size < min(_FEW_EPISODES, _FEW_EPISODES_SHARE * len(weights)):
        return f"in effect {size:,.0f} of {len(weights):,} episodes"
    return None


def dominated_remark(samples: str) -> str:
    """Return the warning for a mean of watts that rests on these samples."""
    return (
        f"A few periods or episodes dominate the mean of watts ({samples}). power_w and its "
        "interval cannot be trusted there, and are usually too low; use power_dbm."
    )
