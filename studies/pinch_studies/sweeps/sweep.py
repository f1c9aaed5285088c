"""Running a sweep: plan its jobs, run those that its folder lacks, and add them up."""

import contextlib
import dataclasses
import os
import sys
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.extras import require_extra
from pinch_gym.support.files.output import claim, reserve_folder
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.remarks import held_back, remark
from pinch_studies.comparisons.default_baselines import try_out
from pinch_studies.comparisons.entries import Entry, read_entries
from pinch_studies.comparisons.env_resolution import choose_env
from pinch_studies.comparisons.warning_log import logged_warnings
from pinch_studies.earlier.sweep_calls import earlier_readings
from pinch_studies.results.axes import Grid, as_typed
from pinch_studies.results.notes import NO_NOTES, PolicyNotes
from pinch_studies.sweeps.cluster import run_on_cluster
from pinch_studies.sweeps.folder import RUNS, can_continue, job_path, read_job, write_job
from pinch_studies.sweeps.grid import check_beside, checked_grid
from pinch_studies.sweeps.inputs import PlannedJob
from pinch_studies.sweeps.jobs import Failed, Finished, Job, Outcome
from pinch_studies.sweeps.plan import Plan, make_plan
from pinch_studies.sweeps.result import Sweep
from pinch_studies.sweeps.running import run_job
from pinch_studies.sweeps.tally import Tally
from pinch_studies.sweeps.workers import MAX_WORKERS, count_cores, run_locally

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
    num_workers = _count_workers(workers, scheduler)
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
        asks_for_parallel = scheduler is not None or (workers or 1) > 1
        if asks_for_parallel and any(each.job.is_in_process for each in plan.jobs.values()):
            warnings.warn(
                "jobs that hold objects or functions run in this process; name them as "
                '"module:name" to run them in parallel',
                stacklevel=2,
            )

        if folder is None:
            result = _run(plan, None, num_workers, scheduler, progress, remarks)
        else:
            # Lock the folder first, and only then look at what it holds.
            with reserve_folder(folder, overwrite=True):
                claim(folder, overwrite or can_continue(folder, plan.id))
                result = _run(plan, folder, num_workers, scheduler, progress, remarks)
                result.save(folder, overwrite=True)
        for message in result.warnings:
            remark(message)
    if result.failures:
        warnings.warn(result.failures_text(), stacklevel=2)
    return result


def _count_workers(workers: int | None, scheduler: str | None) -> int:
    """Return the number of local processes, after checking the choice of where jobs run."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes; leave it out with --scheduler")
        require_extra("cluster", "--scheduler")
    return check_integer("workers", count_cores() if workers is None else workers, 1, MAX_WORKERS)


def _run(
    plan: Plan,
    folder: Path | None,
    workers: int,
    scheduler: str | None,
    progress: bool,
    remarks: list[str],
) -> Sweep:
    """Run the jobs that `folder` lacks, and keep each there as soon as it is finished.

    `remarks` is the growing list of the warnings given so far, which the result keeps.
    """
    results = {} if folder is None else _kept_results(plan, folder)
    to_run = {key: planned for key, planned in plan.jobs.items() if key not in results}
    if folder is not None and progress:
        print(f"{len(to_run):,} jobs to run, {len(results):,} kept in {folder}", file=sys.stderr)

    failures: dict[str, Failed] = {}
    unsaved_files: dict[str, bytes] = {}
    outcomes = _outcomes(to_run, workers, scheduler)
    with contextlib.closing(outcomes), progress_bar("sweeping", len(to_run), progress) as advance:
        for key, outcome in outcomes:
            if isinstance(outcome, Failed):
                failures[key] = outcome
            else:
                results[key] = outcome._replace(run_files={})
                if folder is not None and not to_run[key].job.is_in_process:
                    write_job(folder, key, to_run[key], outcome)
                else:
                    for name, content in outcome.run_files.items():
                        unsaved_files[f"{RUNS}/{key}/{name}"] = content
            advance(1, f"{len(failures):,} failed" if failures else "")
    for key in plan.jobs:  # in their own order, and those of kept jobs too
        for message in results[key].remarks if key in results else ():
            remark(message)
    tally = Tally(plan, results, failures)
    return Sweep(tally.summary(remarks), list(tally.episode_rows()), unsaved_files)


def _kept_results(plan: Plan, folder: Path) -> dict[str, Finished]:
    """Return the result of each of the plan's jobs that the folder keeps, by its key."""
    results = {}
    for key, planned in plan.jobs.items():
        if planned.job.is_in_process:
            continue
        kept = read_job(folder, key, planned.job)
        if kept is not None:
            results[key] = kept._replace(notes=kept.notes or _notes_today(planned.job))
    return results


def _notes_today(job: Job) -> PolicyNotes:
    """Return the notes of a job that was kept without any. Only a baseline can have had some."""
    if not job.entry.is_baseline:
        return NO_NOTES
    with held_back():
        return try_out(job.entry, job.env_id, job.settings).notes(job.settings)


def _outcomes(
    jobs: Mapping[str, PlannedJob], workers: int, scheduler: str | None
) -> Generator[tuple[str, Outcome]]:
    """Yield each job's key and outcome: first those that must run here, and then the workers'."""
    for_workers = {}
    for key, planned in jobs.items():
        if planned.job.is_in_process:
            yield key, run_job(planned.job)
        else:
            for_workers[key] = planned
    if for_workers and scheduler is not None:
        yield from run_on_cluster(for_workers, scheduler)
    else:
        yield from run_locally(for_workers, workers)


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
