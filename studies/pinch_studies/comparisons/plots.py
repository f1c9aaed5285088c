"""A comparison's figures. Importing this loads matplotlib."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from pinch_gym.envs.caveats import percent_text
from pinch_gym.envs.scores import INFEASIBLE
from pinch_gym.metrics import METRICS, POWER_DBM
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, check_name
from pinch_studies.comparisons.curves import EPISODE_POWER, PERIOD_POWER, USER_RATE, learning_metric
from pinch_studies.comparisons.data import ComparisonData, table_of
from pinch_studies.reports import figures
from pinch_studies.reports.labels import count_lines, shortened, wrapped
from pinch_studies.reports.stored import CsvRow
from pinch_studies.reports.words import is_in_decibels, metric_label
from pinch_studies.results import columns
from pinch_studies.results.table import ResultTable

_KINDS = ("differences", "means", "power_cdf", "rate_cdf", "learning")
_MAIN_METRICS = 2  # the panels of the default figure
_CURVES_HEIGHT_IN = 2.2
# A panel of intervals has an axis, and a line for each line of the policies' labels.
_AXIS_HEIGHT_IN = 0.6
_LINE_HEIGHT_IN = 0.16
_FIGURE_LETTERS = 58  # across the figure, shared by the policies' labels and the x label
_POLICY_LETTERS = 28
_LEVEL_POINTS = 100  # along a baseline's level line, among which its markers are spread


class _CdfPlot(NamedTuple):
    kind: str
    x_label: str
    y_label: str


# How each quantity of cdfs.csv is drawn.
_CDF_PLOTS = {
    PERIOD_POWER: _CdfPlot("power_cdf", metric_label(POWER_DBM), "Share of periods (CDF)"),
    EPISODE_POWER: _CdfPlot("power_cdf", "Mean required power (dBm)", "Share of episodes (CDF)"),
    USER_RATE: _CdfPlot("rate_cdf", "Mean rate of a user (bit/s/Hz)", "Share of users (CDF)"),
}


class _Curve(NamedTuple):
    """One run's validation scores. A baseline has one score, at a step of NaN."""

    steps: Floats
    scores: Floats


@figures.for_print
def plot(data: ComparisonData, kind: str, metric: str | None = None) -> Figure:
    """Draw the figure that `Comparison.plot` describes."""
    table = table_of(data)
    if metric is None and (kind in METRICS or kind in table.metrics):  # as in plot("outage")
        metric = kind
        kind = "differences"
    check_name("kind of plot", kind, _KINDS)
    if kind in ("differences", "means"):
        if metric:
            metrics = [metric]
        else:
            main = columns.main_metrics(table, _MAIN_METRICS)
            metrics = columns.with_shares(table, main[: columns.MAX_PLOTTED])
        is_difference = kind == "differences" and len(table.policies) > 1
        return _plot_intervals(table, metrics, is_difference=is_difference)
    if metric is not None:
        raise InputError(f"the {kind} plot has its own metric; leave out metric=")
    if kind == "learning":
        return _plot_learning(table, data.learning)
    return _plot_cdf(table, data.cdfs, kind)


def _plot_intervals(table: ResultTable, metrics: Sequence[str], *, is_difference: bool) -> Figure:
    """Draw a panel for each metric, with a horizontal error bar for each policy."""
    policies = table.policies
    names = shortened(policies, _POLICY_LETTERS)
    against = names[policies.index(table.against)] if is_difference else None
    label_letters = _FIGURE_LETTERS - max(map(len, names))
    panel_height_in = _AXIS_HEIGHT_IN + _LINE_HEIGHT_IN * count_lines(names)
    figure, panels = figures.print_figure(len(metrics) * panel_height_in, len(metrics))
    for panel, metric in zip(panels, metrics, strict=True):
        _draw_intervals(panel, table, metric, is_difference=is_difference)
        figures.name_ticks(panel.yaxis, range(len(policies)), names)
        panel.set_ylim(len(policies) - 0.5, -0.5)  # the first policy on top
        panel.set_xlabel(wrapped(columns.axis_label(table, metric, against), label_letters))
    return figure


def _draw_intervals(panel: Axes, table: ResultTable, metric: str, *, is_difference: bool) -> None:
    intervals = [table.select(each, metric, is_difference=is_difference) for each in table.policies]
    numbers = np.array([(each.mean, each.half_width) for each in intervals])
    numbers[~np.isfinite(numbers)] = np.nan
    for row, (mean, half_width) in enumerate(numbers):
        panel.errorbar(mean, row, xerr=half_width, **figures.curve_style(row, linestyle=""))
    if is_difference:
        panel.axvline(0, color="0.3", linewidth=0.6, zorder=1)
    elif figures.spans_decades(numbers[:, 0]) and not is_in_decibels(table.metric(metric)):
        figures.use_log_scale(panel, "x")
    if panel.get_xscale() == "linear":
        panel.locator_params(axis="x", nbins=4)


def _plot_cdf(table: ResultTable, cdfs: Sequence[CsvRow], kind: str) -> Figure:
    """Draw each policy's empirical distribution of the power or of the users' rates."""
    rows = [row for row in cdfs if _CDF_PLOTS[row["quantity"]].kind == kind]
    omits_infeasible = kind == "power_cdf" and INFEASIBLE in table.infeasible_shares
    if not rows and omits_infeasible:
        raise InputError("every period is infeasible, so the power has no distribution")
    if not rows:
        raise InputError(f"this comparison holds no values for {kind}; run it again to get them")

    figure, [panel] = figures.print_figure(_CURVES_HEIGHT_IN)
    lines = []
    names = []
    for number, policy in enumerate(table.policies):
        own_rows = [row for row in rows if row["policy"] == policy]  # none if never feasible
        values = np.array([row["value"] for row in own_rows], float)
        shares_below = np.array([row["share"] for row in own_rows], float)
        lines += panel.plot(values, shares_below, **figures.curve_style(number, dense=True))
        if omits_infeasible:
            share = table.select(policy, INFEASIBLE).mean
            names.append(f"{policy} ({percent_text(share)} infeasible)")
        else:
            names.append(policy)
    labels = _CDF_PLOTS[rows[0]["quantity"]]
    panel.set(xlabel=labels.x_label, ylabel=labels.y_label, ylim=(0, 1.02))
    figures.add_legend(figure, lines, names)
    return figure


def _plot_learning(table: ResultTable, learning: Sequence[CsvRow]) -> Figure:
    """Draw each trained policy's learning curve, and a level line for each baseline."""
    if not learning:
        raise InputError("learning curves come from run folders; name some among the contenders")
    metric = learning_metric(learning)
    figure, [panel] = figures.print_figure(_CURVES_HEIGHT_IN)
    lines: dict[str, Line2D] = {}
    baseline_scores: dict[str, float] = {}
    for number, policy in enumerate(table.policies):
        curves = _curves_of(policy, learning, metric)
        if not curves:
            continue
        if np.isnan(curves[0].steps[0]):
            baseline_scores[policy] = curves[0].scores[0]
        else:
            lines[policy] = _draw_runs(panel, curves, number)

    steps = np.linspace(0, panel.dataLim.x1, _LEVEL_POINTS)
    for policy, score in baseline_scores.items():
        number = table.policies.index(policy)
        style = figures.curve_style(number, dense=True, linewidth=0.8, markerfacecolor="none")
        [lines[policy]] = panel.plot(steps, np.full_like(steps, score), **style)
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.set(xlabel="Training steps", ylabel=columns.axis_label(table, metric))
    figures.add_legend(figure, list(lines.values()), list(lines))
    return figure


def _curves_of(policy: str, learning: Sequence[CsvRow], metric: str) -> list[_Curve]:
    rows_by_run: dict[str, list[CsvRow]] = {}
    for row in learning:
        if row["policy"] == policy:
            rows_by_run.setdefault(row["run"], []).append(row)
    return [
        _Curve(
            steps=np.array([row["steps"] for row in rows], float),
            scores=np.array([row[metric] for row in rows], float),
        )
        for rows in rows_by_run.values()
    ]


def _draw_runs(panel: Axes, curves: Sequence[_Curve], number: int) -> Line2D:
    """Draw the runs' mean in a band from the least to the greatest, as far as every run got."""
    steps = min(curves, key=lambda curve: curve.steps[-1]).steps
    scores = np.array([np.interp(steps, curve.steps, curve.scores) for curve in curves])
    [line] = panel.plot(steps, scores.mean(axis=0), **figures.curve_style(number))
    least = scores.min(axis=0)
    greatest = scores.max(axis=0)
    panel.fill_between(steps, least, greatest, color=figures.color(number), alpha=0.2, linewidth=0)
    return line
