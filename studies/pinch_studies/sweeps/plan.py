"""A sweep's cells, laid out and checked before any is run."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pinch_gym.envs.dependencies import with_files
from pinch_gym.envs.evaluation import MAX_EPISODE_STEPS
from pinch_gym.envs.overrides import SETTINGS
from pinch_gym.support.checks import InputError, check_integer, check_name
from pinch_gym.support.extras import require_extra
from pinch_gym.support.fingerprints import digest
from pinch_studies.comparisons import remarks
from pinch_studies.comparisons.contenders import pool
from pinch_studies.comparisons.default_baselines import try_out, with_baselines
from pinch_studies.comparisons.entries import SB3, SHIPPED, SUITED, Entry
from pinch_studies.comparisons.env_resolution import check_burn_in
from pinch_studies.sweeps import grid as grids
from pinch_studies.sweeps.cells import Cell, Inputs, is_training
from pinch_studies.sweeps.grid import Grid, Point, naming
from pinch_studies.sweeps.keys import cell_key

MAX_CELLS = 10_000
MAX_ROWS = 1_000_000  # episodes in all; the table is built in memory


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
    """`runs` has each policy's runs. Places with the same inputs share a key, and so a job."""

    env_id: str
    grid: Grid
    points: list[Point]
    runs: dict[str, list[Entry]]
    episodes: int
    seeds: range
    burn_in: int
    keys: dict[Place, str]
    jobs: dict[str, Job]
    warnings: list[str]

    @property
    def id(self) -> str:
        """Equal for two sweeps only if they write the same table."""
        return digest([list(self.grid.items()), list(self.keys.items())])


def make_plan(
    env_id: str,
    settings: dict[str, Any],
    grid: Grid,
    entries: Sequence[Entry],
    episodes: object,
    seeds: object,
    burn_in: object = 0,
    first_seed: object = 0,
    against: str | None = None,
) -> Plan:
    episodes = check_integer("episodes", episodes, 1, MAX_ROWS)
    seeds = check_integer("seeds", seeds, 1, MAX_CELLS)
    first = check_integer("seed", first_seed, 0, 2**31)
    if any(isinstance(each.target, str) and each.target == SUITED for each in entries):
        axes = {key: values for key, values in grid.items() if key.partition(".")[0] in SETTINGS}
        _check_size(grids.count_points(axes), 1)
        points = grids.make_points(env_id, settings, axes, ())
        entries = with_baselines(
            entries, env_id, [points[i].settings for i in grids.diagonal(axes)]
        )
    for i, entry in enumerate(entries):
        if any((entry.label, entry.text) == (each.label, each.text) for each in entries[:i]):
            raise InputError(f"the policy {entry.name} is named twice; remove one")
    runs = pool(entries)
    if against is not None:  # differences are taken from the first
        check_name("policy to compare against", against, runs)
        runs = {against: runs[against]} | runs
    _check_size(grids.count_points(grid) * sum(map(len, runs.values())) * seeds, episodes)
    owners = _option_axes(grid, runs)
    points = grids.make_points(env_id, settings, grid, owners)

    def entry_at(point: Point, policy: str, run: Entry) -> Entry:
        keys = [key for key, policies in owners.items() if policy in policies]
        return run.with_options({key.rpartition(".")[2]: point.options[key] for key in keys})

    misfits: dict[str, dict[str, None]] = {}
    every = [(policy, run) for policy, each in runs.items() for run in each]
    for number, (policy, run) in itertools.product(grids.diagonal(grid), every):
        with naming((point := points[number]).values):
            found = _try_policy(entry_at(point, policy, run), env_id, point.settings)
        misfits.setdefault(policy, {}).update(dict.fromkeys(found))
    inputs, keys, jobs = Inputs(), {}, {}
    for number, point in enumerate(points):
        with naming(point.values):
            burn_in = check_burn_in(burn_in, point.settings)
            for (policy, run), seed in itertools.product(every, range(first, first + seeds)):
                entry = _located(entry_at(point, policy, run), env_id)
                cell = Cell(env_id, _portable(point.settings), entry, episodes, seed, burn_in)
                job = Job(cell, inputs.of(cell))
                key = keys[Place(number, policy, run.text, seed)] = cell_key(job.inputs)
                jobs[key] = job
    found = [remarks.misfit_remark(policy, [*each]) for policy, each in misfits.items() if each]
    axes = {key: [grids.shown(value) for value in values] for key, values in grid.items()}
    return Plan(
        env_id,
        axes,
        points,
        runs,
        episodes,
        range(first, first + seeds),
        cell.burn_in,
        keys,
        jobs,
        found,
    )


def _option_axes(grid: Grid, runs: dict[str, list[Entry]]) -> dict[str, list[str]]:
    """The policies that each axis of the form POLICY.option is for."""
    owners = {}
    for key in grid:
        name, _, option = key.rpartition(".")
        targets = {policy: each[0].target for policy, each in runs.items()}
        found = [
            policy for policy, each in targets.items() if isinstance(each, str) and each == name
        ]
        if policies := [name] if name in runs else found:
            owners[key] = policies
        else:
            hint = f"; an option of a policy is written as in {next(iter(runs))}.{option}"
            check_name("setting", key.partition(".")[0], SETTINGS, hint)
        if any(option in run.options for policy in policies for run in runs[policy]):
            raise InputError(f"{option} of {name} is given twice; keep the option or the axis")
    return owners


def _check_size(cells: int, episodes: int) -> None:
    if cells > MAX_CELLS or cells * episodes > MAX_ROWS:
        raise InputError(
            f"this sweep has {cells:,} cells and {cells * episodes:,} episodes, but the limits are "
            f"{MAX_CELLS:,} and {MAX_ROWS:,}; split it, or use fewer values, seeds or episodes"
        )


def _try_policy(entry: Entry, env_id: str, settings: dict[str, Any]) -> list[str]:
    """Raises if it cannot play there, and else returns the settings that it was not made for."""
    check_integer("max_episode_steps", settings["max_episode_steps"], 1, MAX_EPISODE_STEPS)
    if is_training(entry):
        require_extra("agents", "training in a sweep")
        if entry.env is not None:
            raise InputError("train takes no wrapped env in a sweep; use pinch_agents.train")
        return []
    return remarks.misfits(try_out(entry, env_id, settings), settings)


def _located(entry: Entry, env_id: str) -> Entry:
    """So that a worker finds it, wherever that starts."""
    if entry.is_shipped and entry.target == SHIPPED:
        return entry.at(env_id)
    if entry.is_sb3:
        return entry.at(SB3 + str(Path(entry.target.removeprefix(SB3)).absolute()))
    if entry.is_folder and not is_training(entry):
        return entry.at(str(Path(entry.target).absolute()))
    return entry


def _portable(settings: dict[str, Any]) -> dict[str, Any]:
    """With each trace's path absolute, since a cluster's workers start in other folders."""
    return dict(with_files(settings, lambda path: str(path.absolute())))
