"""Getting the outcome of each job: from the folder that keeps it, from a worker, or here."""

import contextlib
import sys
import warnings
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import NamedTuple

from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.extras import require_extra
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.remarks import held_back, remark
from pinch_studies.comparisons.default_baselines import try_out
from pinch_studies.results.notes import NO_NOTES, PolicyNotes
from pinch_studies.sweeps.cluster import run_on_cluster
from pinch_studies.sweeps.folder import RUNS, read_job, write_job
from pinch_studies.sweeps.inputs import PlannedJob
from pinch_studies.sweeps.jobs import Failed, Finished, Job, Outcome
from pinch_studies.sweeps.running import run_job
from pinch_studies.sweeps.workers import MAX_WORKERS, count_cores, run_locally

Jobs = Mapping[str, PlannedJob]  # by their keys


class Workers(NamedTuple):
    """Where jobs run.

    Attributes:
        processes: How many local ones.
        scheduler: The address of a Dask scheduler, whose workers take their place.
        is_asked_for: Whether the user asked for jobs to run in parallel.
    """

    processes: int
    scheduler: str | None
    is_asked_for: bool


class Outcomes(NamedTuple):
    """What all jobs gave, by their keys, and the files of the runs that no folder keeps."""

    results: dict[str, Finished]
    failures: dict[str, Failed]
    unsaved_files: dict[str, bytes]


def choose_workers(workers: int | None, scheduler: str | None) -> Workers:
    """Check a user's choice of where jobs run."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes; leave it out with --scheduler")
        require_extra("cluster", "--scheduler")
    count = check_integer("workers", count_cores() if workers is None else workers, 1, MAX_WORKERS)
    is_asked_for = scheduler is not None or (workers is not None and count > 1)
    return Workers(count, scheduler, is_asked_for)


def run_jobs(
    jobs: Jobs, folder: Path | None, workers: Workers, progress: bool, title: str
) -> Outcomes:
    """Run the jobs that `folder` lacks, and keep each there as soon as it is finished."""
    if workers.is_asked_for and any(each.job.is_in_process for each in jobs.values()):
        warnings.warn(
            "jobs that hold objects or functions run in this process; name them as "
            '"module:name" to run them in parallel',
            stacklevel=2,
        )
    results = {} if folder is None else _kept_results(jobs, folder)
    to_run = {key: planned for key, planned in jobs.items() if key not in results}
    if folder is not None and progress:
        print(f"{len(to_run):,} jobs to run, {len(results):,} kept in {folder}", file=sys.stderr)

    failures: dict[str, Failed] = {}
    unsaved_files: dict[str, bytes] = {}
    outcomes = _outcomes(to_run, workers)
    with contextlib.closing(outcomes), progress_bar(title, len(to_run), progress) as advance:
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
    for key in jobs:  # in their own order, and those of kept jobs too
        for message in results[key].remarks if key in results else ():
            remark(message)
    return Outcomes(results, failures, unsaved_files)


def _kept_results(jobs: Jobs, folder: Path) -> dict[str, Finished]:
    """Return the result of each of the jobs that the folder keeps, by its key."""
    results = {}
    for key, planned in jobs.items():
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


def _outcomes(jobs: Jobs, workers: Workers) -> Generator[tuple[str, Outcome]]:
    """Yield each job's key and outcome: first those that must run here, and then the workers'."""
    for_workers = {}
    for key, planned in jobs.items():
        if planned.job.is_in_process:
            yield key, run_job(planned.job)
        else:
            for_workers[key] = planned
    if for_workers and workers.scheduler is not None:
        yield from run_on_cluster(for_workers, workers.scheduler)
    else:
        yield from run_locally(for_workers, workers.processes)
