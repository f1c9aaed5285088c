"""The power after each L-BFGS iteration, against the exhaustive optimum."""

import numpy as np
from matplotlib.figure import Figure

from pinch_baselines.solvers.references import solve_reference
from pinch_studies.paper.experiment import (
    NAMES,
    Experiment,
    Row,
    Sample,
    column,
    grid_search,
    mean_columns,
    of,
    where,
)
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table
from pinch_studies.reports.words import metric_label, number_text

_CASES: dict[str, Row] = {
    f"M = {count}, c = {target_db} dB": {"num_users": count, "snr_target_db": target_db}
    for count, target_db in ((5, 15), (10, 15), (10, 20), (15, 20))
}
_STEP_M = 1.0
_ITERATIONS_SHOWN = 20
_SETTLED_DB = 0.1


def _run(sample: Sample) -> list[Row]:
    sample, rows = sample.fewer(10), list[Row]()
    for case in _CASES.values():
        problem = sample.problem(**case)
        found, grid_dbm = solve_reference(problem), grid_search(problem, _STEP_M).power_dbm
        steps = np.arange(_ITERATIONS_SHOWN + 1).clip(max=found.history.shape[1] - 1)
        settled = (found.history > found.power_dbm[:, None] + _SETTLED_DB).sum(axis=1)
        whole = {
            "final_dbm": found.power_dbm.mean(),
            "median_iterations": np.median(found.iterations),
            "median_iterations_to_settle": np.median(settled),
        }
        for label, own in sample.solved(problem).items():
            whole[of("power_dbm", label)] = own.power_dbm.mean()
            whole[of("drop_0_power_dbm", label)] = own.power_dbm[0]
        rows += [
            {**case, "iteration": iteration, "drops": sample.drops}
            | mean_columns("power_dbm", power_dbm)
            | mean_columns("exhaustive_dbm", grid_dbm)
            | {"drop_0_power_dbm": power_dbm[0], "drop_0_exhaustive_dbm": grid_dbm[0]}
            | whole
            for iteration, power_dbm in enumerate(found.history[:, steps].T)
        ]
    return rows


@figures.for_print
def _draw(rows: list[Row], sample: Sample) -> Figure:
    figure, panels = figures.print_figure(2.2, 1, 2)
    titles, handles = {"drop_0_": "One drop", "": f"Mean of {rows[0]['drops']} drops"}, {}
    for panel, (prefix, title) in zip(panels, titles.items(), strict=True):
        lines = [where(rows, **case) for case in _CASES.values()]
        for number, (name, line) in enumerate(zip(_CASES, lines, strict=True)):
            style = figures.curve_style(number, markevery=2)
            [handles[name]] = panel.plot(column(line, f"{prefix}power_dbm"), **style)
            panel.axhline(
                line[0][f"{prefix}exhaustive_dbm"], color=style["color"], lw=0.6, zorder=1
            )
        [handles[NAMES["exhaustive"]]] = panel.plot([], color="0.3", lw=0.6)
        for number, label in enumerate(sample.solvers):  # after the last iteration
            ends_dbm = [line[0][of(f"{prefix}power_dbm", label)] for line in lines]
            x = [_ITERATIONS_SHOWN + 2 + 2 * number] * len(lines)
            [handles[label]] = panel.plot(x, ends_dbm, **figures.point_style(number))
        panel.set(title=title, xticks=range(0, _ITERATIONS_SHOWN + 1, 5))
    figures.label_axes(figure, "Iteration", metric_label("power_dbm"))
    figures.add_legend(figure, list(handles.values()), list(handles))
    return figure


def _findings(rows: list[Row], sample: Sample) -> Table:
    lines = []
    for name, case in _CASES.items():
        line = where(rows, **case)
        first, end_dbm = line[0], line[0].get("final_dbm", line[-1]["power_dbm"])
        counts = [column(line, f"median_iterations{kind}")[0] for kind in ("_to_settle", "")]
        ends_dbm = [end_dbm, *(first[of("power_dbm", label)] for label in sample.solvers)]
        lines.append(
            [
                *(name, *(number_text(count, "g") for count in counts)),
                f"{first['power_dbm'] - end_dbm:.2f}",
                *(f"{each - first['exhaustive_dbm']:z.2f}" for each in ends_dbm),
            ]
        )
    header = [
        *("", f"iterations to\n{_SETTLED_DB:g} dB of the end", "iterations\nin all"),
        *(
            "saved,\ndB",
            "above the\ngrid, dB",
            *(f"{label},\ndB above" for label in sample.solvers),
        ),
    ]
    note = f"Median iterations and mean dB over {rows[0]['drops']} drops; a {_STEP_M:g} m grid."
    return Table(f"Convergence at {sample.says('num_waveguides', 'epsilon')}", header, lines, note)


EXPERIMENT = Experiment(
    "Power after each iteration", _run, _draw, _findings, ("num_users", "snr_target_db")
)
