"""A sweep's jobs, laid out and checked before any is run."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pinch_gym.envs.dependencies import with_files
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.evaluation import MAX_EPISODE_STEPS
from pinch_gym.envs.overrides import SETTINGS, Keywords
from pinch_gym.support.checks import InputError, check_integer, check_name
from pinch_gym.support.extras import require_extra
from pinch_gym.support.fingerprints import digest
from pinch_studies.comparisons.default_baselines import try_out, with_baselines
from pinch_studies.comparisons.entries import SB3, SHIPPED, Entry
from pinch_studies.comparisons.env_resolution import check_burn_in
from pinch_studies.comparisons.options import is_wrapping, routed
from pinch_studies.comparisons.own_settings import check_own_settings
from pinch_studies.comparisons.pooling import pool
from pinch_studies.comparisons.remarks import misfit_remark, misfits
from pinch_studies.results.axes import Grid
from pinch_studies.sweeps.grid import (
    Point,
    count_points,
    diagonal,
    errors_at,
    make_points,
    shown_grid,
)
from pinch_studies.sweeps.inputs import InputFinder, PlannedJob, job_key
from pinch_studies.sweeps.jobs import Job

MAX_JOBS = 10_000
MAX_ROWS = 1_000_000  # episodes in all; the table is built in memory
_MAX_FIRST_SEED = 2**31

Runs = dict[str, list[Entry]]  # each policy's training runs


class Place(NamedTuple):
    """Where a job's result goes. `point` is an index into the plan's points."""

    point: int
    policy: str
    run: str
    seed: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plan:
    """All that a sweep will run.

    Attributes:
        env_id: The env to play.
        grid: The values of each axis, as tables show them.
        points: Every combination of them.
        runs: Each policy's runs. Differences are taken from the first policy.
        episodes: Test episodes per job.
        seeds: Each has a job for every point and run.
        burn_in: Periods at the start of each episode that are not scored.
        keys: The key of the job for each place. Places with the same inputs share a job.
        jobs: Each job by its key.
        warnings: Those that planning found.
    """

    env_id: str
    grid: Grid
    points: list[Point]
    runs: Runs
    episodes: int
    seeds: range
    burn_in: int
    keys: dict[Place, str]
    jobs: dict[str, PlannedJob]
    warnings: list[str]

    @property
    def id(self) -> str:
        """A digest that is equal for two sweeps only if they write the same table."""
        return digest([list(self.grid.items()), list(self.keys.items())])


class _OptionAxis(NamedTuple):
    """An axis that gives some policies an option."""

    option: str
    policies: list[str]


class _RunAtPoint(NamedTuple):
    """A policy's run, by its text without the axes' options, and as an entry with them."""

    policy: str
    text: str
    entry: Entry


def make_plan(
    env_id: str,
    settings: Keywords,
    grid: Grid,
    entries: Sequence[Entry],
    episodes: object,
    seeds: object,
    burn_in: object = 0,
    first_seed: object = 0,
    against: str | None = None,
) -> Plan:
    """Check what a user asked of `sweep`, and lay out a job for each point, run and seed."""
    episodes = check_integer("episodes", episodes, 1, MAX_ROWS)
    num_seeds = check_integer("seeds", seeds, 1, MAX_JOBS)
    first_seed = check_integer("seed", first_seed, 0, _MAX_FIRST_SEED)
    seed_range = range(first_seed, first_seed + num_seeds)
    runs = _pooled_runs(_with_suited_baselines(entries, env_id, settings, grid), against)
    num_runs = sum(map(len, runs.values()))
    _check_size(count_points(grid) * num_runs * num_seeds, episodes)
    option_axes = _option_axes(grid, runs)
    points = make_points(env_id, settings, grid, option_axes)
    warnings = _try_policies(env_id, [points[i] for i in diagonal(grid)], runs, option_axes)

    finder = InputFinder()
    keys = {}
    jobs = {}
    for number, point in enumerate(points):
        with errors_at(point.values):
            checked_burn_in = check_burn_in(burn_in, point.settings)
            portable_settings = _with_absolute_paths(point.settings)
            for run in _runs_at(point, runs, option_axes):
                entry = with_absolute_target(run.entry, env_id)
                for seed in seed_range:
                    job = Job(env_id, portable_settings, entry, episodes, seed, checked_burn_in)
                    inputs = finder.inputs_of(job)
                    key = job_key(inputs)
                    keys[Place(number, run.policy, run.text, seed)] = key
                    jobs[key] = PlannedJob(job, inputs)
    return Plan(
        env_id=env_id,
        grid=shown_grid(grid),
        points=points,
        runs=runs,
        episodes=episodes,
        seeds=seed_range,
        burn_in=checked_burn_in,
        keys=keys,
        jobs=jobs,
        warnings=warnings,
    )


def _with_suited_baselines(
    entries: Sequence[Entry], env_id: str, settings: Keywords, grid: Grid
) -> Sequence[Entry]:
    """Replace the entry "baselines" with those that can play at every value of every setting."""
    if not any(entry.is_suited_baselines for entry in entries):
        return entries
    setting_axes = {key: values for key, values in grid.items() if field_of(key) in SETTINGS}
    _check_size(count_points(setting_axes), 1)
    points = make_points(env_id, settings, setting_axes, ())
    return with_baselines(entries, env_id, [points[i].settings for i in diagonal(setting_axes)])


def _pooled_runs(entries: Sequence[Entry], against: str | None) -> Runs:
    """Return each policy's runs, with the policy that differences are taken from first."""
    seen = set()
    for entry in entries:
        if (entry.label, entry.text) in seen:
            raise InputError(f"the policy {entry.name} is named twice; remove one")
        seen.add((entry.label, entry.text))
    runs = pool(entries)
    if against is None:
        return runs
    check_name("policy to compare against", against, runs)
    return {against: runs[against]} | runs


def _check_size(jobs: int, episodes: int) -> None:
    if jobs > MAX_JOBS or jobs * episodes > MAX_ROWS:
        raise InputError(
            f"this sweep has {jobs:,} jobs and {jobs * episodes:,} episodes, but the limits are "
            f"{MAX_JOBS:,} and {MAX_ROWS:,}; split it, or use fewer values, seeds or episodes"
        )


def _option_axes(grid: Grid, runs: Runs) -> dict[str, _OptionAxis]:
    """Return whom each axis of the form POLICY.option is for. Every other must be a setting."""
    option_axes = {}
    for key in grid:
        name, option = _split_axis(key, runs)
        policies = _policies_called(name, runs)
        if not policies:
            hint = f"; an option of a policy is written as in {next(iter(runs))}.{option}"
            check_name("setting", field_of(key), SETTINGS, hint)
            continue
        entries = [run for policy in policies for run in runs[policy]]
        if any(option in entry.options or option in entry.settings for entry in entries):
            raise InputError(f"{option} of {name} is given twice; keep the option or the axis")
        option_axes[key] = _OptionAxis(option, policies)
    return option_axes


def _split_axis(key: str, runs: Runs) -> tuple[str, str]:
    """Split an axis into a policy and an option. Both may hold dots, as in ZF.access.power."""
    name, _, option = key.rpartition(".")
    head = name
    while head and not _policies_called(head, runs):
        head = head.rpartition(".")[0]
    return (head, key.removeprefix(f"{head}.")) if head else (name, option)


def _policies_called(name: str, runs: Runs) -> list[str]:
    """Return the policy with this label, or else those with this name, such as "mpc"."""
    if name in runs:
        return [name]
    return [policy for policy, each in runs.items() if each[0].is_named(name)]


def _runs_at(
    point: Point, runs: Runs, option_axes: Mapping[str, _OptionAxis]
) -> Iterator[_RunAtPoint]:
    """Yield every run, with the options that the axes give it at this point."""
    for policy, entries in runs.items():
        options = {}
        for key, (option, policies) in option_axes.items():
            if policy in policies:
                options[option] = point.options[key]
        for entry in entries:
            yield _RunAtPoint(policy, entry.text, entry.with_options(options))


def _try_policies(
    env_id: str, points: Sequence[Point], runs: Runs, option_axes: Mapping[str, _OptionAxis]
) -> list[str]:
    """Refuse a policy that cannot play at these points. Return the warnings about misfits."""
    found: dict[str, list[str]] = {policy: [] for policy in runs}
    for point in points:
        with errors_at(point.values):
            for run in _runs_at(point, runs, option_axes):
                found[run.policy] += _try_policy(run.entry, env_id, point.settings)
    return [misfit_remark(policy, dict.fromkeys(each)) for policy, each in found.items() if each]


def _try_policy(entry: Entry, env_id: str, settings: Keywords) -> list[str]:
    """Refuse a policy that cannot play there, or return the settings that it was not made for."""
    check_integer("max_episode_steps", settings["max_episode_steps"], 1, MAX_EPISODE_STEPS)
    if entry.is_training:
        require_extra("agents", "training in a sweep")
        if entry.env is not None and not is_wrapping(entry.env):
            raise InputError(
                'train needs a new env in each job; give ("train", wrap) with a function that '
                "wraps one"
            )
        check_own_settings(routed(entry), settings)
        return []
    return misfits(try_out(entry, env_id, settings), settings)


def with_absolute_target(entry: Entry, env_id: str) -> Entry:
    """Name an agent so that a worker finds it, in whichever folder that starts."""
    if entry.is_named(SHIPPED):
        return entry.with_target(env_id)
    if entry.is_sb3:
        path = Path(entry.target.removeprefix(SB3))
        return entry.with_target(f"{SB3}{path.absolute()}")
    if entry.is_folder and not entry.is_training:
        return entry.with_target(str(Path(entry.target).absolute()))
    return entry


def _with_absolute_paths(settings: Keywords) -> Keywords:
    """Make each trace's path absolute, since a cluster's workers start in other folders."""
    return dict(with_files(settings, lambda path: str(path.absolute())))
