"""Whether a contender can play in an env, and what the name "baselines" stands for there."""

from collections.abc import Sequence

from pinch_baselines.policies.names import suited_baselines
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.overrides import Keywords, override
from pinch_gym.envs.rewards import reward_for
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark
from pinch_studies.comparisons.contenders import Run, make_run
from pinch_studies.comparisons.entries import SUITED, Entry
from pinch_studies.comparisons.env_resolution import code_names

# A trial period has these in place of the settings that could call the user's code.
_TRIAL_SETTINGS = {"reward": "outage", "reference": None, "metrics": None, "mobility": "static"}


def try_out(entry: Entry, env_id: str, settings: Keywords) -> Run:
    """Make a contender briefly, to raise now what would else be raised after others have played."""
    if entry.env is not None:
        return make_run(entry, env_id, settings)
    # Making a policy can mean fitting it to whole episodes, which a check need not wait for.
    one_period = settings | {"max_episode_steps": 1}
    run = make_run(entry, env_id, one_period)
    can_avoid_users_code = code_names(run.settings_in(settings)).keys() <= _TRIAL_SETTINGS.keys()
    if entry.is_baseline and can_avoid_users_code:
        # A solver checks the model and its options only when it solves.
        run.play(override(one_period, _TRIAL_SETTINGS, {}), [0])
    return run


def with_baselines(
    entries: Sequence[Entry], env_id: str, points: Sequence[Keywords]
) -> list[Entry]:
    """Replace the entry "baselines" with those that suit all these settings and are not named."""
    already_named = {entry.text for entry in entries}
    expanded = []
    for entry in entries:
        if not entry.is_suited_baselines:
            expanded.append(entry)
            continue
        if entry.label or entry.options or entry.settings or entry.env is not None:
            raise InputError(
                f"{SUITED} stands for several policies, so it takes no label or option"
            )
        first = points[0]
        reward = reward_for(first["reward"], first.get("metrics"))
        for name in suited_baselines(copy_env(first).scenario, reward):
            baseline = Entry(name, name)
            if name not in already_named and _can_play(baseline, env_id, points):
                expanded.append(baseline)
    return expanded


def _can_play(baseline: Entry, env_id: str, points: Sequence[Keywords]) -> bool:
    """Return whether a baseline can play at every point, and warn of the reason if not."""
    try:
        for settings in points:
            try_out(baseline, env_id, settings)
    except InputError as error:
        remark(f"{baseline.name} is left out: {error}")
        return False
    return True
