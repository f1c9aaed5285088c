"""The warning that a policy plays in settings that it was not trained or made for."""

from collections.abc import Iterable

from pinch_gym.envs.overrides import Keywords
from pinch_gym.scenario import Scenario
from pinch_gym.support.naming import named
from pinch_studies.comparisons.contenders import Run
from pinch_studies.comparisons.env_resolution import differences


def misfits(run: Run, settings: Keywords) -> list[str]:
    """Describe each setting in which the env is not one that a policy was trained or made for."""
    if hasattr(run.policy, "untrained_settings"):
        return list(run.policy.untrained_settings.values())
    scenario = getattr(run.policy, "scenario", None)
    was_given_finished = run.policy is run.entry.target
    if not (was_given_finished and isinstance(scenario, Scenario)):
        return []
    made_for = named(scenario.to_dict())
    played = run.settings_in(settings)
    keys = differences(made_for, {key: played[key] for key in made_for})
    return [f"{key}={played[key]!s:.40} (made for {made_for[key]!s:.40})" for key in keys]


def misfit_remark(policy: str, misfits: Iterable[str]) -> str:
    """Return the warning about a policy's `misfits`."""
    return f"{policy} plays outside the settings it was trained or made for: {', '.join(misfits)}."
