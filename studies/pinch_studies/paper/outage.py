"""How often the drawn SNR misses the target that its expectation meets."""

import itertools

from matplotlib.figure import Figure

from pinch_baselines.solvers.references import solve_reference
from pinch_gym.problem.outage import outage_probability
from pinch_studies.paper.experiment import Experiment, Row, Sample, column, mean_columns, of, where
from pinch_studies.paper.sweeps import EPSILON_LABEL, EPSILONS
from pinch_studies.reports import figures
from pinch_studies.reports.tables import Table

_HEIGHTS_M = (10, 3)
_WAVEGUIDES = (1, 4, 8)
_USUAL = 4  # waveguides, for the table and for further solvers' curves


def _run(sample: Sample) -> list[Row]:
    return [_point(sample, *each) for each in itertools.product(_HEIGHTS_M, _WAVEGUIDES, EPSILONS)]


def _point(sample: Sample, height_m: float, count: int, epsilon: float) -> Row:
    settings: Row = {"height_m": height_m, "num_waveguides": count, "epsilon": epsilon}
    problem = sample.problem(**settings)
    x_m = solve_reference(problem).positions
    all_blocked = (1 - problem.los_probability(x_m)).prod(axis=-1)
    row = (
        {**settings, "drops": sample.drops}
        | mean_columns("outage", outage_probability(problem, x_m).mean(axis=-1))
        | mean_columns("all_blocked", all_blocked.mean(axis=-1))
    )
    for label, own in sample.solved(problem).items():
        row[of("outage", label)] = outage_probability(problem, own.positions).mean()
    return row


@figures.for_print
def _draw(rows: list[Row], sample: Sample) -> Figure:
    figure, panels = figures.print_figure(2.2, 1, 2)
    curves = {f"N = {count}": (count, "outage") for count in _WAVEGUIDES}
    curves |= {f"{label}, N = {_USUAL}": (_USUAL, of("outage", label)) for label in sample.solvers}
    handles = {}
    for panel, height_m in zip(panels, _HEIGHTS_M, strict=True):
        for number, (label, (count, name)) in enumerate(curves.items()):
            line = where(rows, height_m=height_m, num_waveguides=count)
            [handles[label]] = panel.plot(
                EPSILONS, column(line, name), **figures.curve_style(number)
            )
        for number, count in enumerate(_WAVEGUIDES):
            blocked = column(where(rows, height_m=height_m, num_waveguides=count), "all_blocked")
            panel.plot(EPSILONS, blocked, color=figures.color(number), lw=0.5, zorder=1)
        [handles["All links blocked"]] = panel.plot([], color="0.3", lw=0.5)
        panel.set(title=f"Waveguides at {height_m} m", ylim=(0, 1.03), xscale="log")
        panel.xaxis.set_major_formatter("{x:g}")
    panels[1].tick_params(labelleft=False)
    figures.label_axes(figure, EPSILON_LABEL, "Outage probability")
    figures.add_legend(figure, list(handles.values()), list(handles))
    return figure


def _findings(rows: list[Row], sample: Sample) -> Table:
    names = ["outage", "all_blocked", *(of("outage", label) for label in sample.solvers)]
    lines = [
        [str(row["height_m"]), f"{row['epsilon']:g}", *(f"{row[name]:.4f}" for name in names)]
        for row in where(rows, num_waveguides=_USUAL)
        if row["epsilon"] in (0.01, 0.02, 0.05, 0.1)
    ]
    header = ["height, m", "ε", "outage", "all links blocked", *sample.solvers]
    note = f"Probabilities per user and period, averaged over {rows[0]['drops']} drops."
    return Table(f"Outage of the paper's method, N = {_USUAL}", header, lines, note)


EXPERIMENT = Experiment(
    "Outage against blockage", _run, _draw, _findings, ("height_m", "num_waveguides", "epsilon")
)
