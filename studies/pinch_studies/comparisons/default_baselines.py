"""Whether a contender can play in an env, and which baselines suit one."""

from collections.abc import Sequence
from typing import Any

from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.overrides import override
from pinch_gym.envs.task import usual_reference
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark
from pinch_studies.comparisons.contenders import Run, make_run
from pinch_studies.comparisons.entries import SUITED, Entry
from pinch_studies.comparisons.env_resolution import Settings, code_names

_NO_USER_CODE = {"reward": "outage", "reference": None, "mobility": "static"}


def try_out(entry: Entry, env_id: str, settings: Settings) -> Run:
    """Raises now what would else be raised after others have played."""
    # Making a policy can mean fitting it to whole episodes, which a check need not wait for.
    brief: dict[str, Any] = settings | ({"max_episode_steps": 1} if entry.env is None else {})
    run = make_run(entry, env_id, brief)
    plain = entry.env is None and code_names(settings).keys() <= _NO_USER_CODE.keys()
    if entry.is_baseline and plain:  # a solver checks the model and its options when it solves
        run.play(override(brief, _NO_USER_CODE, {}), [0])
    return run


def with_baselines(
    entries: Sequence[Entry], env_id: str, points: Sequence[Settings]
) -> list[Entry]:
    """With "baselines" replaced by those that suit these settings and are not yet named."""
    result, named = [], {each.text for each in entries}
    for entry in entries:
        if not (isinstance(entry.target, str) and entry.target == SUITED):
            result.append(entry)
            continue
        if entry.label or entry.options or entry.env is not None:
            raise InputError(
                f"{SUITED} stands for several policies, so it takes no label or option"
            )
        for name in (name for name in _suited(points[0]) if name not in named):
            try:
                for settings in points:
                    try_out(Entry(name, name), env_id, settings)
            except InputError as error:
                remark(f"{name} is left out: {error}")
            else:
                result.append(Entry(name, name))
    return result


def _suited(settings: Settings) -> list[str]:
    """Standing still, the usual solver, those made for the reward, and the strongest."""
    solver = usual_reference(copy_env(settings).scenario)
    names = ["center", "fixed", solver]
    if settings["reward"] == "outage":
        names += ["greedy", "greedy_los"]
    elif settings["reward"] == "power" and solver == "lbfgs":
        names += ["warm", "mpc"] if settings["max_antenna_speed_mps"] else ["multistart"]
    return [*names, "planner"]
