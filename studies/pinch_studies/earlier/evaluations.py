"""Stored evaluations that lack some metrics, or whose means count infeasible periods."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pinch_gym.envs.caveats import listed
from pinch_gym.envs.feasibility import can_be_infeasible
from pinch_gym.envs.scores import Evaluation
from pinch_gym.metrics import FAIRNESS, POWER_W
from pinch_gym.support.infeasible import UNREACHABLE_DBM
from pinch_studies.results.remarks import PointResults

_UNREACHABLE_W = 10 ** (UNREACHABLE_DBM / 10 - 3)
_ROUNDING = 1e-9  # relative
# These references are infeasible only in periods in which the policy is too.
_SEARCHING_REFERENCES = (None, "auto", "elementwise")


def may_average_infeasible(evaluation: Evaluation, settings: Mapping[str, object]) -> bool:
    """Return whether an earlier release may have put the stand-in power into these means.

    One infeasible period of the policy shows in the sum of watts. One of the reference does not.
    """
    is_earlier = evaluation.effective_periods is None  # which came with the infeasible shares
    if not (is_earlier and can_be_infeasible(settings)):
        return False
    if settings.get("reference") not in _SEARCHING_REFERENCES:
        return True
    least_w = _UNREACHABLE_W * (1 - _ROUNDING) / np.maximum(evaluation.periods, 1)
    return bool((evaluation.metrics[POWER_W.name] >= least_w).any())


def averaged_infeasible_remarks(points: Sequence[PointResults]) -> list[str]:
    """Return a warning if some of these means may count infeasible periods."""
    names = [
        name
        for point in points
        for name, evaluations in point.named_evaluations()
        if any(may_average_infeasible(each, point.settings) for each in evaluations)
    ]
    if not names:
        return []
    return [
        f"An earlier release counted infeasible periods as {UNREACHABLE_DBM:g} dBm, so its "
        f"power, gap and reward may be far off ({listed(names)}). Run it again."
    ]


def first_release_remarks(evaluations: Iterable[Evaluation], jobs_folder: str) -> list[str]:
    """Return a warning if some of a sweep's jobs are from the release with fewer metrics."""
    count = sum(FAIRNESS.name not in each.metrics for each in evaluations)
    if not count:
        return []
    return [
        f"{count:,} jobs are from an earlier release, which recorded no throughput, no "
        "fairness and no unconverged references, so those are left out where these jobs "
        f"count. Delete {jobs_folder}/ to run them again."
    ]
