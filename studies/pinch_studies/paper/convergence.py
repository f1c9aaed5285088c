"""The power after each L-BFGS iteration, against the exhaustive optimum."""

import numpy as np

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym.pictures.plots import COLORS, new_figure
from pinch_studies.paper.experiment import Result, Row, Sample, mean_columns
from pinch_studies.reports.tables import Table

_USERS_AND_TARGETS_DB = ((5, 15), (10, 15), (10, 20), (15, 20))
_STEP_M = 1.0
_ITERATIONS_SHOWN = 20
_SETTLED_DB = 0.1


def convergence(sample: Sample) -> Result:
    sample = sample.fewer(10)
    figure, (first, mean) = new_figure(1, 2)
    rows: list[Row] = []
    findings = []
    for (count, target_db), color in zip(_USERS_AND_TARGETS_DB, COLORS, strict=False):
        problem = sample.problem(num_users=count, snr_target_db=target_db)
        found = solve_reference(problem)
        grid_dbm = solve(problem, "exhaustive", step_m=_STEP_M, max_evaluations=10**15).power_dbm
        steps = np.arange(_ITERATIONS_SHOWN + 1).clip(max=found.history.shape[1] - 1)
        history_dbm = found.history[:, steps]
        rows += [
            {"num_users": count, "snr_target_db": target_db, "iteration": iteration}
            | {"drops": sample.drops, **mean_columns("power_dbm", power_dbm)}
            | mean_columns("exhaustive_dbm", grid_dbm)
            | {"drop_0_power_dbm": power_dbm[0], "drop_0_exhaustive_dbm": grid_dbm[0]}
            for iteration, power_dbm in enumerate(history_dbm.T)
        ]
        label = f"M = {count}, c = {target_db} dB"
        for panel, drops in (first, slice(1)), (mean, slice(None)):
            panel.plot(history_dbm[drops].mean(axis=0), ".-", color=color, label=label)
            panel.axhline(grid_dbm[drops].mean(), color=color, linestyle="--", linewidth=1)
        settled = (found.history > found.power_dbm[:, None] + _SETTLED_DB).sum(axis=1)
        above_db = found.power_dbm - grid_dbm
        findings.append(
            [
                *(label, f"{np.median(settled):g}", f"{np.median(found.iterations):g}"),
                *(f"{(history_dbm[:, 0] - found.power_dbm).mean():.2f}", f"{above_db.mean():.2f}"),
            ]
        )
    for panel, title in (first, "Drop 0"), (mean, f"Mean of {sample.drops} drops"):
        panel.set(title=title, xlabel="iteration", ylabel="power (dBm)")
        panel.set_xticks(range(0, _ITERATIONS_SHOWN + 1, 5))
    mean.plot([], [], "k--", linewidth=1, label="exhaustive")
    handles = mean.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    header = [
        *("", f"iterations to\n{_SETTLED_DB:g} dB of the end", "iterations\nin all"),
        *("saved,\ndB", "above the\ngrid, dB"),
    ]
    note = f"Median iterations and mean dB over {sample.drops} drops; a {_STEP_M:g} m grid."
    return Result(rows, figure, Table("Convergence at N = 4, ε = 0.05", header, findings, note))
