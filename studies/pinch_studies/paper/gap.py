"""The optimality gap: how far L-BFGS ends above the certified global optimum."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Problem
from pinch_studies.paper import placements
from pinch_studies.paper.experiment import Experiment
from pinch_studies.paper.rows import Row, column, solver_column, where
from pinch_studies.paper.setup import LEGEND_LABELS, Setup
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

_TOLERANCE_DB = 0.1  # of the certificate


class _Case(NamedTuple):
    """A change to the scenario. The costlier its certificates, the fewer drops it gets."""

    settings: dict[str, float]
    drops_divisor: int


_CASES = {
    "N = 2": _Case({"num_waveguides": 2}, drops_divisor=1),
    "N = 8": _Case({"num_waveguides": 8}, drops_divisor=20),
    "ε = 0.01": _Case({"epsilon": 0.01}, drops_divisor=5),
    "ε = 1": _Case({"epsilon": 1}, drops_divisor=20),
}
_LAYOUTS_DROPS_DIVISOR = 5


def _problems(setup: Setup) -> dict[str, Problem]:
    """The user's scenario, each of the cases, and the user layouts of `placements`."""
    problems = {setup.describe("num_waveguides", "epsilon"): setup.problem()}
    for name, case in _CASES.items():
        problems[name] = setup.with_fewer_drops(case.drops_divisor).problem(case.settings)
    for_layouts = setup.with_fewer_drops(_LAYOUTS_DROPS_DIVISOR).with_defaults(placements.SETTINGS)
    for name, users in placements.LAYOUTS.items():
        problems[name] = for_layouts.problem(users=users)
    return problems


def _run(setup: Setup) -> list[Row]:
    """A row for each case and drop."""
    rows = []
    for case, problem in _problems(setup).items():
        lbfgs = solve_reference(problem)
        optimum = solve(problem, "global", tolerance_db=_TOLERANCE_DB)
        own_solutions = setup.own_solutions(problem)
        for drop, optimum_dbm in enumerate(optimum.power_dbm):
            row: Row = {
                "case": case,
                "drop": drop,
                "lbfgs_dbm": lbfgs.power_dbm[drop],
                "lbfgs_converged": lbfgs.converged[drop],
                "global_dbm": optimum_dbm,
                "lower_bound_dbm": optimum.lower_bound_dbm[drop],
                "certified": optimum.converged[drop],
                "gap_db": lbfgs.power_dbm[drop] - optimum_dbm,
            }
            for label, own in own_solutions.items():
                row[solver_column("gap_db", label)] = own.power_dbm[drop] - optimum_dbm
            rows.append(row)
    return rows


def _rows_by_case(rows: list[Row]) -> dict[str, list[Row]]:
    cases = dict.fromkeys(row["case"] for row in rows)
    return {case: where(rows, case=case) for case in cases}


def _gap_columns(setup: Setup) -> dict[str, str]:
    """The column of each solver's gap, by the solver's label."""
    columns = {LEGEND_LABELS["proposed"]: "gap_db"}
    for label in setup.solvers:
        columns[label] = solver_column("gap_db", label)
    return columns


def _count_uncertified(drops: list[Row]) -> int:
    return len([drop for drop in drops if not drop["certified"]])


@figures.for_print
def _draw(rows: list[Row], setup: Setup) -> Figure:
    """Draw a panel for each solver, with the empirical CDF of its gap in each case."""
    gap_columns = _gap_columns(setup)
    largest_gap_db = max(column(rows, name).max() for name in gap_columns.values())
    figure, panels = figures.print_figure(0.6 + 1.5 * len(gap_columns), rows=len(gap_columns))
    legend = {}
    for panel, (solver, gap_column) in zip(panels, gap_columns.items(), strict=True):
        for number, (case, drops) in enumerate(_rows_by_case(rows).items()):
            label = case
            if uncertified := _count_uncertified(drops):
                label += f" ({uncertified} of {len(drops)} uncertified)"
            gaps_db = np.sort(column(drops, gap_column).clip(min=0))
            cdf = np.arange(len(drops) + 1) / len(drops)
            style = figures.curve_style(number, dense=True, drawstyle="steps-post")
            [legend[label]] = panel.plot([gaps_db[0], *gaps_db], cdf, **style)
        panel.set_xscale("symlog", linthresh=_TOLERANCE_DB, linscale=0.5)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set_xlim(0, 1.2 * max(_TOLERANCE_DB, largest_gap_db))
        panel.set_ylim(0, 1.02)
        if setup.solvers:
            panel.set_title(solver)
    figures.label_axes(figure, "Power above the optimum (dB)", "Share of drops (CDF)")
    figures.add_legend(figure, list(legend.values()), list(legend))
    return figure


def _tabulate(rows: list[Row], setup: Setup) -> Table:
    if setup.solvers:
        title = "Power above the optimum, in dB"
        label_headings = ["case", "solver"]
    else:
        title = "L-BFGS above the optimum, in dB"
        label_headings = ["case"]
    headings = ["drops", "uncertified", "mean", "median", "most", f"over {_TOLERANCE_DB:g}"]
    lines = []
    for case, drops in _rows_by_case(rows).items():
        for solver, gap_column in _gap_columns(setup).items():
            gaps_db = column(drops, gap_column)
            labels = [case, solver] if setup.solvers else [case]
            numbers = [
                str(len(drops)),
                str(_count_uncertified(drops)),
                f"{gaps_db.mean():z.2f}",
                f"{np.median(gaps_db):z.2f}",
                f"{gaps_db.max():z.2f}",
                f"{(gaps_db > _TOLERANCE_DB).mean():.0%}",
            ]
            lines.append(labels + numbers)
    note = (
        f"The optimum is at most {_TOLERANCE_DB:g} dB under global's power. In an uncertified drop "
        "the search ran out of boxes, so the true gap may be larger still."
    )
    return Table(title, label_headings + headings, lines, note, labels=len(label_headings))


EXPERIMENT = Experiment(
    title="Distribution of the gap to the optimum",
    run=_run,
    draw=_draw,
    tabulate=_tabulate,
)
