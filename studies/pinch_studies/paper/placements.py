"""Where the antennas go for users near the left side, and along the diagonal."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Scenario
from pinch_studies.paper.drops import diagonal_users, left_users
from pinch_studies.paper.experiment import (
    NAMES,
    Experiment,
    Row,
    Sample,
    column,
    grid_search,
    where,
)
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table
from pinch_studies.reports.words import number_text

LAYOUTS = {"left side": left_users, "diagonal": diagonal_users}
SETTINGS = {"num_users": 15, "epsilon": 0.06, "snr_target_db": 15}
_STEP_M = 0.5


def _run(sample: Sample) -> list[Row]:
    rows: list[Row] = []
    for name, layout in LAYOUTS.items():
        problem = sample._replace(drops=1).over(**SETTINGS).problem(layout)
        found = {"exhaustive": grid_search(problem, _STEP_M), "proposed": solve_reference(problem)}
        points: dict[str, Any] = {"user": (problem.users[0], None)}
        for kind, each in (found | sample.solved(problem)).items():
            x_m, y_m = each.positions[0], problem.scenario.waveguide_y_m
            points[kind] = np.c_[x_m, y_m.repeat(len(x_m) // len(y_m))], each.power_dbm[0]
        center = {"center_power_dbm": solve(problem, "center").power_dbm[0]}
        rows += [
            {"layout": name, "kind": kind, "x_m": x_m, "y_m": y_m, "power_dbm": power_dbm} | center
            for kind, (points_m, power_dbm) in points.items()
            for x_m, y_m in points_m
        ]
    return rows


@figures.for_print
def _draw(rows: list[Row], sample: Sample) -> Figure:
    scenario, handles = Scenario(**sample.over(**SETTINGS).settings), {}
    length_m, half_m = scenario.length_m, scenario.width_m / 2
    aspect = float(np.clip(2 * half_m / length_m, 0.5, 1.5))
    figure, panels = figures.print_figure(0.65 + 1.4 * aspect, 1, 2)
    looks: dict[str, dict[str, Any]] = {
        "user": {"marker": "o", "ls": "", "ms": 2.5, "color": "0.2"},
        "exhaustive": {"marker": "D", "ls": "", "ms": 6.5, "mfc": "none", "color": "0.45"},
        "proposed": {"marker": "D", "ls": "", "color": figures.color(0)},
    }
    for number, label in enumerate(sample.solvers, 1):
        looks[label] = {**figures.point_style(number), "color": figures.color(number)}
    for panel, name in zip(panels, LAYOUTS, strict=True):
        panel.hlines(scenario.waveguide_y_m, 0, length_m, color="0.8", lw=1.5, zorder=1)
        for kind, look in looks.items():
            points = where(rows, layout=name, kind=kind)
            places_m = column(points, "x_m"), column(points, "y_m")
            [handles[NAMES.get(kind, kind)]] = panel.plot(*places_m, **look, clip_on=False)
        panel.set(xlim=(0, length_m), ylim=(-half_m, half_m), box_aspect=aspect)
        panel.set_title(f"Users on the {name}")
        panel.spines[:].set_visible(True)
        panel.grid(False)
    panels[1].tick_params(labelleft=False)
    figures.label_axes(figure, "Along the room (m)", "Across the room (m)")
    figures.add_legend(figure, list(handles.values()), list(handles))
    return figure


def _findings(rows: list[Row], sample: Sample) -> Table:
    lines, kinds = [], ["proposed", "exhaustive", *sample.solvers]
    for name in LAYOUTS:
        placed = [where(rows, layout=name, kind=kind) for kind in kinds]
        powers_dbm = [
            *(e[0]["power_dbm"] for e in placed),
            column(placed[0], "center_power_dbm")[0],
        ]
        apart_m = np.abs(column(placed[0], "x_m") - column(placed[1], "x_m")).max()
        lines.append([name, *(number_text(value, ".2f") for value in (*powers_dbm, apart_m))])
    header = ["users", *(f"{kind},\ndBm" for kind in (*kinds, "center")), "farthest\napart, m"]
    setting = sample.over(**SETTINGS).says("num_users", "epsilon", "snr_target_db")
    note = f"One drop; a {_STEP_M:g} m grid. The distance is between proposed and exhaustive."
    return Table(f"Placements at {setting}", header, lines, note)


EXPERIMENT = Experiment("Where the antennas go", _run, _draw, _findings)
