"""A sweep's cells, laid out and checked before any is run."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pinch_gym.envs.evaluation import MAX_EPISODE_STEPS, run_episodes
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.extras import require_extra
from pinch_gym.support.files.text import as_path
from pinch_studies.comparisons.contenders import SHIPPED, make_contenders
from pinch_studies.sweeps.cells import Cell, Inputs, is_baseline, is_training
from pinch_studies.sweeps.digests import digest
from pinch_studies.sweeps.grid import Grid, Point, count_points, diagonal, make_points, naming
from pinch_studies.sweeps.keys import cell_key

MAX_CELLS = 10_000
MAX_ROWS = 1_000_000  # episodes in all; the table is built in memory
_NO_USER_CODE = {"reward": "outage", "reference": None, "mobility": "static"}


class Job(NamedTuple):
    """A cell with all that decides its result."""

    cell: Cell
    inputs: dict[str, Any]


class Place(NamedTuple):
    """Where a cell's result goes. `point` counts the plan's points."""

    point: int
    policy: str
    run: str
    seed: int


@dataclasses.dataclass(frozen=True)
class Plan:
    """`runs` names each policy's runs. Places with the same inputs share a key, and so a job."""

    env_id: str
    grid: Grid
    points: list[Point]
    runs: dict[str, list[str]]
    episodes: int
    seeds: int
    keys: dict[Place, str]
    jobs: dict[str, Job]

    @property
    def id(self) -> str:
        """Equal for two sweeps only if they write the same table."""
        return digest([list(self.grid.items()), list(self.keys.items())])


def make_plan(
    env_id: str,
    settings: dict[str, Any],
    grid: Grid,
    policies: Sequence[str],
    episodes: object,
    seeds: object,
) -> Plan:
    episodes = check_integer("episodes", episodes, 1, MAX_ROWS)
    seeds = check_integer("seeds", seeds, 1, MAX_CELLS)
    if not policies:
        raise InputError("name at least one policy, such as lbfgs, or give a study as --config")
    for i, name in enumerate(policies):
        if name in policies[:i]:
            raise InputError(f"the policy {name} is named twice; remove one")
    _check_size(count_points(grid) * len(policies) * seeds, episodes)
    points = make_points(env_id, settings, grid)
    for number in diagonal(grid):
        with naming(points[number].values):
            sources = _try_policies(policies, env_id, points[number].settings)
    runs = [(policy, *run) for policy, each in sources.items() for run in each.items()]
    _check_size(len(points) * len(runs) * seeds, episodes)
    inputs, keys, jobs = Inputs(), {}, {}
    for number, point in enumerate(points):
        for (policy, run, source), seed in itertools.product(runs, range(seeds)):
            cell = Cell(env_id, _portable(point.settings), source, episodes, seed)
            with naming(point.values):
                job = Job(cell, inputs.of(cell))
            key = keys[Place(number, policy, run, seed)] = cell_key(job.inputs)
            jobs[key] = job
    names = {policy: list(each) for policy, each in sources.items()}
    return Plan(env_id, grid, points, names, episodes, seeds, keys, jobs)


def _check_size(cells: int, episodes: int) -> None:
    if cells > MAX_CELLS or cells * episodes > MAX_ROWS:
        raise InputError(
            f"this sweep has {cells:,} cells and {cells * episodes:,} episodes, but the limits are "
            f"{MAX_CELLS:,} and {MAX_ROWS:,}; split it, or use fewer values, seeds or episodes"
        )


def _try_policies(
    names: Sequence[str], env_id: str, settings: dict[str, Any]
) -> dict[str, dict[str, str]]:
    """For each policy and run, the name that makes it on a worker. Raises if one does not fit."""
    check_integer("max_episode_steps", settings["max_episode_steps"], 1, MAX_EPISODE_STEPS)
    brief: dict[str, Any] = settings | {"max_episode_steps": 1}
    ready = [name for name in names if not is_training(name)]
    policies = []
    for label, runs in make_contenders(ready, env_id, PinchVectorEnv(**brief)) if ready else ():
        for run, policy in runs.items():
            if is_baseline(run):  # a solver checks its options when it first solves
                run_episodes(policy, brief | _NO_USER_CODE, [0])
        policies.append((label, {run: _source(run, env_id) for run in runs}))
    for position, name in enumerate(names):
        if is_training(name):
            require_extra("agents", "training in a sweep")
            policies.insert(position, (name, {name: name}))
    return dict(policies)


def _source(run: str, env_id: str) -> str:
    if is_baseline(run) or run in ENV_IDS:
        return run
    if run == SHIPPED:
        return env_id
    return str(Path(run).absolute()) if Path(run).is_dir() else run


def _portable(settings: dict[str, Any]) -> dict[str, Any]:
    """With a trace's path absolute, since a cluster's workers start in other folders."""
    mobility = settings["mobility"]
    path = mobility.get("path") if isinstance(mobility, dict) else None
    if not isinstance(path, str) or not path or not as_path(path).is_file():
        return settings
    return settings | {"mobility": mobility | {"path": str(as_path(path).absolute())}}
