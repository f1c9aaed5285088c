"""A comparison as tables, a plot and a folder of files."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pinch_gym.support.files.output import write_csv, write_json
from pinch_studies.comparisons.comparison import Comparison
from pinch_studies.comparisons.intervals import Interval
from pinch_studies.reports.tables import Picture, Table, settings_table, write_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each metric's name, unit and number format.
METRICS = {
    "power_dbm": ("power", "dBm", ".2f"),
    "power_w": ("power", "W", "#.3g"),
    "gap_db": ("gap", "dB", "+.2f"),
    "outage": ("outage", "share", ".4f"),
    "rate_bps_hz": ("rate", "bit/s/Hz", ".3f"),
    "moved_m": ("moved", "m/step", ".2f"),
    "reward": ("reward", "per step", ".4f"),
}
_BUILT_IN_REWARDS = ("power", "outage", "rate")


def tables(comparison: Comparison) -> list[Table]:
    """The means, the paired differences, and each training run where there are several."""
    policies, against, settings = comparison.results, comparison.against, comparison.settings
    shown = [name for name in METRICS if name in comparison.metrics]
    if settings["reward"] in _BUILT_IN_REWARDS:  # it repeats another column
        shown.remove("reward")
    notes = [f"The gap is power above the {settings['reference']} reference."] * ("gap_db" in shown)
    notes += ["A decision is timed per env, within a batch."]
    if any(name.startswith("clairvoyant") for name in policies):
        notes += ["clairvoyant sees the true future, and is not a bound."]
    rows = [
        [
            policy,
            *(number_text(comparison.mean(policy, name).mean, METRICS[name][2]) for name in shown),
            f"{comparison.decision_s(policy) * 1e6:,.1f}",
        ]
        for policy in policies
    ]
    title = f"{comparison.env_id}: means over {comparison.episodes:,} test episodes"
    result = [Table(title, ["policy", *map(heading, shown), "decision\nµs"], rows, " ".join(notes))]
    paired = [name for name in shown if name not in ("power_w", "gap_db")]
    others = [policy for policy in policies if policy != against]
    if others:
        title = f"Paired difference from {against}, with 95 % t intervals"
        result.append(_intervals(title, comparison, comparison.difference, others, paired))
    rows = [
        [run, *(number_text(evaluation.mean(name), METRICS[name][2]) for name in shown)]
        for runs in policies.values()
        for run, evaluation in runs.items()
        if len(runs) > 1
    ]
    if rows:
        result.append(Table("Each training run", ["run", *map(heading, shown)], rows))
    return result


def save(comparison: Comparison, folder: Path, pictures: Sequence[Picture] = ()) -> None:
    """Write episodes.csv, comparison.json, comparison.png and report.html."""
    from pinch_gym.pictures.plots import save_figure

    summary, figure = comparison.summary(), _plot(comparison)
    write_csv(folder / "episodes.csv", comparison.episode_rows())
    write_json(folder / "comparison.json", summary)
    save_figure(figure, folder / "comparison.png")
    every = [name for name in METRICS if name in comparison.metrics]
    title, policies = "Means with 95 % t intervals", list(comparison.results)
    parts: list[Table | Picture] = [
        *tables(comparison),
        Picture(f"Paired differences from {comparison.against}", figure),
        *pictures,
        _intervals(title, comparison, comparison.mean, policies, every),
        settings_table("Settings", {"seed": comparison.seed} | comparison.settings),
        settings_table("Versions", summary["versions"]),
    ]
    write_report(folder / "report.html", f"pinch-gym: policies on {comparison.env_id}", parts)


def _intervals(
    title: str,
    comparison: Comparison,
    statistic: Callable[[str, str], Interval],
    policies: list[str],
    metrics: list[str],
) -> Table:
    signed, rows = statistic == comparison.difference, []
    for policy in policies:
        cells = []
        for name in metrics:
            (mean, half_width, over), style = statistic(policy, name), METRICS[name][2].lstrip("+")
            cells.append(
                f"{number_text(mean, '+' * signed + style)} ± {number_text(half_width, style)}"
            )
        rows.append([policy, *cells, "training runs" if over == "runs" else over])
    header = [heading(name, signed) for name in metrics]
    return Table(title, ["policy", *header, "interval\nover"], rows)


def heading(metric: str, difference: bool = False) -> str:
    name, unit, _ = METRICS[metric]
    return f"{name}\n{'dB' if difference and unit == 'dBm' else unit}"


def number_text(value: float, style: str) -> str:
    sign, digits = "+" * style.startswith("+"), style.lstrip("+")
    return "n/a" if math.isnan(value) else format(value, f"{sign}z{digits}")  # z: never -0.00


def _plot(comparison: Comparison) -> "Figure":
    from pinch_gym.pictures.plots import COLORS, literal, new_figure

    policies = list(comparison.results)
    metrics = "power_dbm", "outage", "moved_m"
    figure, panels = new_figure(1, len(metrics), (3.7, 1.2 + 0.35 * len(policies)))
    for panel, metric in zip(panels, metrics, strict=True):
        means, half_widths, _ = zip(
            *(comparison.difference(policy, metric) for policy in policies), strict=True
        )
        panel.barh(range(len(policies)), means, 0.6, xerr=half_widths, color=COLORS[5], capsize=3)
        panel.use_sticky_edges = False  # or the zero line hides on the panel's edge
        panel.axvline(0, color="black", linewidth=0.8)
        labels = [literal(policy[-40:]) if panel is panels[0] else "" for policy in policies]
        panel.set_yticks(range(len(policies)), labels)
        panel.invert_yaxis()
        panel.locator_params(axis="x", nbins=4)
        panel.set_xlabel("{} ({})".format(*heading(metric, difference=True).split("\n")))
    title = f"{comparison.env_id}: difference from {comparison.against}, with 95 % intervals"
    figure.suptitle(literal(title))
    return figure
