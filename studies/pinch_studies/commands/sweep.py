"""The `sweep` command."""

import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import pinch_studies
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.files.output import to_json
from pinch_studies.commands import listings
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions, Repeatable
from pinch_studies.commands.output import announce_report, folder_by_id, prints_to_stderr
from pinch_studies.reports.tables import print_table
from pinch_studies.sweeps import report
from pinch_studies.sweeps.grid import parse_axis, read_axes

_SWEEP_TABLE_KEYS = ("policies", "grid", "episodes", "seeds", "burn_in")

HELP_LISTINGS = [listings.baselines, listings.settings]


def sweep(
    *policies: str,
    options: EnvOptions = NO_OPTIONS,
    grid: Repeatable = (),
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
            agent in each job. Differences are taken from the first.
        grid: A setting and its values, such as epsilon=0.01,0.1 or mobility.speed_mps=1,2, or a
            policy's option, such as mpc.horizon=2,5. Repeatable; the last is the plots' x axis.
        episodes: Test episodes per job; 100 by default.
        seeds: How many seeds, each with its own episodes and training run; 1 by default.
        burn_in: Periods at the start of each episode that are played but not scored.
        workers: How many local processes; one per core by default.
        scheduler: The address of a Dask scheduler, whose workers then run the jobs.
        out: The folder for finished jobs and results; by default one under results/ for this sweep.
        overwrite: Replace another sweep's results in that folder. Jobs that match are reused.
        json: Print only JSON.
    """
    flags = {
        "policies": list(policies) or None,
        "episodes": episodes,
        "seeds": seeds,
        "burn_in": burn_in,
    }
    study = read_study(options, grid, flags)
    folder_for = folder_by_id(out, "sweep")
    try:
        with prints_to_stderr(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "failed: ")  # the failures are listed last
            result = pinch_studies.sweep(
                **study, out=folder_for, overwrite=overwrite, workers=workers, scheduler=scheduler
            )
    except KeyboardInterrupt:
        print("finished jobs are kept; the same command resumes the sweep", file=sys.stderr)
        raise
    if json:
        print(to_json(result.summary()))
    else:
        print_table(report.main_table(result))
    announce_report(folder_for(result.summary()["id"]))
    if result.failures:
        print(result.failures_text(), file=sys.stderr)
        return 1
    return 0


def read_study(options: EnvOptions, axes: tuple[str, ...], flags: Mapping[str, object]) -> Keywords:
    """The keywords of `pinch_studies.sweep`: the config file's study, with the flags on top.

    Args:
        options: The env's flags, among them the config file.
        axes: The values of `--grid`.
        flags: The other flags that `[sweep]` can also hold; None where one was not given.
    """
    env, settings = options.given("sweep")
    study = _checked_sweep_table(env.settings.pop("sweep", {}))
    study |= {key: value for key, value in flags.items() if value is not None}

    names = study.pop("policies", [])
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise InputError(f'policies must be a list of names, as in ["lbfgs"], not {names!r:.60}')

    config_folder = options.config.parent if options.config else Path()
    axes_in_file = read_axes(study.pop("grid", {}), config_folder)
    axes_in_flags = [parse_axis(axis) for axis in axes]
    varied = [key for key, _ in axes_in_flags]
    for key in varied:
        if varied.count(key) > 1 or key in settings:
            raise InputError(f"{key} is given twice; keep one --grid or --set for it")
    # A `--set` takes the place of the file's axis for that setting.
    grid = {key: values for key, values in axes_in_file.items() if key not in settings}
    grid.update(axes_in_flags)

    if not names:
        raise InputError("name at least one policy, such as lbfgs, or give a study as --config")
    return {"contenders": names, "env": env, "grid": grid, **study, **settings}


def _checked_sweep_table(table: object) -> Keywords:
    if not isinstance(table, dict):
        raise InputError("sweep must be a table; start it with the line [sweep]")
    for key in table:
        check_name("key of [sweep]", key, _SWEEP_TABLE_KEYS, "; settings go above [sweep]")
    return dict(table)
