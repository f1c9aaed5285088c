"""One antenna: the power is convex, and PGD finds its minimum."""

import numpy as np

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym import Problem
from pinch_gym.pictures.plots import new_figure
from pinch_studies.paper.experiment import Result, Sample
from pinch_studies.reports.tables import Table

_STEP_M = 0.001
_DROPS_SHOWN = 4


def single_antenna(sample: Sample) -> Result:
    problem = sample.fewer(5).problem(num_waveguides=1)
    found, grid = solve_reference(problem), solve(problem, "exhaustive", step_m=_STEP_M)
    rows = [
        {
            "drop": drop,
            "pgd_m": found.positions[drop, 0],
            "pgd_dbm": found.power_dbm[drop],
            "iterations": found.iterations[drop],
            "exhaustive_m": grid.positions[drop, 0],
            "exhaustive_dbm": grid.power_dbm[drop],
        }
        for drop in range(len(problem.users))
    ]
    figure, (panel,) = new_figure()
    x_m = np.linspace(0, problem.scenario.length_m, 201)
    for drop, users_m in enumerate(problem.users[:_DROPS_SHOWN]):
        power_dbm = Problem(problem.scenario, users_m).power_dbm(x_m[:, None])
        panel.plot(x_m, power_dbm, label=f"drop {drop}")
    shown = slice(_DROPS_SHOWN)
    panel.plot(found.positions[shown, 0], found.power_dbm[shown], "k*", ms=9, label="PGD")
    panel.set(xlabel="antenna position (m)", ylabel="power (dBm)", title="N = 1, M = 10, ε = 0.05")
    panel.legend(frameon=False, ncols=2, loc="upper center")
    figures = [
        str(len(rows)),
        f"{(found.power_dbm - grid.power_dbm).max():.1e}",
        f"{1000 * np.abs(found.positions - grid.positions).max():.2f}",
        f"{np.median(found.iterations):g}",
    ]
    header = ["drops", "most above\nthe grid, dB", "farthest\nfrom it, mm", "median\niterations"]
    title = f"One antenna: PGD against a {1000 * _STEP_M:g} mm grid"
    return Result(rows, figure, Table(title, header, [figures]))
