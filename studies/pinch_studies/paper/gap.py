"""How far L-BFGS ends above the certified optimum."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.references import solve_reference
from pinch_studies.paper.experiment import NAMES, Experiment, Row, Sample, column, of, where
from pinch_studies.paper.placements import LAYOUTS, SETTINGS
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

_TOLERANCE_DB = 0.1
# Each further case's setting, and by what factor its costly certificates cut the number of drops.
_CASES: dict[str, tuple[dict[str, Any], int]] = {
    "N = 2": ({"num_waveguides": 2}, 1),
    "N = 8": ({"num_waveguides": 8}, 20),
    "ε = 0.01": ({"epsilon": 0.01}, 5),
    "ε = 1": ({"epsilon": 1}, 20),
}


def _run(sample: Sample) -> list[Row]:
    problems = {sample.says("num_waveguides", "epsilon"): sample.problem()}
    problems |= {case: sample.fewer(by).problem(**varied) for case, (varied, by) in _CASES.items()}
    problems |= {case: sample.fewer(5).over(**SETTINGS).problem(e) for case, e in LAYOUTS.items()}
    rows: list[Row] = []
    for case, problem in problems.items():
        found, best = solve_reference(problem), solve(problem, "global", tolerance_db=_TOLERANCE_DB)
        own = sample.solved(problem)
        rows += [
            {
                "case": case,
                "drop": drop,
                "lbfgs_dbm": found.power_dbm[drop],
                "lbfgs_converged": found.converged[drop],
                "global_dbm": best_dbm,
                "lower_bound_dbm": best.lower_bound_dbm[drop],
                "certified": best.converged[drop],
                "gap_db": found.power_dbm[drop] - best_dbm,
            }
            | {of("gap_db", label): each.power_dbm[drop] - best_dbm for label, each in own.items()}
            for drop, best_dbm in enumerate(best.power_dbm)
        ]
    return rows


def _cases(rows: list[Row]) -> dict[str, list[Row]]:
    return {case: where(rows, case=case) for case in dict.fromkeys(row["case"] for row in rows)}


def _columns(sample: Sample) -> dict[str, str]:
    return {NAMES["proposed"]: "gap_db"} | {label: of("gap_db", label) for label in sample.solvers}


@figures.for_print
def _draw(rows: list[Row], sample: Sample) -> Figure:
    """A panel for each solver."""
    columns, handles = _columns(sample), {}
    figure, panels = figures.print_figure(0.6 + 1.5 * len(columns), len(columns))
    for panel, (label, name) in zip(panels, columns.items(), strict=True):
        for number, (case, line) in enumerate(_cases(rows).items()):
            gaps_db = np.sort(column(line, name).clip(min=0))
            still_open = sum(not row["certified"] for row in line)
            case += f" ({still_open} of {len(line)} uncertified)" * bool(still_open)
            style = figures.curve_style(number, dense=True, drawstyle="steps-post")
            shares = np.arange(len(line) + 1) / len(line)
            [handles[case]] = panel.plot([gaps_db[0], *gaps_db], shares, **style)
        panel.set_xscale("symlog", linthresh=_TOLERANCE_DB, linscale=0.5)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set(title=label if sample.solvers else "", ylim=(0, 1.02))
    most_db = max(_TOLERANCE_DB, *(column(rows, name).max() for name in columns.values()))
    for panel in panels:
        panel.set_xlim(0, 1.2 * most_db)
    figures.label_axes(figure, "Power above the optimum (dB)", "Share of drops (CDF)")
    figures.add_legend(figure, list(handles.values()), list(handles))
    return figure


def _findings(rows: list[Row], sample: Sample) -> Table:
    lines, several = [], bool(sample.solvers)
    for case, line in _cases(rows).items():
        for label, name in _columns(sample).items():
            gaps_db = column(line, name)
            lines.append(
                [
                    *(case, *[label] * several, str(len(line))),
                    str(sum(not row["certified"] for row in line)),
                    *(f"{x:z.2f}" for x in (gaps_db.mean(), np.median(gaps_db), gaps_db.max())),
                    f"{(gaps_db > _TOLERANCE_DB).mean():.0%}",
                ]
            )
    header = ["case", *["solver"] * several, "drops", "uncertified", "mean", "median", "most"]
    note = (
        f"The optimum is at most {_TOLERANCE_DB:g} dB under global's power. In an uncertified drop "
        "the search ran out of boxes, so the true gap may be larger still."
    )
    title = f"{'Power' if several else 'L-BFGS'} above the optimum, in dB"
    return Table(title, [*header, f"over {_TOLERANCE_DB:g}"], lines, note, labels=1 + several)


EXPERIMENT = Experiment("Distribution of the gap to the optimum", _run, _draw, _findings)
