"""What a reader must know about a result before trusting it."""

from collections.abc import Iterable, Mapping
from typing import Any

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.scenario import Scenario
from pinch_gym.support.naming import named
from pinch_studies.comparisons.arena import differences
from pinch_studies.comparisons.contenders import Run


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
