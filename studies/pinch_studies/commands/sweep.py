"""The `sweep` command."""

import contextlib
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import pinch_studies
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.files.output import to_json
from pinch_studies.commands.listings import with_listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.reports.tables import print_table
from pinch_studies.sweeps import report
from pinch_studies.sweeps.grid import parse_axis, read_axes

_KEYS = ("policies", "grid", "episodes", "seeds", "burn_in")  # of [sweep]


@with_listings("baselines", "settings")
def sweep(
    *policies: str,
    options: EnvOptions = NO_OPTIONS,
    grid: Annotated[tuple[str, ...], Parameter(json_list=False, show_default=False)] = (),
    episodes: int | None = None,
    seeds: int | None = None,
    burn_in: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> int:
    """Run policies over a grid of settings and seeds. The same command again resumes it.

    The `[sweep]` table of a `--config` file can hold `policies`, `grid`, `episodes`, `seeds` and
    `burn_in`.

    Args:
        policies: Named as for `compare`, or `train` (with options `train,steps=1e5`) to train an
            agent in each cell. Differences are taken from the first.
        grid: A setting and its values, such as epsilon=0.01,0.1 or mobility.speed_mps=1,2, or a
            policy's option, such as mpc.horizon=2,5. Repeatable; the last is the plots' x axis.
        episodes: Test episodes per cell; 100 by default.
        seeds: How many seeds, each with its own episodes and training run; 1 by default.
        burn_in: Periods at the start of each episode that are played but not scored.
        workers: How many local processes; one per core by default.
        scheduler: The address of a Dask scheduler, whose workers then run the cells.
        out: The folder for cells and results; by default one under results/ for this sweep.
        overwrite: Replace another sweep's results in that folder. Cells that match are reused.
        json: Print only JSON.
    """
    flags = {"policies": list(policies) or None, "episodes": episodes, "seeds": seeds}
    study = read_study(options, grid, flags | {"burn_in": burn_in})

    def folder_for(sweep_id: str) -> Path:
        return out or Path(f"results/sweep-{sweep_id[:8]}")

    try:
        # The user's modules may print, and the failures are listed last.
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "failed: ")
            result = pinch_studies.sweep(
                **study, out=folder_for, overwrite=overwrite, workers=workers, scheduler=scheduler
            )
    except KeyboardInterrupt:
        print("finished cells are kept; the same command resumes the sweep", file=sys.stderr)
        raise
    if json:
        print(to_json(result.summary()))
    else:
        print_table(report.main_table(result))
    folder = folder_for(result.summary()["id"])
    print(f"saved the tables, the figures and report.html in {folder}", file=sys.stderr)
    if result.failures:
        print(result.failures_text(), file=sys.stderr)
    return 1 if result.failures else 0


def read_study(options: EnvOptions, axes: tuple[str, ...], flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `pinch_studies.sweep`: the file's study, with the flags on top."""
    env, settings = options.given("sweep")
    table = env.settings.pop("sweep", {})
    if not isinstance(table, dict):
        raise InputError("sweep must be a table; start it with the line [sweep]")
    for key in table:
        check_name("key of [sweep]", key, _KEYS, "; settings go above [sweep]")
    study = table | {key: value for key, value in flags.items() if value is not None}
    names = study.pop("policies", [])
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise InputError(f'policies must be a list of names, as in ["lbfgs"], not {names!r:.60}')
    stored = read_axes(study.pop("grid", {}), options.config.parent if options.config else Path())
    fixed = list(settings)
    given = [parse_axis(axis) for axis in axes]
    keys = [key for key, _ in given]
    for key in keys:
        if (keys + fixed).count(key) > 1:
            raise InputError(f"{key} is given twice; keep one --grid or --set for it")
    grid = {key: values for key, values in stored.items() if key not in fixed} | dict(given)
    if not names:
        raise InputError("name at least one policy, such as lbfgs, or give a study as --config")
    return {"contenders": names, "env": env, "grid": grid} | study | settings
