"""A benchmark's figure. Importing this loads matplotlib."""

from matplotlib.figure import Figure

from pinch_studies.benchmarks.folder import PLAYED, BenchmarkSummary, mean_label
from pinch_studies.benchmarks.protocol import ZERO, short_name
from pinch_studies.reports import figures
from pinch_studies.results.summaries import restored_interval

_AXIS_HEIGHT_IN = 0.55
_LINE_HEIGHT_IN = 0.19
_BEHIND_TEXT = {"facecolor": "white", "edgecolor": "none", "pad": 1}


@figures.for_print
def plot(summary: BenchmarkSummary) -> Figure:
    """Draw each task's score and their mean, with a line at 0 and at 1."""
    tasks = summary["tasks"]
    names = [short_name(env_id) for env_id in tasks]
    scores = [restored_interval(task["score"]) for task in tasks.values()]
    gaps = ["" if task["status"] == PLAYED else task["status"] for task in tasks.values()]
    if len(tasks) > 1:
        names.append(mean_label(summary))
        scores.append(restored_interval(summary["score"]))
        gaps.append("n/a" if any(gaps) else "")

    figure, [panel] = figures.print_figure(_AXIS_HEIGHT_IN + _LINE_HEIGHT_IN * len(names))
    rows = range(len(names))
    zero = panel.axvline(0, color="0.3", linewidth=0.7, linestyle=":")
    one = panel.axvline(1, color="0.3", linewidth=0.7, linestyle="--")
    bars = panel.errorbar(
        [each.mean for each in scores],
        rows,
        xerr=[each.half_width for each in scores],
        **figures.curve_style(0, linestyle=""),
    )
    across = panel.get_yaxis_transform()  # x as a share of the panel
    for row, gap in enumerate(gaps):
        if gap:
            panel.text(0.5, row, gap, transform=across, ha="center", va="center", bbox=_BEHIND_TEXT)
    if len(tasks) > 1:
        panel.axhline(len(tasks) - 0.5, color="0.3", linewidth=0.6)
    figures.name_ticks(panel.yaxis, rows, names)
    panel.set_ylim(len(names) - 0.5, -0.5)  # the first task on top
    panel.set_xlabel("Score")
    figures.add_legend(figure, [bars, zero, one], [summary["name"], ZERO, "best baseline"])
    return figure
