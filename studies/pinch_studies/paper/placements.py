"""Where the antennas go for users near the left side, and along the diagonal."""

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Scenario
from pinch_studies.paper.drops import diagonal_users, left_users
from pinch_studies.paper.experiment import Experiment, grid_search
from pinch_studies.paper.rows import Row, column, where
from pinch_studies.paper.setup import LEGEND_LABELS, Setup
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table
from pinch_studies.reports.words import number_text

LAYOUTS = {"left side": left_users, "diagonal": diagonal_users}
SETTINGS = {"num_users": 15, "epsilon": 0.06, "snr_target_db": 15}
_GRID_STEP_M = 0.5


def _run(setup: Setup) -> list[Row]:
    """For one drop of each layout, a row for each user and for each antenna of each method."""
    setup = setup.with_defaults(SETTINGS)._replace(drops=1)
    rows: list[Row] = []
    for layout, users in LAYOUTS.items():
        problem = setup.problem(users=users)
        scenario = problem.scenario
        solutions = {
            "exhaustive": grid_search(problem, _GRID_STEP_M),
            "proposed": solve_reference(problem),
            **setup.own_solutions(problem),
        }
        center_dbm = solve(problem, "center").power_dbm[0]
        antenna_y_m = scenario.waveguide_y_m.repeat(scenario.antennas_per_waveguide)

        points: list[Row] = [
            {"kind": "user", "x_m": x_m, "y_m": y_m, "power_dbm": None}
            for x_m, y_m in problem.users[0]
        ]
        for method, solution in solutions.items():
            points += [
                {"kind": method, "x_m": x_m, "y_m": y_m, "power_dbm": solution.power_dbm[0]}
                for x_m, y_m in zip(solution.positions[0], antenna_y_m, strict=True)
            ]
        rows += [{"layout": layout, **point, "center_power_dbm": center_dbm} for point in points]
    return rows


@figures.for_print
def _draw(rows: list[Row], setup: Setup) -> Figure:
    scenario = Scenario(**setup.with_defaults(SETTINGS).settings)
    half_width_m = scenario.width_m / 2
    aspect = float(np.clip(scenario.width_m / scenario.length_m, 0.5, 1.5))
    styles: dict[str, dict[str, object]] = {
        "user": {"marker": "o", "ls": "", "ms": 2.5, "color": "0.2"},
        "exhaustive": {"marker": "D", "ls": "", "ms": 6.5, "mfc": "none", "color": "0.45"},
        "proposed": {"marker": "D", "ls": "", "color": figures.color(0)},
    }
    for number, label in enumerate(setup.solvers, start=1):
        styles[label] = {**figures.point_style(number), "color": figures.color(number)}

    figure, panels = figures.print_figure(0.65 + 1.4 * aspect, rows=1, columns=2)
    legend = {}
    for panel, layout in zip(panels, LAYOUTS, strict=True):
        panel.hlines(scenario.waveguide_y_m, 0, scenario.length_m, color="0.8", lw=1.5, zorder=1)
        for kind, style in styles.items():
            points = where(rows, layout=layout, kind=kind)
            [markers] = panel.plot(column(points, "x_m"), column(points, "y_m"), clip_on=False)
            markers.update(style)
            legend[LEGEND_LABELS.get(kind, kind)] = markers
        panel.set_xlim(0, scenario.length_m)
        panel.set_ylim(-half_width_m, half_width_m)
        panel.set_box_aspect(aspect)
        panel.set_title(f"Users on the {layout}")
        panel.spines[:].set_visible(True)
        panel.grid(False)
    panels[1].tick_params(labelleft=False)
    figures.label_axes(figure, "Along the room (m)", "Across the room (m)")
    figures.add_legend(figure, list(legend.values()), list(legend))
    return figure


def _tabulate(rows: list[Row], setup: Setup) -> Table:
    methods = ["proposed", "exhaustive", *setup.solvers]
    header = ["users"]
    header += [f"{method},\ndBm" for method in methods]
    header += ["center,\ndBm", "farthest\napart, m"]
    lines = []
    for layout in LAYOUTS:
        antennas = {method: where(rows, layout=layout, kind=method) for method in methods}
        apart_m = column(antennas["proposed"], "x_m") - column(antennas["exhaustive"], "x_m")
        numbers = [antennas[method][0]["power_dbm"] for method in methods]
        numbers.append(column(antennas["proposed"], "center_power_dbm")[0])
        numbers.append(np.abs(apart_m).max())
        lines.append([layout] + [number_text(number, ".2f") for number in numbers])
    settings = setup.with_defaults(SETTINGS).describe("num_users", "epsilon", "snr_target_db")
    note = f"One drop; a {_GRID_STEP_M:g} m grid. The distance is between proposed and exhaustive."
    return Table(f"Placements at {settings}", header, lines, note)


EXPERIMENT = Experiment(title="Where the antennas go", run=_run, draw=_draw, tabulate=_tabulate)
