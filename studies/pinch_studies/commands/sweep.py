"""The `sweep` command."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from pinch_gym.support.checks import InputError, check_integer, check_name
from pinch_gym.support.extras import require_extra
from pinch_gym.support.files.output import claim, reserve_folder, to_json
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.reports.tables import print_table
from pinch_studies.settings import parse_assignment
from pinch_studies.sweeps import report
from pinch_studies.sweeps.folder import can_continue
from pinch_studies.sweeps.grid import parse_axis, read_axes
from pinch_studies.sweeps.plan import Plan, make_plan
from pinch_studies.sweeps.sweep import Sweep, place_text, run_sweep
from pinch_studies.sweeps.workers import MAX_WORKERS, count_cores

_DEFAULTS = {"policies": [], "grid": {}, "episodes": 100, "seeds": 1}  # the keys of [sweep]
_FAILURES_SHOWN = 10


def sweep(
    *policies: str,
    options: EnvOptions = NO_OPTIONS,
    grid: Annotated[tuple[str, ...], Parameter(json_list=False, show_default=False)] = (),
    episodes: int | None = None,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> int:
    """Run policies over a grid of settings and seeds. The same command again resumes it.

    The `[sweep]` table of a `--config` file can hold `policies`, `grid`, `episodes` and `seeds`.

    Args:
        policies: Named as for `compare`, or `train` (with options `train,steps=1e5`) to train an
            agent in each cell. Differences are taken from the first.
        grid: A setting and its values, such as epsilon=0.01,0.1 or mobility.speed_mps=1,2.
            Repeatable; the last is the x axis of the plots.
        episodes: Test episodes per cell; 100 by default.
        seeds: How many seeds, each with its own episodes and training run; 1 by default.
        workers: How many local processes; one per core by default.
        scheduler: The address of a Dask scheduler, whose workers then run the cells.
        out: The folder for cells and results; by default one under results/ for this sweep.
        overwrite: Replace another sweep's results in that folder. Cells that match are reused.
        json: Print only JSON.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes; leave it out with --scheduler")
        require_extra("cluster", "--scheduler")
    workers = check_integer(
        "workers", count_cores() if workers is None else workers, 1, MAX_WORKERS
    )
    flags = {"policies": list(policies) or None, "episodes": episodes, "seeds": seeds}
    with contextlib.redirect_stdout(sys.stderr):  # the user's modules may print
        plan = _plan(options, grid, {k: v for k, v in flags.items() if v is not None})
    folder = out or Path(f"results/sweep-{plan.id[:8]}")
    with reserve_folder(folder, overwrite=True):
        claim(folder, overwrite or can_continue(folder, plan))
        try:
            result = run_sweep(plan, folder, workers, scheduler)
        except KeyboardInterrupt:
            print("finished cells are kept; the same command resumes the sweep", file=sys.stderr)
            raise
        report.save(result, folder)
    if json:
        print(to_json(result.summary()))
    else:
        print_table(report.means_table(result))
    print(f"saved episodes.csv, sweep.json and report.html in {folder}", file=sys.stderr)
    if result.failures:
        _report_failures(result)
    return 1 if result.failures else 0


def _plan(options: EnvOptions, axes: tuple[str, ...], flags: dict[str, Any]) -> Plan:
    """The file's study, with the flags on top."""
    env_id, settings = options.read()
    table = settings.pop("sweep", {})
    if not isinstance(table, dict):
        raise InputError("sweep must be a table; start it with the line [sweep]")
    for key in table:
        check_name("key of [sweep]", key, _DEFAULTS, "; settings go above [sweep]")
    study = _DEFAULTS | table | flags
    names = study["policies"]
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise InputError(f'policies must be a list of names, as in ["lbfgs"], not {names!r:.60}')
    stored = read_axes(study["grid"], options.config.parent if options.config else Path())
    fixed = [parse_assignment(each)[0] for each in options.set]
    given = [parse_axis(axis) for axis in axes]
    keys = [key for key, _ in given]
    for key in keys:
        if (keys + fixed).count(key) > 1:
            raise InputError(f"{key} is given twice; keep one --grid or --set for it")
    grid = {key: values for key, values in stored.items() if key not in fixed} | dict(given)
    return make_plan(env_id, settings, grid, names, study["episodes"], study["seeds"])


def _report_failures(result: Sweep) -> None:
    failures = result.failed_places()
    for place, failed in failures[:_FAILURES_SHOWN]:
        cause = " ".join(failed.cause.split())
        print(f"failed: {place_text(result.plan, place)}: {cause:.300}", file=sys.stderr)
    print(
        f"{len(failures):,} of {len(result.plan.keys):,} cells failed, and sweep.json has the "
        "details; the same command tries them again",
        file=sys.stderr,
    )
