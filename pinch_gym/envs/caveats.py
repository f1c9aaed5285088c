"""Warnings about means that would mislead: infeasible periods, and heavy-tailed watts."""

from collections.abc import Mapping, Sequence

import numpy as np

from pinch_gym.envs.scores import (
    INFEASIBLE,
    REFERENCE_INFEASIBLE,
    Evaluation,
    few_samples_of_watts,
    share_of,
)
from pinch_gym.envs.tails import dominated_remark
from pinch_gym.support.infeasible import UNREACHABLE_DBM

# The evaluations behind each mean, by what a warning calls it.
Groups = Mapping[str, Sequence[Evaluation]]

_MOST_LISTED = 6


def infeasible_caveats(groups: Groups) -> list[str]:
    """Return the warnings about periods in which a policy or the reference is infeasible."""
    found = _infeasible(groups), _reference_infeasible(groups)
    return [remark for remark in found if remark is not None]


def dominated_watts(groups: Groups) -> str | None:
    """Return a warning if a few periods or episodes dominate some of these means of watts."""
    samples = {name: few_samples_of_watts(results) for name, results in groups.items()}
    found = [f"{name}: {text}" for name, text in samples.items() if text is not None]
    return dominated_remark(listed(found)) if found else None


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
