"""Running the benchmark: plan its jobs, run those that its folder lacks, and score them."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from pinch_gym.support.files.output import claim, reserve_folder
from pinch_studies.benchmarks.folder import SUMMARY
from pinch_studies.benchmarks.method import read_method
from pinch_studies.benchmarks.plan import Plan, make_plan
from pinch_studies.benchmarks.protocol import chosen_tasks
from pinch_studies.benchmarks.result import Benchmark
from pinch_studies.benchmarks.tally import Tally, check_plays_some
from pinch_studies.benchmarks.uses import check_stated
from pinch_studies.comparisons.warning_log import logged_warnings
from pinch_studies.sweeps.dispatch import Workers, choose_workers, run_jobs
from pinch_studies.sweeps.folder import can_continue

Folder = str | os.PathLike[str]


def benchmark(
    method: object,
    tasks: str | Sequence[str] | None = None,
    *,
    name: str | None = None,
    uses: str | None = None,
    out: Folder | Callable[[str], Folder] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Benchmark:
    """Score one method on the frozen protocol: 0 is `fixed`, and 1 each task's best baseline.

    Only the method plays, since the baselines' results ship with the package.

    Args:
        method: Any contender of `compare`, or a list of its training runs. Runs that were trained
            on different tasks each play their own. A dict by task id, such as
            `{"PinchPower-v0": "runs/power"}`, says what plays each task.
        tasks: The env ids to play; all eight by default.
        name: What tables call the method.
        uses: What your own policy uses: "reward" for the reward alone, "training" for the model
            in training, or "deciding" for the model when it decides. It is known for baselines,
            solvers and run folders.
        out: A folder, or a function from the benchmark's id to one. It gets the results, and each
            job as it finishes, so that the same call resumes the work.
            A job is one run on one task.
        overwrite: Replace other results in that folder. Jobs that match are reused.
        workers: How many local processes; one per core by default. Jobs that hold objects or
            functions, and not only names, run in this process and are not kept.
        scheduler: The address of a Dask scheduler, whose workers then run the jobs.
        progress: Show progress on standard error.
    """
    chosen = chosen_tasks(tasks)
    check_stated(uses)
    chosen_workers = choose_workers(workers, scheduler)
    with logged_warnings() as remarks:
        plan = make_plan(read_method(method, chosen, name), chosen, uses)
        check_plays_some(plan.tasks)
        if out is None:
            result = _run(plan, None, chosen_workers, progress, remarks)
        else:
            folder = Path(out(plan.id) if callable(out) else out)
            # Lock the folder first, and only then look at what it holds.
            with reserve_folder(folder, overwrite=True):
                claim(folder, overwrite or can_continue(folder, plan.id, SUMMARY))
                result = _run(plan, folder, chosen_workers, progress, remarks)
                result.save(folder, overwrite=True)
    if result.failures:
        warnings.warn(result.failures_text(), stacklevel=2)
    return result


def _run(
    plan: Plan, folder: Path | None, workers: Workers, progress: bool, remarks: list[str]
) -> Benchmark:
    tally = Tally(plan, run_jobs(plan.jobs, folder, workers, progress, "benchmarking"))
    return Benchmark(tally.summary(remarks), list(tally.episode_rows()))
