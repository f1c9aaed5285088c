"""The benchmark's protocol: its tasks, test episodes, metrics and scale.

It is frozen. Any change that could move a score needs a new `VERSION`, with published data of its
own. That includes new results of `fixed` or of a task's best baseline.
"""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

from pinch_gym.metrics import (
    EFFICIENCY,
    MIN_RATE,
    OUTAGE,
    POWER_DBM,
    REWARD,
    THROUGHPUT,
    Metric,
)
from pinch_gym.support.checks import InputError, check_name

VERSION = 1
# The test episodes are those of `evaluate(policy, env_id, EPISODES, SEED)`.
EPISODES = 256
SEED = 0
ZERO = "fixed"  # the baseline that scores 0


class Task(NamedTuple):
    """An env as it is registered, and how a method is scored in it.

    Attributes:
        env_id: The env, which also names the task.
        metric: What is scored.
        best: The baseline that scores 1, which is the best without foresight.
        burn_in: Periods at the start of each episode that are played but not scored.
    """

    env_id: str
    metric: Metric
    best: str
    burn_in: int = 0


def _in_hundredths(metric: Metric) -> Metric:
    """Return a metric without the digits that are noise at its size in a task."""
    return dataclasses.replace(metric, number_format=".2f")


TASKS = {
    task.env_id: task
    for task in [
        Task("PinchPower-v0", POWER_DBM, "global"),
        Task("PinchTracking-v0", POWER_DBM, "planner"),
        Task("PinchOutage-v0", OUTAGE, "greedy_los"),
        Task("PinchArray-v0", POWER_DBM, "planner"),
        Task("PinchHall-v0", _in_hundredths(THROUGHPUT), "planner", burn_in=200),
        Task("PinchEfficiency-v0", EFFICIENCY, "planner"),
        Task("PinchSensing-v0", _in_hundredths(REWARD), "planner"),
        Task("PinchNoma-v0", MIN_RATE, "planner"),
    ]
}


def short_name(env_id: str) -> str:
    """Return what a narrow table calls a task, such as "Power"."""
    return env_id.removeprefix("Pinch").partition("-")[0].replace("Noma", "NOMA")


def task_named(name: object) -> Task:
    """Return the task with this id or this short name, in any case."""
    typed = str(name).removeprefix("pinch_gym:").lower()
    matches = [each for each in TASKS if typed in (each.lower(), short_name(each).lower())]
    env_id = matches[0] if matches else str(name)
    check_name("task", env_id, TASKS)
    return TASKS[env_id]


def chosen_tasks(names: object) -> list[Task]:
    """Return the tasks that a user names, in the protocol's order. None stands for all."""
    if names is None:
        return list(TASKS.values())
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    env_ids = {task_named(name).env_id for name in names}
    if not env_ids:
        raise InputError("name at least one task, or leave tasks out for all of them")
    return [task for task in TASKS.values() if task.env_id in env_ids]
