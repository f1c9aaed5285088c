"""Where the antennas go for users near the left side, and along the diagonal."""

import numpy as np

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym.pictures.plots import COLORS, new_figure
from pinch_gym.pictures.room import ANTENNA, REFERENCE, USER, draw_floor
from pinch_studies.paper.drops import diagonal_users, left_users
from pinch_studies.paper.experiment import Result, Row, Sample
from pinch_studies.reports.tables import Table

LAYOUTS = {"left side": left_users, "diagonal": diagonal_users}
SETTINGS = {"num_users": 15, "epsilon": 0.06, "snr_target_db": 15}
_STEP_M = 0.5
_PROPOSED = ANTENNA | {"color": COLORS[0]}


def placements(sample: Sample) -> Result:
    figure, panels = new_figure(1, 2, (3.9, 4.5))
    rows: list[Row] = []
    findings = []
    for panel, (name, layout) in zip(panels, LAYOUTS.items(), strict=True):
        problem = sample._replace(drops=1).problem(layout, **SETTINGS)
        y_m, users_m = problem.scenario.waveguide_y_m, problem.users[0]
        found, grid = solve_reference(problem), solve(problem, "exhaustive", step_m=_STEP_M)
        points = {
            "user": (users_m, None, USER),
            "exhaustive": (np.c_[grid.positions[0], y_m], grid.power_dbm[0], REFERENCE),
            "proposed": (np.c_[found.positions[0], y_m], found.power_dbm[0], _PROPOSED),
        }
        draw_floor(panel, problem.scenario)
        for kind, (points_m, power_dbm, style) in points.items():
            panel.plot(*points_m.T, **style, label=kind)
            rows += [
                {"layout": name, "kind": kind, "x_m": x_m, "y_m": y_m, "power_dbm": power_dbm}
                for x_m, y_m in points_m
            ]
        panel.set_title(name.capitalize())
        powers_dbm = [each.power_dbm[0] for each in (found, grid, solve(problem, "center"))]
        apart_m = np.abs(found.positions - grid.positions).max()
        findings.append([name, *(f"{value:.2f}" for value in (*powers_dbm, apart_m))])
    handles = panels[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    header = ["users", "proposed,\ndBm", "exhaustive,\ndBm", "center,\ndBm", "farthest\napart, m"]
    title = "Placements at M = 15, ε = 0.06 and c = 15 dB"
    return Result(rows, figure, Table(title, header, findings, f"Drop 0; a {_STEP_M:g} m grid."))
