"""Seeing a sweep through."""

import contextlib
import dataclasses
import os
import sys
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.extras import require_extra
from pinch_gym.support.files.output import claim, reserve_folder
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.remarks import each_once, remark
from pinch_studies.comparisons.entries import Entry, read_entries
from pinch_studies.comparisons.env_resolution import choose_env
from pinch_studies.sweeps.cells import Failed, Outcome, is_training, outcome_of
from pinch_studies.sweeps.cluster import run_on_cluster
from pinch_studies.sweeps.earlier import begun_earlier
from pinch_studies.sweeps.folder import RUNS, can_continue, read_cell, write_cell
from pinch_studies.sweeps.grid import Grid, as_typed, check_beside, checked_grid
from pinch_studies.sweeps.plan import Job, Plan, make_plan
from pinch_studies.sweeps.result import Sweep
from pinch_studies.sweeps.tally import Tally
from pinch_studies.sweeps.workers import MAX_WORKERS, count_cores, run_locally

Folder = str | os.PathLike[str]


def sweep(
    contenders: Any,
    env: Any = None,
    grid: Mapping[str, Any] | None = None,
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
    **settings: Any,
) -> Sweep:
    """Compare policies at every point of a grid of settings and options.

    Args:
        contenders: As for `compare`, or "train" to train an agent in each cell. A class or a
            function is called with each point's env. One that needs wrappers is `(policy, wrap)`,
            where `wrap(env)` returns the wrapped env.
        env: As for `compare`.
        grid: The values of each axis, as in `{"epsilon": [0.01, 0.1]}`. An axis is a setting, or
            a contender's option such as "Proposed.lookahead_s". The last is the x axis of plots.
        episodes: Test episodes per cell, which is one policy at one point with one seed.
        seeds: How many seeds, each with its own episodes and training run.
        seed: The first of those seeds.
        burn_in: Periods at the start of each episode that are played but not scored.
        against: The contender that differences are taken from; the first by default.
        out: A folder, or a function from the sweep's id to one. It gets the results, and each
            cell as it finishes, so that the same call resumes the sweep.
        overwrite: Replace another sweep's results in that folder. Cells that match are reused.
        workers: How many local processes; one per core by default. Cells that hold objects or
            functions, and not only names, run in this process and are not kept.
        scheduler: The address of a Dask scheduler, whose workers then run the cells.
        progress: Show progress on standard error.
        **settings: Any keywords of the env, such as `num_users=5`.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes; leave it out with --scheduler")
        require_extra("cluster", "--scheduler")
    count = check_integer("workers", count_cores() if workers is None else workers, 1, MAX_WORKERS)
    entries = read_entries(contenders)
    given_axes = checked_grid({} if grid is None else grid)
    axes = {key: as_typed(values) for key, values in given_axes.items()}
    check_beside(axes, settings)

    with each_once() as remarks:
        env_id, changes = choose_env(env, settings, [e for e in entries if not is_training(e)])

        def planned(entries: Sequence[Entry], axes: Grid) -> tuple[Plan, Path | None]:
            plan = make_plan(
                env_id, changes, axes, entries, episodes, seeds, burn_in, seed, against
            )
            folder = out(plan.id) if callable(out) else out
            return plan, None if folder is None else Path(folder)

        begun = None if out is None else begun_earlier(entries, given_axes, planned)
        plan, folder = begun or planned(entries, axes)
        live = any(job.cell.is_live for job in plan.jobs.values())
        if live and (scheduler is not None or (workers or 1) > 1):
            warnings.warn(
                "cells that hold objects or functions run in this process; name them as "
                '"module:name" to run them in parallel',
                stacklevel=2,
            )
        locked = contextlib.nullcontext() if folder is None else reserve_folder(folder, True)
        with locked:
            if folder is not None:
                claim(folder, overwrite or can_continue(folder, plan))
            result = _run(plan, folder, count, scheduler, progress, remarks)
            if folder is not None:
                result.save(folder, overwrite=True)
        for message in result.warnings:
            remark(message)
    if result.failures:
        warnings.warn(result.failures_text(), stacklevel=2)
    return result


def _run(
    plan: Plan,
    folder: Path | None,
    workers: int,
    scheduler: str | None,
    show: bool,
    remarks: list[str],
) -> Sweep:
    """Run the cells that `folder` lacks, and keep each there as soon as it is finished.

    `remarks` is the growing list of those given so far, which the result keeps.
    """
    results: dict[str, Evaluation] = {}
    for key, job in plan.jobs.items():
        if folder and not job.cell.is_live and (stored := read_cell(folder, key, job)):
            results[key] = stored
    jobs = {key: job for key, job in plan.jobs.items() if key not in results}
    if folder and show:
        print(f"{len(jobs):,} cells to run, {len(results):,} kept in {folder}", file=sys.stderr)
    failures, files, outcomes = {}, dict[str, bytes](), _outcomes(jobs, workers, scheduler)
    with contextlib.closing(outcomes), progress_bar("sweeping", len(jobs), show) as advance:
        for key, outcome in outcomes:
            if isinstance(outcome, Failed):
                failures[key] = outcome
            else:
                results[key] = outcome.evaluation
                for message in outcome.remarks:
                    remark(message)
                if folder and not jobs[key].cell.is_live:
                    write_cell(folder, key, jobs[key], outcome)
                else:
                    files |= {f"{RUNS}/{key}/{k}": v for k, v in outcome.run_files.items()}
            advance(1, f"{len(failures):,} failed" if failures else "")
    plan = dataclasses.replace(plan, warnings=[*remarks, *plan.warnings])
    tally = Tally(plan, results, failures)
    return Sweep(tally.summary(), list(tally.episode_rows()), files)


def _outcomes(
    jobs: dict[str, Job], workers: int, scheduler: str | None
) -> Generator[tuple[str, Outcome]]:
    sent = {key: job for key, job in jobs.items() if not job.cell.is_live}
    yield from ((key, outcome_of(job.cell)) for key, job in jobs.items() if key not in sent)
    yield from (
        run_on_cluster(sent, scheduler)
        if sent and scheduler is not None
        else run_locally(sent, workers)
    )
