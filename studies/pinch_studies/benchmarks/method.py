"""The method as a user gives it, sorted into the runs that play each task."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pinch_agents.runs.agent import Agent, parts_of_agent
from pinch_agents.runs.folder import read_recipe
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark
from pinch_studies.benchmarks.protocol import TASKS, Task, task_named
from pinch_studies.comparisons.entries import SB3, Entry, read_entries
from pinch_studies.comparisons.pooling import pool

_LIKE_AN_ID = re.compile(r"(pinch_gym:)?pinch\w+-v\d+", re.IGNORECASE)
_UNNAMED = "the method"


class Method(NamedTuple):
    """One method, ready to be planned.

    Attributes:
        name: What tables call it.
        runs: The runs that play each task, by its id. A task may have none.
        assigned: The tasks for which the user named runs.
    """

    name: str
    runs: dict[str, list[Entry]]
    assigned: set[str]


def read_method(method: object, tasks: Sequence[Task], name: str | None) -> Method:
    """Read what `benchmark` takes as its method. A label that is a task's id assigns a run."""
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"name must be a text, not {name!r:.60}")
    assigned: dict[str, list[Entry]] = {}
    others = []
    for entry in read_entries([method] if _is_pair(method) else method):
        _check_playable(entry)
        if entry.label and _LIKE_AN_ID.fullmatch(entry.label):
            assigned.setdefault(task_named(entry.label).env_id, []).extend(entry.runs())
        else:
            others += entry.runs()

    labels = list(dict.fromkeys(entry.label for entry in others))
    if len(labels) > 1:
        raise _several_methods([entry.name for entry in others])
    runs = _by_task(others) | assigned
    chosen = {task.env_id: _as_one_method(runs.get(task.env_id, [])) for task in tasks}
    for env_id in assigned.keys() - chosen.keys():
        remark(f"{env_id} is not among the chosen tasks, so what was given for it does not play.")
    label = labels[0] if labels else None
    all_runs = [run for each in chosen.values() for run in each]
    return Method(name or label or _common_name(all_runs), chosen, set(assigned))


def _is_pair(method: object) -> bool:
    """Return whether it is one contender with its env, wrapper or settings, and not two runs."""
    if not isinstance(method, tuple) or len(method) != 2:
        return False
    return not (isinstance(method[1], str | os.PathLike) or hasattr(method[1], "predict"))


def _check_playable(entry: Entry) -> None:
    if entry.is_suited_baselines:
        raise InputError(
            f"{entry.target} stands for several methods, whose results are published already; "
            "name one method, and its report shows them beside it"
        )
    if entry.is_training and not entry.is_folder:
        raise InputError("the benchmark trains nothing; give the folders of `pinch-gym train`")


def _by_task(runs: list[Entry]) -> dict[str, list[Entry]]:
    """Let all runs play every task, or each its own if they were trained on several."""
    trained_on = [_trained_on(run) for run in runs]
    if len(set(trained_on) - {None}) < 2:
        return dict.fromkeys(TASKS, runs)
    by_task: dict[str, list[Entry]] = {}
    for run, env_id in zip(runs, trained_on, strict=True):
        if env_id is None:
            raise InputError(
                f"the runs were trained on different tasks, but {run.text} on none of them; say "
                f"which it plays, as in {next(iter(TASKS))}={run.text}"
            )
        by_task.setdefault(env_id, []).append(run)
    return by_task


def _trained_on(run: Entry) -> str | None:
    """Return the task that an agent was trained on, if it is one and that is known."""
    env_id = None
    if run.is_folder:
        env_id = read_recipe(Path(run.target)).env
    elif isinstance(run.target, Agent):
        env_id = parts_of_agent(run.target).recipe.env
    elif run.is_named(*ENV_IDS):
        env_id = run.target
    env_id = env_id and env_id.removeprefix("pinch_gym:")
    return env_id if env_id in TASKS else None


def _as_one_method(runs: list[Entry]) -> list[Entry]:
    """Return one task's runs without their labels, or refuse them if they are several methods."""
    unlabelled = list({run.text: dataclasses.replace(run, label=None) for run in runs}.values())
    if all(map(_is_users_own, runs)):
        kinds = {run.label or _kind_of(run) for run in runs}
        if len(kinds) > 1:
            raise _several_methods([run.text for run in runs])
    elif len(methods := pool(unlabelled)) > 1:
        raise _several_methods(list(methods))
    return unlabelled


def _is_users_own(run: Entry) -> bool:
    """Return whether only the user can know if it is one run of several."""
    return not isinstance(run.target, str) or (":" in run.target and not run.is_folder)


def _kind_of(run: Entry) -> object:
    """Return what is equal for those of the user's policies that need no label to be pooled."""
    if run.is_sb3:
        return SB3
    if isinstance(run.target, str):
        return run.text
    return getattr(run.target, "__qualname__", type(run.target))


def _common_name(runs: Sequence[Entry]) -> str:
    """Name runs by what their names begin with, as in runs/seed*."""
    texts = sorted({run.text for run in runs})
    prefix = os.path.commonprefix(texts)  # noqa: RUF071
    if prefix in texts and (len(texts) == 1 or not isinstance(runs[0].target, str)):
        return prefix
    return f"{prefix}*" if any(map(str.isalnum, prefix)) else _UNNAMED


def _several_methods(names: Sequence[str]) -> InputError:
    first, *others = dict.fromkeys(names)
    return InputError(
        f"the benchmark scores one method, but {first} and {others[0] if others else 'the rest'} "
        "are not runs of one; benchmark each by itself. Runs of your own code count as one method "
        "under one label, as in Ours=my:first Ours=my:second, and a task's id as the label says "
        "what plays that task"
    )
