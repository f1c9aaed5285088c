"""The `benchmark` command."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import pinch_studies
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.output import to_json
from pinch_studies.benchmarks import report
from pinch_studies.benchmarks.protocol import TASKS
from pinch_studies.commands import listings
from pinch_studies.commands.output import announce_report, folder_by_id, prints_to_stderr
from pinch_studies.reports.tables import print_table

# Several values, after one flag or after one each.
_Tasks = Annotated[
    tuple[str, ...],
    Parameter(alias="--task", json_list=False, show_default=False, consume_multiple=True),
]


def _tasks_listing() -> str:
    return f"**Tasks** are {', '.join(TASKS)}."


HELP_LISTINGS = [_tasks_listing, listings.baselines]


def benchmark(
    *method: str,
    tasks: _Tasks = (),
    name: str | None = None,
    uses: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> int:
    """Score one method on the frozen benchmark. The same command again resumes it.

    A task's score is 0 at `fixed` and 1 at its best baseline, whose results ship with the package.

    Args:
        method: A policy, named as for `compare`, or several training runs of one. Runs that were
            trained on different tasks each play their own. `PinchPower-v0=policy` says what plays
            one task.
        tasks: The tasks to play, such as PinchPower-v0 PinchNoma-v0 or power,noma; all by default.
        name: What the tables call the method.
        uses: What your own policy uses: `reward` for the reward alone, `training` for the model in
            training, or `deciding` for the model when it decides.
        workers: How many local processes; one per core by default.
        scheduler: The address of a Dask scheduler, whose workers then run the jobs.
        out: The folder for finished jobs and results; by default one under results/ for the method.
        overwrite: Replace other results in that folder. Jobs that match are reused.
        json: Print only JSON.
    """
    if not method:
        raise InputError("name a method before any flag, as in `pinch-gym benchmark agent`")
    folder_for = folder_by_id(out, "benchmark")
    try:
        with prints_to_stderr(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "failed: ")  # the failures are listed last
            result = pinch_studies.benchmark(
                method,
                [each.strip() for value in tasks for each in value.split(",")] or None,
                name=name,
                uses=uses,
                out=folder_for,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
            )
    except KeyboardInterrupt:
        print("finished jobs are kept; the same command resumes the benchmark", file=sys.stderr)
        raise
    summary = result.summary()
    if json:
        print(to_json(summary))
    else:
        for table in report.printed_tables(summary):
            print_table(table)
    announce_report(folder_for(summary["id"]))
    if not result.failures:
        return 0
    first = summary["tasks"][next(iter(result.failures))]
    print(first["traceback"] + result.failures_text(), file=sys.stderr)
    return 1
