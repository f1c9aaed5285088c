"""Running a sweep: plan its jobs, run those that its folder lacks, and add them up."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pinch_gym.support.checks import InputError
from pinch_gym.support.files.output import claim, reserve_folder
from pinch_gym.support.remarks import held_back, remark
from pinch_studies.comparisons.entries import Entry, read_entries
from pinch_studies.comparisons.env_resolution import choose_env
from pinch_studies.comparisons.warning_log import logged_warnings
from pinch_studies.earlier.sweep_calls import earlier_readings
from pinch_studies.results.axes import Grid, as_typed
from pinch_studies.sweeps.dispatch import Workers, choose_workers, run_jobs
from pinch_studies.sweeps.folder import can_continue, job_path
from pinch_studies.sweeps.grid import check_beside, checked_grid
from pinch_studies.sweeps.plan import Plan, make_plan
from pinch_studies.sweeps.result import Sweep
from pinch_studies.sweeps.tally import Tally

Folder = str | os.PathLike[str]


class _Planned(NamedTuple):
    """A plan, and the folder for its results if they are kept."""

    plan: Plan
    folder: Path | None


def sweep(
    contenders: object,
    env: object = None,
    grid: Mapping[str, object] | None = None,
    episodes: int = 100,
    seeds: int = 1,
    *,
    seed: int = 0,
    burn_in: int = 0,
    against: str | None = None,
    out: Folder | Callable[[str], Folder] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: object,
) -> Sweep:
    """Compare policies at every point of a grid of settings and options.

    Args:
        contenders: As for `compare`, or "train" to train an agent in each job. A class or a
            function is called with each point's env. One that needs wrappers is `(policy, wrap)`,
            where `wrap(env)` returns the wrapped env.
        env: As for `compare`.
        grid: The values of each axis, as in `{"epsilon": [0.01, 0.1]}`. An axis is a setting, or
            a contender's option or own setting, such as "Proposed.lookahead_s". The last is the x
            axis of plots.
        episodes: Test episodes per job, which is one policy at one point with one seed.
        seeds: How many seeds, each with its own episodes and training run.
        seed: The first of those seeds.
        burn_in: Periods at the start of each episode that are played but not scored.
        against: The contender that differences are taken from; the first by default.
        out: A folder, or a function from the sweep's id to one. It gets the results, and each
            job as it finishes, so that the same call resumes the sweep.
        overwrite: Replace another sweep's results in that folder. Jobs that match are reused.
        workers: How many local processes; one per core by default. Jobs that hold objects or
            functions, and not only names, run in this process and are not kept.
        scheduler: The address of a Dask scheduler, whose workers then run the jobs.
        progress: Show progress on standard error.
        **settings: Any keywords of the env, such as `num_users=5`.
    """
    chosen_workers = choose_workers(workers, scheduler)
    entries = read_entries(contenders)
    given_axes = checked_grid({} if grid is None else grid)
    axes = {key: as_typed(values) for key, values in given_axes.items()}
    check_beside(axes, settings)

    with logged_warnings() as remarks:
        finished_entries = [entry for entry in entries if not entry.is_training]
        env_id, changes = choose_env(env, settings, finished_entries)

        def plan_for(entries: Sequence[Entry], axes: Grid) -> _Planned:
            plan = make_plan(
                env_id, changes, axes, entries, episodes, seeds, burn_in, seed, against
            )
            folder = out(plan.id) if callable(out) else out
            return _Planned(plan, None if folder is None else Path(folder))

        begun = None if out is None else _begun_earlier(entries, given_axes, axes, plan_for)
        plan, folder = begun or plan_for(entries, axes)

        if folder is None:
            result = _run(plan, None, chosen_workers, progress, remarks)
        else:
            # Lock the folder first, and only then look at what it holds.
            with reserve_folder(folder, overwrite=True):
                claim(folder, overwrite or can_continue(folder, plan.id))
                result = _run(plan, folder, chosen_workers, progress, remarks)
                result.save(folder, overwrite=True)
        for message in result.warnings:
            remark(message)
    if result.failures:
        warnings.warn(result.failures_text(), stacklevel=2)
    return result


def _run(
    plan: Plan, folder: Path | None, workers: Workers, progress: bool, remarks: list[str]
) -> Sweep:
    """Run the plan's jobs, and add them up.

    `remarks` is the growing list of the warnings given so far, which the result keeps.
    """
    outcomes = run_jobs(plan.jobs, folder, workers, progress, "sweeping")
    tally = Tally(plan, outcomes.results, outcomes.failures)
    return Sweep(tally.summary(remarks), list(tally.episode_rows()), outcomes.unsaved_files)


def _begun_earlier(
    entries: Sequence[Entry],
    given_axes: Grid,
    axes: Grid,
    plan_for: Callable[[Sequence[Entry], Grid], _Planned],
) -> _Planned | None:
    """Return the plan that an earlier release made of this call, if its folder has such jobs."""
    is_default = any(each.is_training and "network" not in each.options for each in entries)
    for reading in earlier_readings(given_axes, axes, trains_default_network=is_default):
        earlier_entries = [_with_defaults(each, reading.training_defaults) for each in entries]
        try:
            with held_back():
                plan, folder = plan_for(earlier_entries, reading.grid)
                todays_plan = plan_for(entries, axes).plan
        except InputError:
            continue
        if folder is None:
            continue
        earlier_keys = plan.jobs.keys() - todays_plan.jobs.keys()
        is_begun = any(job_path(folder, key).exists() for key in earlier_keys)
        if is_begun and can_continue(folder, plan.id):
            return _Planned(plan, folder)
    return None


def _with_defaults(entry: Entry, training_defaults: dict[str, object]) -> Entry:
    if not entry.is_training:
        return entry
    return dataclasses.replace(entry, options=training_defaults | entry.options)
