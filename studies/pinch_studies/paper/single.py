"""One antenna: the power is convex, and projected gradient descent (PGD) finds its minimum."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Problem
from pinch_gym.metrics import POWER_DBM
from pinch_studies.paper.experiment import Experiment, grid_search
from pinch_studies.paper.rows import Row, column, solver_column
from pinch_studies.paper.setup import Setup
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table
from pinch_studies.reports.words import metric_label

_DROPS_DIVISOR = 5
_GRID_STEP_M = 0.001
_DROPS_SHOWN = 4
_POINTS_PER_CURVE = 201
_MM_PER_M = 1000


class _Columns(NamedTuple):
    """The names of the columns that hold one solver's results."""

    x_m: str
    power_dbm: str
    iterations: str | None = None


def _problem(setup: Setup) -> Problem:
    one_antenna = {"num_waveguides": 1, "antennas_per_waveguide": 1}
    return setup.with_fewer_drops(_DROPS_DIVISOR).problem(one_antenna)


def _run(setup: Setup) -> list[Row]:
    """A row for each drop."""
    problem = _problem(setup)
    pgd = solve_reference(problem)
    exhaustive = grid_search(problem, _GRID_STEP_M)
    own_solutions = setup.own_solutions(problem)
    rows = []
    for drop in range(len(problem.users)):
        row: Row = {
            "drop": drop,
            "pgd_m": pgd.positions[drop, 0],
            "pgd_dbm": pgd.power_dbm[drop],
            "iterations": pgd.iterations[drop],
            "exhaustive_m": exhaustive.positions[drop, 0],
            "exhaustive_dbm": exhaustive.power_dbm[drop],
        }
        for label, own in own_solutions.items():
            row[solver_column("x_m", label)] = own.positions[drop, 0]
            row[solver_column("power_dbm", label)] = own.power_dbm[drop]
        rows.append(row)
    return rows


def _columns_by_solver(setup: Setup) -> dict[str, _Columns]:
    solvers = {"PGD": _Columns("pgd_m", "pgd_dbm", "iterations")}
    for label in setup.solvers:
        solvers[label] = _Columns(solver_column("x_m", label), solver_column("power_dbm", label))
    return solvers


@figures.for_print
def _draw(rows: list[Row], setup: Setup) -> Figure:
    """Draw the power along the waveguide for a few drops, and mark what each solver found."""
    problem = _problem(setup)
    shown = rows[:_DROPS_SHOWN]
    solvers = _columns_by_solver(setup)
    x_m = np.linspace(0, problem.scenario.length_m, _POINTS_PER_CURVE)
    figure, (panel,) = figures.print_figure(2.1)
    handles = []
    for drop, users_m in enumerate(problem.users[:_DROPS_SHOWN]):
        power_dbm = Problem(problem.scenario, users_m).power_dbm(x_m[:, None])
        handles += panel.plot(x_m, power_dbm, **figures.curve_style(drop, dense=True))
    for number, names in enumerate(solvers.values()):
        style = figures.point_style(number)
        handles += panel.plot(column(shown, names.x_m), column(shown, names.power_dbm), **style)
    figures.label_axes(figure, "Antenna position (m)", metric_label(POWER_DBM))
    labels = [f"Drop {row['drop']}" for row in shown] + list(solvers)
    figures.add_legend(figure, handles, labels)
    return figure


def _tabulate(rows: list[Row], setup: Setup) -> Table:
    header = ["", "most above\nthe grid, dB", "farthest\nfrom it, mm", "median\niterations"]
    lines = []
    for label, names in _columns_by_solver(setup).items():
        above_db = column(rows, names.power_dbm) - column(rows, "exhaustive_dbm")
        apart_mm = _MM_PER_M * np.abs(column(rows, names.x_m) - column(rows, "exhaustive_m"))
        iterations = ""
        if names.iterations is not None:
            iterations = f"{np.median(column(rows, names.iterations)):g}"
        lines.append([label, f"{above_db.max():.1e}", f"{apart_mm.max():.2f}", iterations])
    title = f"One antenna: PGD against a {_MM_PER_M * _GRID_STEP_M:g} mm grid"
    note = f"{len(rows)} drops, {setup.describe('num_users', 'epsilon')}."
    return Table(title, header, lines, note)


EXPERIMENT = Experiment(
    title="Power against the position of one antenna",
    run=_run,
    draw=_draw,
    tabulate=_tabulate,
    varies=("num_waveguides", "antennas_per_waveguide"),
)
