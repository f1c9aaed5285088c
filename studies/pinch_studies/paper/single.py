"""One antenna: the power is convex, and PGD finds its minimum."""

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Problem
from pinch_studies.paper.experiment import Experiment, Row, Sample, column, grid_search, of
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table
from pinch_studies.reports.words import metric_label

_STEP_M = 0.001
_DROPS_SHOWN = 4


def _problem(sample: Sample) -> Problem:
    return sample.fewer(5).problem(num_waveguides=1, antennas_per_waveguide=1)


def _run(sample: Sample) -> list[Row]:
    problem = _problem(sample)
    found, grid = solve_reference(problem), grid_search(problem, _STEP_M)
    columns = {
        "drop": range(len(problem.users)),
        "pgd_m": found.positions[:, 0],
        "pgd_dbm": found.power_dbm,
        "iterations": found.iterations,
        "exhaustive_m": grid.positions[:, 0],
        "exhaustive_dbm": grid.power_dbm,
    }
    for label, own in sample.solved(problem).items():
        columns |= {of("x_m", label): own.positions[:, 0], of("power_dbm", label): own.power_dbm}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _columns(sample: Sample) -> dict[str, tuple[str, str]]:
    own = {label: (of("x_m", label), of("power_dbm", label)) for label in sample.solvers}
    return {"PGD": ("pgd_m", "pgd_dbm")} | own


@figures.for_print
def _draw(rows: list[Row], sample: Sample) -> Figure:
    problem, handles = _problem(sample), []
    figure, (panel,) = figures.print_figure(2.1)
    x_m, shown = np.linspace(0, problem.scenario.length_m, 201), rows[:_DROPS_SHOWN]
    for drop, users_m in enumerate(problem.users[:_DROPS_SHOWN]):
        power_dbm = Problem(problem.scenario, users_m).power_dbm(x_m[:, None])
        handles += panel.plot(x_m, power_dbm, **figures.curve_style(drop, dense=True))
    for number, names in enumerate(_columns(sample).values()):
        look = figures.point_style(number)
        handles += panel.plot(*(column(shown, name) for name in names), **look)
    figures.label_axes(figure, "Antenna position (m)", metric_label("power_dbm"))
    figures.add_legend(figure, handles, [*(f"Drop {e['drop']}" for e in shown), *_columns(sample)])
    return figure


def _findings(rows: list[Row], sample: Sample) -> Table:
    lines = [
        [
            label,
            f"{(column(rows, power) - column(rows, 'exhaustive_dbm')).max():.1e}",
            f"{1000 * np.abs(column(rows, place) - column(rows, 'exhaustive_m')).max():.2f}",
            f"{np.median(column(rows, 'iterations')):g}" if place == "pgd_m" else "",
        ]
        for label, (place, power) in _columns(sample).items()
    ]
    header = ["", "most above\nthe grid, dB", "farthest\nfrom it, mm", "median\niterations"]
    title = f"One antenna: PGD against a {1000 * _STEP_M:g} mm grid"
    return Table(title, header, lines, f"{len(rows)} drops, {sample.says('num_users', 'epsilon')}.")


EXPERIMENT = Experiment(
    "Power against the position of one antenna",
    _run,
    _draw,
    _findings,
    ("num_waveguides", "antennas_per_waveguide"),
)
