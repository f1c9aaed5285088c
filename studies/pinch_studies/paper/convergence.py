"""The power after each L-BFGS iteration, against the exhaustive optimum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pinch_baselines.solvers.references import solve_reference
from pinch_gym.metrics import POWER_DBM
from pinch_studies.paper.experiment import Experiment, grid_search
from pinch_studies.paper.rows import Row, column, mean_columns, solver_column, where
from pinch_studies.paper.setup import LEGEND_LABELS, Setup
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table
from pinch_studies.reports.words import metric_label, number_text

_CASES = {
    f"M = {num_users}, c = {target_db} dB": {"num_users": num_users, "snr_target_db": target_db}
    for num_users, target_db in [(5, 15), (10, 15), (10, 20), (15, 20)]
}
_DROPS_DIVISOR = 10  # the exhaustive search is costly
_GRID_STEP_M = 1.0
_ITERATIONS_SHOWN = 20
_SETTLED_DB = 0.1  # a descent has settled once it is this near its final power


def _run(setup: Setup) -> list[Row]:
    """A row for each case and iteration, with the mean of all drops and the first drop's value."""
    setup = setup.with_fewer_drops(_DROPS_DIVISOR)
    rows: list[Row] = []
    for case in _CASES.values():
        problem = setup.problem(case)
        solution = solve_reference(problem)
        exhaustive_dbm = grid_search(problem, _GRID_STEP_M).power_dbm
        is_unsettled = solution.history > solution.power_dbm[:, None] + _SETTLED_DB
        totals: Row = {
            "final_dbm": solution.power_dbm.mean(),
            "median_iterations": np.median(solution.iterations),
            "median_iterations_to_settle": np.median(is_unsettled.sum(axis=1)),
        }
        for label, own in setup.own_solutions(problem).items():
            totals[solver_column("power_dbm", label)] = own.power_dbm.mean()
            totals[solver_column("drop_0_power_dbm", label)] = own.power_dbm[0]

        last_iteration = solution.history.shape[1] - 1
        for iteration in range(_ITERATIONS_SHOWN + 1):
            power_dbm = solution.history[:, min(iteration, last_iteration)]
            rows.append(
                {
                    **case,
                    "iteration": iteration,
                    "drops": setup.drops,
                    **mean_columns("power_dbm", power_dbm),
                    **mean_columns("exhaustive_dbm", exhaustive_dbm),
                    "drop_0_power_dbm": power_dbm[0],
                    "drop_0_exhaustive_dbm": exhaustive_dbm[0],
                    **totals,
                }
            )
    return rows


@figures.for_print
def _draw(rows: list[Row], setup: Setup) -> Figure:
    figure, (left, right) = figures.print_figure(2.2, rows=1, columns=2)
    left.set_title("One drop")
    _draw_panel(left, rows, setup, column_prefix="drop_0_")
    right.set_title(f"Mean of {rows[0]['drops']} drops")
    legend = _draw_panel(right, rows, setup, column_prefix="")
    figures.label_axes(figure, "Iteration", metric_label(POWER_DBM))
    figures.add_legend(figure, list(legend.values()), list(legend))
    return figure


def _draw_panel(
    panel: Axes, rows: list[Row], setup: Setup, column_prefix: str
) -> dict[str, Line2D]:
    """Draw each case's descent and its optimum, and return a line for each label of the legend."""
    power_column = f"{column_prefix}power_dbm"
    curves = {name: where(rows, **case) for name, case in _CASES.items()}
    legend = {}
    for number, (name, curve) in enumerate(curves.items()):
        style = figures.curve_style(number, markevery=2)
        [legend[name]] = panel.plot(column(curve, power_column), **style)
        optimum_dbm = curve[0][f"{column_prefix}exhaustive_dbm"]
        panel.axhline(optimum_dbm, color=figures.color(number), lw=0.6, zorder=1)
    [legend[LEGEND_LABELS["exhaustive"]]] = panel.plot([], color="0.3", lw=0.6)

    # A user's solver has no history, so its final powers stand after the last iteration.
    for number, label in enumerate(setup.solvers):
        final_dbm = [curve[0][solver_column(power_column, label)] for curve in curves.values()]
        x = np.full(len(curves), _ITERATIONS_SHOWN + 2 * (number + 1))
        [legend[label]] = panel.plot(x, final_dbm, **figures.point_style(number))
    panel.set_xticks(range(0, _ITERATIONS_SHOWN + 1, 5))
    return legend


def _tabulate(rows: list[Row], setup: Setup) -> Table:
    header = [
        "",
        f"iterations to\n{_SETTLED_DB:g} dB of the end",
        "iterations\nin all",
        "saved,\ndB",
        "above the\ngrid, dB",
    ]
    header += [f"{label},\ndB above" for label in setup.solvers]
    lines = []
    for name, case in _CASES.items():
        curve = where(rows, **case)
        start = curve[0]
        final_dbm = start.get("final_dbm", curve[-1]["power_dbm"])  # not every folder stores it
        line = [
            name,
            number_text(column(curve, "median_iterations_to_settle")[0], "g"),
            number_text(column(curve, "median_iterations")[0], "g"),
            f"{start['power_dbm'] - final_dbm:.2f}",
            f"{final_dbm - start['exhaustive_dbm']:z.2f}",
        ]
        for label in setup.solvers:
            own_dbm = start[solver_column("power_dbm", label)]
            line.append(f"{own_dbm - start['exhaustive_dbm']:z.2f}")
        lines.append(line)
    title = f"Convergence at {setup.describe('num_waveguides', 'epsilon')}"
    drops = rows[0]["drops"]
    note = f"Median iterations and mean dB over {drops} drops; a {_GRID_STEP_M:g} m grid."
    return Table(title, header, lines, note)


EXPERIMENT = Experiment(
    title="Power after each iteration",
    run=_run,
    draw=_draw,
    tabulate=_tabulate,
    varies=("num_users", "snr_target_db"),
)
