"""What a reader must know about a result before trusting it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pinch_gym.envs.caveats import Groups, caveats, listed
from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.envs.feasibility import can_be_infeasible
from pinch_gym.scenario import Scenario
from pinch_gym.support.infeasible import UNREACHABLE_DBM
from pinch_gym.support.naming import named
from pinch_studies.comparisons.contenders import Run
from pinch_studies.comparisons.env_resolution import differences

_UNREACHABLE_W = 10 ** (UNREACHABLE_DBM / 10 - 3)
_ROUNDING = 1e-9


class PointResults(NamedTuple):
    """What the policies scored in one env. `place` names a sweep's point, and is else empty."""

    place: str
    settings: Mapping[str, object]
    policies: Groups


def result_remarks(points: Sequence[PointResults]) -> list[str]:
    """Return the warnings that follow from the scores alone, whether fresh or stored."""
    groups: dict[str, Sequence[Evaluation]] = {}
    averaged, unfair = [], []
    for place, settings, policies in points:
        suffix = f" at {place}" if place else ""
        for policy, results in policies.items():
            groups[policy + suffix] = results
            if any(may_average_infeasible(each, settings) for each in results):
                averaged.append(policy + suffix)
        if len(policies) > 1 and any(map(_has_infeasible, policies.values())):
            unfair.append(place)
    found = caveats(groups)
    if unfair:
        where = f" ({listed(unfair)})" if any(unfair) else ""
        found.append(
            "Differences in power are fair only between policies that are infeasible in the same "
            f"periods{where}: one that fails where serving is costly gets the lower mean. Compare "
            "the infeasible shares first."
        )
    if averaged:
        found.append(
            f"An earlier release counted infeasible periods as {UNREACHABLE_DBM:g} dBm, so its "
            f"power, gap and reward may be far off ({listed(averaged)}). Run it again."
        )
    return found


def may_average_infeasible(result: Evaluation, settings: Mapping[str, object]) -> bool:
    """Return whether an earlier release may have put the stand-in power into these means.

    One infeasible period of the policy shows in the sum of watts. One of the reference does not
    show, but a search is infeasible only where the policy is too.
    """
    is_earlier = result.effective_periods is None  # which came with the infeasible shares
    if not (is_earlier and can_be_infeasible(settings)):
        return False
    if settings.get("reference") not in (None, "auto", "elementwise"):
        return True
    least_w = _UNREACHABLE_W * (1 - _ROUNDING) / np.maximum(result.periods, 1)
    return bool((result.metrics["power_w"] >= least_w).any())


def _has_infeasible(results: Iterable[Evaluation]) -> bool:
    return any((each.feasible_periods < each.periods).any() for each in results)


def misfits(run: Run, settings: dict[str, Any]) -> list[str]:
    """The settings in which the env differs from the one that a policy was trained or made for."""
    scenario = getattr(run.policy, "scenario", None)
    if hasattr(run.policy, "untrained_settings"):
        return list(run.policy.untrained_settings.values())
    if run.policy is run.entry.target and isinstance(scenario, Scenario):
        theirs = named(scenario.to_dict())
        keys = differences(theirs, {key: settings[key] for key in theirs})
        return [f"{key}={settings[key]!s:.40} (made for {theirs[key]!s:.40})" for key in keys]
    return []


def misfit_remark(policy: str, misfits: Iterable[str]) -> str:
    return f"{policy} plays outside the settings it was trained or made for: {', '.join(misfits)}."


def count_unconverged(results: Iterable[Evaluation]) -> tuple[int, int]:
    """The scored periods whose reference ran out of budget, and all that were checked."""
    count = periods = 0
    for each in results:
        if each.unconverged is not None:
            count += int(each.unconverged.sum())
            periods += int(each.periods.sum())
    return count, periods


def unconverged_remark(count: int, periods: int) -> str:
    return (
        f"The reference did not converge in {count:,} of {periods:,} periods. There it may be "
        "above the optimum, so the true gap may be larger."
    )


def gap_note(settings: Mapping[str, Any]) -> str:
    """What the gap is measured from. A sweep's settings lack those that it varies."""
    note = f"The gap is power above the {settings.get('reference', 'chosen')} reference"
    if settings.get("max_antenna_speed_mps", 0) is None:
        return f"{note}."
    return f"{note}, which has no speed limit: its antennas jump to their places in each period."


def episodes_text(episodes: int, burn_in: int) -> str:
    after = f", each after a burn-in of {burn_in:,} periods" if burn_in else ""
    return f"{episodes:,} test episodes{after}"
