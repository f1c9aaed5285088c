"""The power of the proposed, center and random placements, against ε and the SNR target."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym.pictures.plots import COLORS, new_figure
from pinch_gym.support.units import DB_PER_NEPER
from pinch_studies.paper.experiment import Result, Row, Sample, column, mean_columns, where
from pinch_studies.reports.tables import Table

EPSILONS = (0.01, 0.02, 0.04, 0.05, 0.06, 0.08, 0.1, 0.2, 0.5, 1.0)
_WAVEGUIDES = (1, 2, 4, 8)
_TARGETS_DB = (0, 5, 10, 15, 20, 25, 30)
_STYLES = {"proposed": "o-", "center": "s--", "random": "^:"}
_MOST_EPSILON_SHOWN = 0.1  # beyond it, the powers of hundreds of dBm would flatten the curves


def power_against_epsilon(sample: Sample) -> Result:
    rows = _sweep(sample, "epsilon", EPSILONS)
    figure, (*panels, saving) = new_figure(1, 5, (2.3, 3.4))
    _draw(panels, [row for row in rows if row["epsilon"] <= _MOST_EPSILON_SHOWN], "epsilon")
    for panel in panels:
        panel.set(xlabel="ε (m⁻²)", xticks=[0.01, 0.05, 0.1])
    for count, color in zip(_WAVEGUIDES, COLORS[3:], strict=False):
        saved_db = column(where(rows, num_waveguides=count, method="center"), "above_proposed_db")
        saving.loglog(EPSILONS, saved_db, ".-", color=color, label=f"N = {count}")
    saving.set(xlabel="ε (m⁻²)", ylabel="saving (dB)", title="Over center")
    saving.xaxis.set_major_formatter("{x:g}")
    saving.yaxis.set_major_formatter("{x:g}")
    saving.legend(frameon=False, fontsize=8)
    title = "Power against ε, at M = 10 and c = 20 dB"
    return Result(rows, figure, _findings(title, rows, "epsilon", (0.01, 0.05, 0.1, 1.0)))


def power_against_target(sample: Sample) -> Result:
    rows = _sweep(sample, "snr_target_db", _TARGETS_DB, epsilon=0.06)
    figure, panels = new_figure(1, 4, (2.5, 3.4))
    _draw(panels, rows, "snr_target_db")
    for panel in panels:
        panel.set(xlabel="SNR target (dB)", xticks=_TARGETS_DB[::2])
    title = "Power against the SNR target, at M = 10 and ε = 0.06"
    return Result(rows, figure, _findings(title, rows, "snr_target_db", (0, 30)))


def _sweep(sample: Sample, setting: str, values: Sequence[float], **fixed: Any) -> list[Row]:
    rows = []
    for count in _WAVEGUIDES:
        for value in values:
            settings: Row = {"num_waveguides": count, setting: value}
            problem = sample.problem(**settings, **fixed)
            powers_dbm = {
                "proposed": solve_reference(problem).power_dbm,
                "center": solve(problem, "center").power_dbm,
                # Another seed than the users', or the antennas would follow them.
                "random": solve(problem, "random", seed=sample.seed + 1).power_dbm,
            }
            for method, power_dbm in powers_dbm.items():
                log_mean = np.logaddexp.reduce(power_dbm / DB_PER_NEPER) - np.log(sample.drops)
                rows.append(
                    {**settings, "method": method, "drops": sample.drops}
                    | mean_columns("power_dbm", power_dbm)
                    | mean_columns("above_proposed_db", power_dbm - powers_dbm["proposed"])
                    | {"mean_watts_in_dbm": DB_PER_NEPER * log_mean}
                )
    return rows


def _draw(panels: list[Axes], rows: list[Row], setting: str) -> None:
    for panel, count in zip(panels, _WAVEGUIDES, strict=True):
        for method, style in _STYLES.items():
            line = where(rows, num_waveguides=count, method=method)
            panel.plot(column(line, setting), column(line, "power_dbm"), style, ms=4, label=method)
        panel.set_title(f"N = {count}")
    for panel in panels[1:]:
        panel.sharey(panels[0])
        panel.tick_params(labelleft=False)
    panels[0].autoscale()
    panels[0].set_ylabel("mean power (dBm)")
    panels[-1].legend(frameon=False, loc="upper left")


def _findings(title: str, rows: list[Row], setting: str, values: Sequence[float]) -> Table:
    lines = []
    for count in _WAVEGUIDES:
        for value in values:
            ours, *others = where(rows, num_waveguides=count, **{setting: value})
            savings = [
                f"{row['above_proposed_db']:.2f} ± {row['above_proposed_db_ci95']:.2f}"
                for row in others
            ]
            lines.append([str(count), f"{value:g}", f"{ours['power_dbm']:.2f}", *savings])
    header = ["N", setting, "proposed,\ndBm", "center,\ndB more", "random,\ndB more"]
    return Table(title, header, lines, f"Means of {rows[0]['drops']} drops, with 95 % intervals.")
