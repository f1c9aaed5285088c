"""The power of the proposed, center and random placements, against ε and the SNR target."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym.support.units import DB_PER_LOG_POWER
from pinch_studies.paper.experiment import (
    NAMES,
    Experiment,
    Row,
    Sample,
    column,
    mean_columns,
    where,
)
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

EPSILONS = (0.01, 0.02, 0.04, 0.05, 0.06, 0.08, 0.1, 0.2, 0.5, 1.0)
EPSILON_LABEL = "Blockage density ε (1/m²)"
_WAVEGUIDES = (1, 2, 4, 8)
_TARGETS_DB = (0, 5, 10, 15, 20, 25, 30)
_TARGETS_EPSILON = 0.06
_MOST_EPSILON_SHOWN = 0.1  # beyond it, the powers of hundreds of dBm would flatten the curves


def _sweep(sample: Sample, setting: str, values: Sequence[float]) -> list[Row]:
    rows = []
    for count, value in itertools.product(_WAVEGUIDES, values):
        settings: Row = {"num_waveguides": count, setting: value}
        problem = sample.problem(**settings)
        found = {
            "proposed": solve_reference(problem),
            "center": solve(problem, "center"),
            # Another seed than the users', or the antennas would follow them.
            "random": solve(problem, "random", seed=sample.seed + 1),
        }
        for method, each in (found | sample.solved(problem)).items():
            log_mean = np.logaddexp.reduce(each.power_dbm / DB_PER_LOG_POWER) - np.log(sample.drops)
            rows.append(
                {**settings, "method": method, "drops": sample.drops}
                | mean_columns("power_dbm", each.power_dbm)
                | mean_columns("above_proposed_db", each.power_dbm - found["proposed"].power_dbm)
                | {"mean_watts_in_dbm": DB_PER_LOG_POWER * log_mean}
            )
    return rows


@figures.for_print
def _draw_epsilon(rows: list[Row], sample: Sample) -> Figure:
    figure, panels = figures.print_figure(4.7, 3, 2)
    near = [row for row in rows if row["epsilon"] <= _MOST_EPSILON_SHOWN]
    _draw(figure, panels[:4], near, "epsilon", xlabel=EPSILON_LABEL, xticks=[0.01, 0.05, 0.1])
    panels.pop().remove()
    saving, spec = panels[-1], panels[-1].get_gridspec()
    saving.set_subplotspec(spec[2, :] if spec else None)  # type: ignore[arg-type]
    for number, count in enumerate(_WAVEGUIDES, 3 + len(sample.solvers)):
        saved_db = column(where(rows, num_waveguides=count, method="center"), "above_proposed_db")
        saving.plot(EPSILONS, saved_db, label=f"N = {count}", **figures.curve_style(number))
    figures.use_log_scale(saving, "x")
    if figures.spans_decades(column(where(rows, method="center"), "above_proposed_db")):
        figures.use_log_scale(saving, "y")
    saving.set(xlabel=EPSILON_LABEL, ylabel="Paper's saving over\nthe centre (dB)")
    saving.legend(ncols=2, fontsize="small")
    return figure


@figures.for_print
def _draw_target(rows: list[Row], sample: Sample) -> Figure:
    figure, panels = figures.print_figure(3.2, 2, 2)
    _draw(figure, panels, rows, "snr_target_db", xlabel="SNR target (dB)", xticks=_TARGETS_DB[::2])
    return figure


def _draw(figure: Figure, panels: list[Axes], rows: list[Row], setting: str, **x_axis: Any) -> None:
    """Two rows of two panels, one for each number of waveguides."""
    methods, handles = dict.fromkeys(row["method"] for row in rows), {}
    for panel, count in zip(panels, _WAVEGUIDES, strict=True):
        for number, method in enumerate(methods):
            line = where(rows, num_waveguides=count, method=method)
            curve, style = (
                (column(line, setting), column(line, "power_dbm")),
                figures.curve_style(number),
            )
            [handles[NAMES.get(method, method)]] = panel.plot(*curve, **style)
        panel.set(title=f"N = {count}", xticks=x_axis["xticks"])
    for left, right in panels[:2], panels[2:]:
        right.sharey(left)
        right.tick_params(labelleft=False)
        left.autoscale(axis="y")
        left.set_ylabel("Mean power (dBm)")
    for panel in panels[2:]:
        panel.set_xlabel(x_axis["xlabel"])
    figures.add_legend(figure, list(handles.values()), list(handles))


def _findings(title: str, rows: list[Row], setting: str, values: Sequence[float]) -> Table:
    lines = []
    for count, value in itertools.product(_WAVEGUIDES, values):
        ours, *others = where(rows, num_waveguides=count, **{setting: value})
        more = [
            f"{e['above_proposed_db']:z.2f} ± {e['above_proposed_db_ci95']:.2f}" for e in others
        ]
        lines.append([str(count), f"{value:g}", f"{ours['power_dbm']:.2f}", *more])
    header = ["N", "ε" if setting == "epsilon" else "c, dB", "proposed,\ndBm"]
    header += [f"{row['method']},\ndB more" for row in others]
    return Table(title, header, lines, f"Means of {rows[0]['drops']} drops, with 95 % intervals.")


def _epsilon_findings(rows: list[Row], sample: Sample) -> Table:
    title = f"Power against ε, at {sample.says('num_users', 'snr_target_db')}"
    return _findings(title, rows, "epsilon", (0.01, 0.05, 0.1, 1.0))


def _target_findings(rows: list[Row], sample: Sample) -> Table:
    setting = sample.over(epsilon=_TARGETS_EPSILON).says("num_users", "epsilon")
    return _findings(f"Power against the SNR target, at {setting}", rows, "snr_target_db", (0, 30))


AGAINST_EPSILON = Experiment(
    "Power against blockage",
    lambda sample: _sweep(sample, "epsilon", EPSILONS),
    *(_draw_epsilon, _epsilon_findings),
    varies=("num_waveguides", "epsilon"),
)
AGAINST_TARGET = Experiment(
    "Power against the SNR target",
    lambda sample: _sweep(sample.over(epsilon=_TARGETS_EPSILON), "snr_target_db", _TARGETS_DB),
    *(_draw_target, _target_findings),
    varies=("num_waveguides", "snr_target_db"),
)
