"""How far L-BFGS ends above the certified optimum."""

from typing import Any

import numpy as np

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_gym.pictures.plots import new_figure
from pinch_studies.paper.experiment import Result, Row, Sample
from pinch_studies.paper.placements import LAYOUTS, SETTINGS
from pinch_studies.reports.tables import Table

_TOLERANCE_DB = 0.1
# Each case's settings, and by what factor its costly certificates cut the number of drops.
_CASES: dict[str, tuple[dict[str, Any], int]] = {
    "N = 4, ε = 0.05": ({}, 1),
    "N = 2": ({"num_waveguides": 2}, 1),
    "N = 8": ({"num_waveguides": 8}, 20),
    "ε = 0.01": ({"epsilon": 0.01}, 5),
    "ε = 1": ({"epsilon": 1}, 20),
    **{name: ({"layout": layout, **SETTINGS}, 5) for name, layout in LAYOUTS.items()},
}


def gap_to_the_optimum(sample: Sample) -> Result:
    figure, (panel,) = new_figure(panel_in=(7.0, 3.8))
    rows: list[Row] = []
    findings: list[list[str]] = []
    for case, (settings, factor) in _CASES.items():
        problem = sample.fewer(factor).problem(**settings)
        found, best = solve_reference(problem), solve(problem, "global", tolerance_db=_TOLERANCE_DB)
        gap_db = found.power_dbm - best.power_dbm
        rows += [
            {
                "case": case,
                "drop": drop,
                "lbfgs_dbm": found.power_dbm[drop],
                "lbfgs_converged": found.converged[drop],
                "global_dbm": best.power_dbm[drop],
                "lower_bound_dbm": best.lower_bound_dbm[drop],
                "certified": best.converged[drop],
                "gap_db": gap_db[drop],
            }
            for drop in range(len(gap_db))
        ]
        still_open = int((~best.converged).sum())
        label = case + (f" ({still_open} of {len(gap_db)} uncertified)" if still_open else "")
        panel.ecdf(gap_db.clip(min=0), label=label, linewidth=1.3 if findings else 2.5)
        figures_db = gap_db.mean(), np.median(gap_db), gap_db.max()
        findings.append(
            [
                *(case, str(len(gap_db)), str(still_open)),
                *(f"{value:.2f}" for value in figures_db),
                f"{(gap_db > _TOLERANCE_DB).mean():.0%}",
            ]
        )
    panel.set_xscale("symlog", linthresh=_TOLERANCE_DB, linscale=0.5)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(xlabel="L-BFGS above global (dB)", ylabel="share of drops within", xlim=(0, None))
    figure.legend(frameon=False, loc="outside right center", fontsize=9)
    header = ["case", "drops", "uncertified", "mean", "median", "most", f"over {_TOLERANCE_DB:g}"]
    note = (
        f"The optimum is at most {_TOLERANCE_DB:g} dB under global's power. In an uncertified drop "
        "the search ran out of boxes, so the true gap may be larger still."
    )
    return Result(rows, figure, Table("L-BFGS above the optimum, in dB", header, findings, note))
