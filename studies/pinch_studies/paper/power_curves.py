"""The power of the proposed, center and random placements, against ε and the SNR target."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER
from pinch_studies.paper.experiment import Experiment
from pinch_studies.paper.rows import Row, column, mean_columns, where
from pinch_studies.paper.setup import LEGEND_LABELS, Setup
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

EPSILONS = (0.01, 0.02, 0.04, 0.05, 0.06, 0.08, 0.1, 0.2, 0.5, 1.0)
EPSILON_LABEL = "Blockage density ε (1/m²)"
_NUMS_WAVEGUIDES = (1, 2, 4, 8)
_MAX_EPSILON_SHOWN = 0.1  # beyond it, the powers of hundreds of dBm would flatten the curves
_DEFAULTS_AGAINST_TARGET = {"epsilon": 0.06}


class _XAxis(NamedTuple):
    """The setting that an experiment varies.

    Attributes:
        setting: Its name.
        values: Those that are run.
        label: What the figure calls it.
        ticks: The values that the figure marks.
        heading: What the table calls it.
        tabulated: The values that the table lists.
    """

    setting: str
    values: Sequence[float]
    label: str
    ticks: Sequence[float]
    heading: str
    tabulated: Sequence[float]


_EPSILON_AXIS = _XAxis(
    setting="epsilon",
    values=EPSILONS,
    label=EPSILON_LABEL,
    ticks=(0.01, 0.05, 0.1),
    heading="ε",
    tabulated=(0.01, 0.05, 0.1, 1.0),
)
_TARGET_AXIS = _XAxis(
    setting="snr_target_db",
    values=(0, 5, 10, 15, 20, 25, 30),
    label="SNR target (dB)",
    ticks=(0, 10, 20, 30),
    heading="c, dB",
    tabulated=(0, 30),
)


def _run(setup: Setup, axis: _XAxis) -> list[Row]:
    """A row for each number of waveguides, value of the setting and method."""
    rows: list[Row] = []
    for num_waveguides, value in itertools.product(_NUMS_WAVEGUIDES, axis.values):
        varied = {"num_waveguides": num_waveguides, axis.setting: value}
        problem = setup.problem(varied)
        solutions = {
            "proposed": solve_reference(problem),
            "center": solve(problem, "center"),
            # Another seed than the users', or the antennas would follow them.
            "random": solve(problem, "random", seed=setup.seed + 1),
            **setup.own_solutions(problem),
        }
        proposed_dbm = solutions["proposed"].power_dbm
        for method, solution in solutions.items():
            rows.append(
                {
                    **varied,
                    "method": method,
                    "drops": setup.drops,
                    **mean_columns("power_dbm", solution.power_dbm),
                    **mean_columns("above_proposed_db", solution.power_dbm - proposed_dbm),
                    "mean_watts_in_dbm": _linear_mean_dbm(solution.power_dbm),
                }
            )
    return rows


def _linear_mean_dbm(power_dbm: Floats) -> float:
    """The mean of the powers in watts, in dBm. It is taken in logarithms, which cannot overflow."""
    log_sum = np.logaddexp.reduce(power_dbm / DB_PER_LOG_POWER)
    return float(DB_PER_LOG_POWER * (log_sum - np.log(len(power_dbm))))


def _draw_powers(figure: Figure, panels: list[Axes], rows: list[Row], axis: _XAxis) -> None:
    """Draw each method's power in two rows of two panels, one for each number of waveguides."""
    methods = dict.fromkeys(row["method"] for row in rows)
    legend = {}
    for panel, num_waveguides in zip(panels, _NUMS_WAVEGUIDES, strict=True):
        for number, method in enumerate(methods):
            curve = where(rows, num_waveguides=num_waveguides, method=method)
            style = figures.curve_style(number)
            [line] = panel.plot(column(curve, axis.setting), column(curve, "power_dbm"), **style)
            legend[LEGEND_LABELS.get(method, method)] = line
        panel.set(title=f"N = {num_waveguides}", xticks=axis.ticks)
    upper_row = panels[:2]
    lower_row = panels[2:]
    for left, right in [upper_row, lower_row]:
        right.sharey(left)
        right.tick_params(labelleft=False)
        left.autoscale(axis="y")
        left.set_ylabel("Mean power (dBm)")
    for panel in lower_row:
        panel.set_xlabel(axis.label)
    figures.add_legend(figure, list(legend.values()), list(legend))


def _draw_saving(panel: Axes, rows: list[Row]) -> None:
    """Draw what the paper's method saves over the centre, against ε."""
    num_methods = len({row["method"] for row in rows})  # whose styles are taken
    center = where(rows, method="center")
    for number, num_waveguides in enumerate(_NUMS_WAVEGUIDES, start=num_methods):
        saved_db = column(where(center, num_waveguides=num_waveguides), "above_proposed_db")
        panel.plot(EPSILONS, saved_db, label=f"N = {num_waveguides}", **figures.curve_style(number))
    figures.use_log_scale(panel, "x")
    if figures.spans_decades(column(center, "above_proposed_db")):
        figures.use_log_scale(panel, "y")
    panel.set(xlabel=EPSILON_LABEL, ylabel="Paper's saving over\nthe centre (dB)")
    panel.legend(ncols=2, fontsize="small")


def _tabulate(title: str, rows: list[Row], axis: _XAxis) -> Table:
    _, *other_methods = dict.fromkeys(row["method"] for row in rows)
    header = ["N", axis.heading, "proposed,\ndBm"]
    header += [f"{method},\ndB more" for method in other_methods]
    lines = []
    for num_waveguides, value in itertools.product(_NUMS_WAVEGUIDES, axis.tabulated):
        proposed, *others = where(rows, num_waveguides=num_waveguides, **{axis.setting: value})
        line = [str(num_waveguides), f"{value:g}", f"{proposed['power_dbm']:.2f}"]
        for row in others:
            line.append(f"{row['above_proposed_db']:z.2f} ± {row['above_proposed_db_ci95']:.2f}")
        lines.append(line)
    return Table(title, header, lines, f"Means of {rows[0]['drops']} drops, with 95 % intervals.")


def _run_epsilon(setup: Setup) -> list[Row]:
    return _run(setup, _EPSILON_AXIS)


@figures.for_print
def _draw_epsilon(rows: list[Row], setup: Setup) -> Figure:
    figure, panels = figures.print_figure(4.7, rows=3, columns=2)
    *power_panels, saving_panel, spare_panel = panels
    shown = [row for row in rows if row["epsilon"] <= _MAX_EPSILON_SHOWN]
    _draw_powers(figure, power_panels, shown, _EPSILON_AXIS)

    # The saving takes the whole of the last row.
    spare_panel.remove()
    grid = saving_panel.get_gridspec()
    assert grid is not None
    saving_panel.set_subplotspec(grid[2, :])
    _draw_saving(saving_panel, rows)
    return figure


def _tabulate_epsilon(rows: list[Row], setup: Setup) -> Table:
    settings = setup.describe("num_users", "snr_target_db")
    return _tabulate(f"Power against ε, at {settings}", rows, _EPSILON_AXIS)


def _run_target(setup: Setup) -> list[Row]:
    return _run(setup.with_defaults(_DEFAULTS_AGAINST_TARGET), _TARGET_AXIS)


@figures.for_print
def _draw_target(rows: list[Row], setup: Setup) -> Figure:
    figure, panels = figures.print_figure(3.2, rows=2, columns=2)
    _draw_powers(figure, panels, rows, _TARGET_AXIS)
    return figure


def _tabulate_target(rows: list[Row], setup: Setup) -> Table:
    settings = setup.with_defaults(_DEFAULTS_AGAINST_TARGET).describe("num_users", "epsilon")
    return _tabulate(f"Power against the SNR target, at {settings}", rows, _TARGET_AXIS)


AGAINST_EPSILON = Experiment(
    title="Power against blockage",
    run=_run_epsilon,
    draw=_draw_epsilon,
    tabulate=_tabulate_epsilon,
    varies=("num_waveguides", "epsilon"),
)
AGAINST_TARGET = Experiment(
    title="Power against the SNR target",
    run=_run_target,
    draw=_draw_target,
    tabulate=_tabulate_target,
    varies=("num_waveguides", "snr_target_db"),
)
