"""Warnings about means that would mislead: infeasible periods, and heavy-tailed watts."""

from collections.abc import Mapping, Sequence

import numpy as np

from pinch_gym.envs.scores import INFEASIBLE, REFERENCE_INFEASIBLE, Evaluation, share_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.infeasible import UNREACHABLE_DBM

# The evaluations behind each mean, by what a warning calls it.
Groups = Mapping[str, Sequence[Evaluation]]

# A mean of watts is dominated if its effective sample size is under both a count and a share of
# its samples. docs/statistics.md has the coverage and the rate of warnings that these give.
_FEW_PERIODS, _FEW_PERIODS_SHARE = 200, 0.04
_FEW_EPISODES, _FEW_EPISODES_SHARE = 20, 0.2
_LEAST_PERIODS = 500  # fewer say too little about the tail
_MOST_LISTED = 6


def caveats(groups: Groups) -> list[str]:
    """Return what a reader must know before trusting these means."""
    found = *infeasible_caveats(groups), _dominated_watts(groups)
    return [remark for remark in found if remark is not None]


def infeasible_caveats(groups: Groups) -> list[str]:
    """Return the warnings about periods in which a policy or the reference is infeasible."""
    found = _infeasible(groups), _reference_infeasible(groups)
    return [remark for remark in found if remark is not None]


def listed(items: Sequence[str]) -> str:
    """Join the first few items, and count the rest."""
    shown = "; ".join(items[:_MOST_LISTED])
    rest = len(items) - _MOST_LISTED
    return f"{shown}; and {rest:,} more" if rest > 0 else shown


def percent_text(share: float) -> str:
    """Format a share, so that only all reads as 100 %."""
    text = f"{100 * share:.3g}"
    return "over 99.9 %" if text == "100" and share < 1 else f"{text} %"


def _infeasible(groups: Groups) -> str | None:
    shares = _shares(groups, INFEASIBLE)
    if not shares:
        return None
    return (
        f"Some periods are infeasible, as no power can meet the targets ({listed(shares)}). "
        "power_dbm, power_w and gap_db are means of the feasible periods alone, and NaN if there "
        "is none. The reward is what the env paid, which for the power counts an infeasible "
        f"period as {UNREACHABLE_DBM:g} dBm."
    )


def _reference_infeasible(groups: Groups) -> str | None:
    shares = _shares(groups, REFERENCE_INFEASIBLE)
    if not shares:
        return None
    return (
        f"The reference is infeasible in some periods (in the episodes of {listed(shares)}). "
        "gap_db leaves them out, but a reward for the power takes the reference there as "
        f"{UNREACHABLE_DBM:g} dBm."
    )


def _shares(groups: Groups, metric: str) -> list[str]:
    """Describe each group in which that share of the periods is not 0."""
    found = []
    for name, results in groups.items():
        shares = np.concatenate([share_of(each, metric) for each in results])
        if (shares > 0).any():
            found.append(f"{name}: {percent_text(float(np.nanmean(shares)))}")
    return found


def _dominated_watts(groups: Groups) -> str | None:
    sizes = {name: _dominating_samples(results) for name, results in groups.items()}
    found = [f"{name}: {text}" for name, text in sizes.items() if text is not None]
    if not found:
        return None
    return (
        f"A few periods or episodes dominate the mean of watts ({listed(found)}). power_w and its "
        "interval cannot be trusted there, and are usually too low; use power_dbm."
    )


def _dominating_samples(results: Sequence[Evaluation]) -> str | None:
    """Say how few samples the mean of watts rests on, or return None if they are enough."""
    power_w = np.concatenate([each.metrics["power_w"] for each in results])
    counted = ~np.isnan(power_w)
    if not counted.any() or not power_w[counted].any():
        return None
    if np.isinf(power_w).any():  # an infinite mean, without an interval, misleads nobody
        return None
    weights = power_w[counted] / power_w[counted].max()
    within = np.concatenate([_effective_periods(each) for each in results])[counted]
    # Kish's (Σw)²/Σw². It is NaN for the periods where a result does not know its own.
    effective_periods = weights.sum() ** 2 / np.sum(weights**2 / within)
    effective_episodes = weights.sum() ** 2 / np.sum(weights**2)
    periods = sum(int(each.feasible_periods.sum()) for each in results)
    few_periods = min(_FEW_PERIODS, _FEW_PERIODS_SHARE * periods)
    if periods >= _LEAST_PERIODS and effective_periods < few_periods:
        return f"in effect {effective_periods:,.0f} of {periods:,} periods"
    if effective_episodes < min(_FEW_EPISODES, _FEW_EPISODES_SHARE * len(weights)):
        return f"in effect {effective_episodes:,.0f} of {len(weights):,} episodes"
    return None


def _effective_periods(result: Evaluation) -> Floats:
    if result.effective_periods is None:
        return np.full(len(result.periods), np.nan)
    return result.effective_periods
