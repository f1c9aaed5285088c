"""How often the drawn SNR misses the target that its expectation meets."""

from pinch_baselines.solvers.references import solve_reference
from pinch_gym.pictures.plots import COLORS, new_figure
from pinch_gym.radio.outage import outage_probability
from pinch_studies.paper.experiment import Result, Row, Sample, column, mean_columns, where
from pinch_studies.paper.sweeps import EPSILONS
from pinch_studies.reports.tables import Table

_HEIGHTS_M = (10, 3)
_WAVEGUIDES = (1, 4, 8)


def outage(sample: Sample) -> Result:
    figure, panels = new_figure(1, 2)
    rows: list[Row] = []
    for panel, height_m in zip(panels, _HEIGHTS_M, strict=True):
        for count, color in zip(_WAVEGUIDES, COLORS, strict=False):
            line = [_point(sample, height_m, count, epsilon) for epsilon in EPSILONS]
            panel.plot(EPSILONS, column(line, "outage"), ".-", color=color, label=f"N = {count}")
            panel.plot(EPSILONS, column(line, "all_blocked"), ":", color=color)
            rows += line
        panel.set(title=f"Waveguides at {height_m} m", xlabel="ε (m⁻²)", ylabel="probability")
        panel.set(xscale="log", ylim=(0, 1.03))
        panel.xaxis.set_major_formatter("{x:g}")
    panels[0].plot([], [], "k-", label="outage")
    panels[0].plot([], [], "k:", label="all links blocked")
    panels[0].legend(frameon=False, loc="lower right")
    findings = [
        [
            str(row["height_m"]),
            f"{row['epsilon']:g}",
            *(f"{row[key]:.4f}" for key in ("outage", "all_blocked")),
        ]
        for row in where(rows, num_waveguides=4)
        if row["epsilon"] in (0.01, 0.02, 0.05, 0.1)
    ]
    header = ["height, m", "epsilon", "outage", "all links blocked"]
    note = f"Exact probabilities per user and period, averaged over {sample.drops} drops."
    return Result(
        rows, figure, Table("Outage of the proposed design, N = 4", header, findings, note)
    )


def _point(sample: Sample, height_m: float, count: int, epsilon: float) -> Row:
    settings: Row = {"height_m": height_m, "num_waveguides": count, "epsilon": epsilon}
    problem = sample.problem(**settings)
    x_m = solve_reference(problem).positions
    all_blocked = (1 - problem.los_probability(x_m)).prod(axis=-1)
    return (
        {**settings, "drops": sample.drops}
        | mean_columns("outage", outage_probability(problem, x_m).mean(axis=-1))
        | mean_columns("all_blocked", all_blocked.mean(axis=-1))
    )
