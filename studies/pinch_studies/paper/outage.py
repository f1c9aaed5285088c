"""How often the instantaneous SNR misses the target that the expected SNR meets."""

import itertools

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pinch_baselines.solvers.references import solve_reference
from pinch_gym.problem.outage import outage_probability
from pinch_studies.paper.experiment import Experiment
from pinch_studies.paper.power_curves import EPSILON_LABEL, EPSILONS
from pinch_studies.paper.rows import Row, column, mean_columns, solver_column, where
from pinch_studies.paper.setup import Setup
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

_HEIGHTS_M = (10, 3)
_NUMS_WAVEGUIDES = (1, 4, 8)
_MAIN_NUM_WAVEGUIDES = 4  # for the table, and for the curves of the user's solvers
_TABULATED_EPSILONS = (0.01, 0.02, 0.05, 0.1)


def _run(setup: Setup) -> list[Row]:
    """A row for each height, number of waveguides and ε."""
    rows = []
    points = itertools.product(_HEIGHTS_M, _NUMS_WAVEGUIDES, EPSILONS)
    for height_m, num_waveguides, epsilon in points:
        varied = {"height_m": height_m, "num_waveguides": num_waveguides, "epsilon": epsilon}
        problem = setup.problem(varied)
        x_m = solve_reference(problem).positions
        all_blocked = (1 - problem.los_probability(x_m)).prod(axis=-1)
        row: Row = {
            **varied,
            "drops": setup.drops,
            **mean_columns("outage", outage_probability(problem, x_m).mean(axis=-1)),
            **mean_columns("all_blocked", all_blocked.mean(axis=-1)),
        }
        for label, own in setup.own_solutions(problem).items():
            row[solver_column("outage", label)] = outage_probability(problem, own.positions).mean()
        rows.append(row)
    return rows


@figures.for_print
def _draw(rows: list[Row], setup: Setup) -> Figure:
    figure, panels = figures.print_figure(2.2, rows=1, columns=2)
    legend: dict[str, Line2D] = {}
    for panel, height_m in zip(panels, _HEIGHTS_M, strict=True):
        legend |= _draw_panel(panel, where(rows, height_m=height_m), setup)
        panel.set(title=f"Waveguides at {height_m} m", ylim=(0, 1.03), xscale="log")
        panel.xaxis.set_major_formatter("{x:g}")
    panels[1].tick_params(labelleft=False)
    figures.label_axes(figure, EPSILON_LABEL, "Outage probability")
    figures.add_legend(figure, list(legend.values()), list(legend))
    return figure


def _draw_panel(panel: Axes, rows: list[Row], setup: Setup) -> dict[str, Line2D]:
    """Draw the curves of one height, and return a line for each label of the legend."""
    curves = {}
    for num_waveguides in _NUMS_WAVEGUIDES:
        curve = where(rows, num_waveguides=num_waveguides)
        curves[f"N = {num_waveguides}"] = column(curve, "outage")
    for label in setup.solvers:
        curve = where(rows, num_waveguides=_MAIN_NUM_WAVEGUIDES)
        outage = column(curve, solver_column("outage", label))
        curves[f"{label}, N = {_MAIN_NUM_WAVEGUIDES}"] = outage

    legend = {}
    for number, (label, outage) in enumerate(curves.items()):
        [legend[label]] = panel.plot(EPSILONS, outage, **figures.curve_style(number))
    for number, num_waveguides in enumerate(_NUMS_WAVEGUIDES):
        all_blocked = column(where(rows, num_waveguides=num_waveguides), "all_blocked")
        panel.plot(EPSILONS, all_blocked, color=figures.color(number), lw=0.5, zorder=1)
    [legend["All links blocked"]] = panel.plot([], color="0.3", lw=0.5)
    return legend


def _tabulate(rows: list[Row], setup: Setup) -> Table:
    header = ["height, m", "ε", "outage", "all links blocked", *setup.solvers]
    columns = ["outage", "all_blocked"]
    columns += [solver_column("outage", label) for label in setup.solvers]
    lines = []
    for row in where(rows, num_waveguides=_MAIN_NUM_WAVEGUIDES):
        if row["epsilon"] in _TABULATED_EPSILONS:
            probabilities = [f"{row[name]:.4f}" for name in columns]
            lines.append([str(row["height_m"]), f"{row['epsilon']:g}", *probabilities])
    note = f"Probabilities per user and period, averaged over {rows[0]['drops']} drops."
    return Table(f"Outage of the paper's method, N = {_MAIN_NUM_WAVEGUIDES}", header, lines, note)


EXPERIMENT = Experiment(
    title="Outage against blockage",
    run=_run,
    draw=_draw,
    tabulate=_tabulate,
    varies=("height_m", "num_waveguides", "epsilon"),
)
