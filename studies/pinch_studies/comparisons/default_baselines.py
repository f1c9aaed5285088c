"""Whether a contender can play in an env, and which baselines suit one."""

from collections.abc import Sequence

from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.overrides import Keywords, override
from pinch_gym.envs.task import usual_reference
from pinch_gym.metrics import reward_for
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark
from pinch_studies.comparisons.contenders import Run, make_run
from pinch_studies.comparisons.entries import SUITED, Entry
from pinch_studies.comparisons.env_resolution import code_names

# A trial period has these in place of the settings that could call the user's code.
_TRIAL_SETTINGS = {"reward": "outage", "reference": None, "mobility": "static"}


def try_out(entry: Entry, env_id: str, settings: Keywords) -> Run:
    """Make a contender briefly, to raise now what would else be raised after others have played."""
    if entry.env is not None:
        return make_run(entry, env_id, settings)
    # Making a policy can mean fitting it to whole episodes, which a check need not wait for.
    one_period = settings | {"max_episode_steps": 1}
    run = make_run(entry, env_id, one_period)
    can_avoid_users_code = code_names(settings).keys() <= _TRIAL_SETTINGS.keys()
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
        if entry.label or entry.options or entry.env is not None:
            raise InputError(
                f"{SUITED} stands for several policies, so it takes no label or option"
            )
        for name in _suited(points[0]):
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


def _suited(settings: Keywords) -> list[str]:
    """Name the static baselines, the usual solver, those made for the reward, and the strongest."""
    reward = reward_for(settings["reward"])
    solver = usual_reference(copy_env(settings).scenario)
    names = ["center", "fixed", solver]
    if reward.metric.counts_outages:
        names += ["greedy", "greedy_los"]
    elif reward.uses_reference and solver == "lbfgs":  # it pays the power, which has a gradient
        if settings["max_antenna_speed_mps"]:
            names += ["warm", "mpc"]
        else:
            names.append("multistart")
    return [*names, "planner"]
