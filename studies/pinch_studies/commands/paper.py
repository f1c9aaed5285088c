"""The `paper` command."""

import contextlib
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from pinch_gym import InputError, Scenario
from pinch_gym.support.checks import check_integer, check_name
from pinch_gym.support.files.output import to_json, write_csv, write_json
from pinch_gym.support.progress import progress_bar
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.versions import library_versions
from pinch_studies.commands.listings import with_listings
from pinch_studies.commands.options import EnvOptions, output_folder
from pinch_studies.commands.solve import check_method
from pinch_studies.comparisons.entries import parse_entry
from pinch_studies.paper.experiment import NAMES, Row, Sample
from pinch_studies.paper.folder import FORMAT_VERSION, SUMMARY, write_paper
from pinch_studies.reports.tables import print_table

_MAX_DROPS = 100_000
_MAX_SOLVERS = 6
# A drop is one moment, to which these do not apply.
_OF_TIME = ("mobility", "period_s", "max_antenna_speed_mps", "blockage_hold_s", "position_noise_m")
Repeated = Annotated[tuple[str, ...], Parameter(json_list=False, show_default=False)]


@with_listings("methods")
def paper(
    *experiments: str,
    solver: Repeated = (),
    set: Repeated = (),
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

    names = list(dict.fromkeys(experiments or EXPERIMENTS))
    for name in names:
        check_name("experiment", name, EXPERIMENTS)
    drops, seed = check_integer("drops", drops, 2, _MAX_DROPS), check_seed(seed)
    sample = Sample(drops, seed, _settings(set), _solvers(solver))
    results, remarks = dict[str, list[Row]](), list[str]()

    def remark(text: str) -> None:
        remarks.append(text)
        warnings.warn(text, stacklevel=1)

    for key in sample.settings:
        if varying := [name for name in names if key in EXPERIMENTS[name].varies]:
            remark(f"--set {key} does not apply to {', '.join(varying)}, where it is set anew.")
    if solver and "correlation" in names:
        remark("correlation compares channels and not solvers, so it has no further curve.")
    with output_folder(out, Path("results/paper"), overwrite) as folder:
        with (
            contextlib.redirect_stdout(sys.stderr),
            progress_bar("experiments", len(names)) as advance,
        ):
            for name in names:
                advance(0, name)
                try:
                    results[name] = EXPERIMENTS[name].run(sample)
                except InputError as error:  # a method that cannot take the changed scenario
                    if len(names) == 1:
                        raise
                    remark(f"{name} is left out: {error}")
                else:
                    write_csv(folder / f"{name}.csv", results[name])
                advance()
        if not results:
            raise InputError("no experiment could be run; see the warnings above")
        summary = {"format_version": FORMAT_VERSION, **sample._asdict(), "warnings": remarks}
        summary |= {"versions": library_versions(), "experiments": list(results)}
        write_json(folder / SUMMARY, summary)
        tables = write_paper(folder, summary, sample, results)
    if json:
        print(to_json(summary | {"rows": results}))
    else:
        for table in tables:
            print_table(table)
    print(f"saved the figures, the tables and report.html in {folder}", file=sys.stderr)
    return int(len(results) < len(names))


def _settings(assignments: tuple[str, ...]) -> dict[str, Any]:
    settings = EnvOptions(set=assignments).read()[1]
    for key in settings:
        if key in (*_OF_TIME, "fairness_s") or key not in Scenario.__dataclass_fields__:
            raise InputError(
                f"{key} has no effect on users who stand still for one period, as the paper's do; "
                "study it with `pinch-gym sweep`"
            )
    if any(each.get("count") for each in Scenario(**settings).obstacles):
        raise InputError("the paper's experiments take obstacles with at_m, and not with count")
    return settings


def _solvers(texts: tuple[str, ...]) -> dict[str, str]:
    entries = [parse_entry(text) for text in texts]
    solvers = {each.name: each.text for each in entries}
    if len(solvers) < len(entries) or solvers.keys() & {*NAMES, *NAMES.values(), "PGD"}:
        raise InputError(f"give each solver a label of its own, and none of {', '.join(NAMES)}")
    check_integer("the number of solvers", len(solvers), 0, _MAX_SOLVERS)
    for each in entries:
        with contextlib.redirect_stdout(sys.stderr):  # the user's module may print
            check_method(each.target, each.options)
    return solvers
