"""The `paper` command."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from pinch_gym import InputError, Scenario
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.checks import check_integer, check_name
from pinch_gym.support.files.output import to_json
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.versions import library_versions
from pinch_studies.commands import listings
from pinch_studies.commands.options import EnvOptions, Repeatable
from pinch_studies.commands.output import output_folder, prints_to_stderr
from pinch_studies.commands.solve import check_method
from pinch_studies.comparisons.entries import parse_entry
from pinch_studies.paper.rows import Row
from pinch_studies.paper.setup import LEGEND_LABELS, MIN_DROPS, Setup
from pinch_studies.reports.tables import print_table

_MAX_DROPS = 100_000
_MAX_SOLVERS = 6
# A drop is one moment, to which these do not apply.
_SETTINGS_OF_TIME = (
    "mobility",
    "period_s",
    "max_antenna_speed_mps",
    "blockage_hold_s",
    "position_noise_m",
    "fairness_s",
)

HELP_LISTINGS = [listings.methods]


def paper(
    *experiments: str,
    solver: Repeatable = (),
    set: Repeatable = (),
    drops: int = 1000,
    seed: int = 0,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> int:
    """Run the paper's experiments, and save each as a figure, a table and a CSV file.

    Args:
        experiments: Any of single, convergence, epsilon, snr, placements, correlation, gap and
            outage; all by default.
        solver: A further curve, as `Label=module:function,option=value`, where the function takes
            a `Problem` and returns positions. A built-in method also works. Repeatable.
        set: A change to the paper's scenario as key=value, such as height_m=3. Repeatable.
        drops: Random sets of users per point. The costly experiments take a share of them.
        seed: Picks the users.
        out: The folder for the results; a new one under results/ by default.
        overwrite: Replace earlier results in that folder.
        json: Print only JSON.
    """
    # Imported here, so that `pinch-gym --help` does not wait for matplotlib.
    from pinch_studies.paper.catalog import EXPERIMENTS
    from pinch_studies.paper.folder import PaperResults, write_paper_report, write_summary

    names = list(dict.fromkeys(experiments or EXPERIMENTS))
    for name in names:
        check_name("experiment", name, EXPERIMENTS)
    setup = Setup(
        drops=check_integer("drops", drops, MIN_DROPS, _MAX_DROPS),
        seed=check_seed(seed),
        settings=_read_settings(set),
        solvers=_read_solvers(solver),
    )

    messages: list[str] = []

    def warn(message: str) -> None:
        """Warn now, and again in the report."""
        messages.append(message)
        warnings.warn(message, stacklevel=1)

    for key in setup.settings:
        varying = [name for name in names if key in EXPERIMENTS[name].varies]
        if varying:
            warn(f"--set {key} does not apply to {', '.join(varying)}, where it is set anew.")
    if setup.solvers and "correlation" in names:
        warn("correlation compares channels and not solvers, so it has no further curve.")

    with output_folder(out, Path("results/paper"), overwrite) as folder:
        rows = _run_experiments(names, setup, folder, warn)
        results = PaperResults(setup, setup.settings, messages, library_versions(), rows)
        write_summary(folder, results)
        tables = write_paper_report(folder, results)
    if json:
        print(to_json(results.summary() | {"rows": rows}))
    else:
        for table in tables:
            print_table(table)
    print(f"saved the figures, the tables and report.html in {folder}", file=sys.stderr)
    return 0 if len(rows) == len(names) else 1


def _run_experiments(
    names: list[str], setup: Setup, folder: Path, warn: Callable[[str], None]
) -> dict[str, list[Row]]:
    """Run the experiments, and write each one's rows as soon as it ends.

    One of several that cannot take the user's scenario is left out, with a warning.
    """
    from pinch_studies.paper.catalog import EXPERIMENTS
    from pinch_studies.paper.folder import write_rows

    rows = {}
    with prints_to_stderr(), progress_bar("experiments", len(names)) as advance:
        for name in names:
            advance(0, name)
            try:
                rows[name] = EXPERIMENTS[name].run(setup)
            except InputError as error:
                if len(names) == 1:
                    raise
                warn(f"{name} is left out: {error}")
            else:
                write_rows(folder, name, rows[name])
            advance()
    if not rows:
        raise InputError("no experiment could be run; see the warnings above")
    return rows


def _read_settings(assignments: tuple[str, ...]) -> Keywords:
    """The settings of `--set`. Those that a drop of users cannot show are refused."""
    _, settings = EnvOptions(set=assignments).read()
    for key in settings:
        if key in _SETTINGS_OF_TIME or key not in Scenario.__dataclass_fields__:
            raise InputError(
                f"{key} has no effect on users who stand still for one period, as the paper's do; "
                "study it with `pinch-gym sweep`"
            )
    if any(group.get("count") for group in Scenario(**settings).obstacles):
        raise InputError("the paper's experiments take obstacles with at_m, and not with count")
    return settings


def _read_solvers(texts: tuple[str, ...]) -> dict[str, str]:
    """The solvers of `--solver`, by their labels."""
    entries = [parse_entry(text) for text in texts]
    solvers = {entry.name: entry.text for entry in entries}
    reserved_labels = {*LEGEND_LABELS, *LEGEND_LABELS.values(), "PGD"}
    if len(solvers) < len(entries) or solvers.keys() & reserved_labels:
        raise InputError(
            f"give each solver a label of its own, and none of {', '.join(LEGEND_LABELS)}"
        )
    check_integer("the number of solvers", len(solvers), 0, _MAX_SOLVERS)
    with prints_to_stderr():
        for entry in entries:
            check_method(entry.target, entry.options)
    return solvers
