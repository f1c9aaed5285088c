"""A comparison's figures. Importing this loads matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from pinch_gym.envs.caveats import percent_text
from pinch_gym.envs.scores import INFEASIBLE
from pinch_gym.support.checks import InputError, check_name
from pinch_studies.comparisons.report import infeasible_shares, main_metrics
from pinch_studies.reports import figures
from pinch_studies.reports.words import METRICS, metric_label, with_shares

if TYPE_CHECKING:
    from pinch_studies.comparisons.comparison import Comparison

_KINDS = ("differences", "means", "power_cdf", "rate_cdf", "learning")
# Each quantity of cdfs.csv: its kind of plot, and its two axis labels.
_CDFS = {
    "power_dbm": ("power_cdf", metric_label("power_dbm"), "Share of periods (CDF)"),
    "episode_power_dbm": ("power_cdf", "Mean required power (dBm)", "Share of episodes (CDF)"),
    "user_rate_bps_hz": ("rate_cdf", "Mean rate of a user (bit/s/Hz)", "Share of users (CDF)"),
}


@figures.for_print
def plot(comparison: "Comparison", kind: str, metric: str | None) -> Figure:
    if kind in METRICS and metric is None:  # as in plot("outage")
        kind, metric = "differences", kind
    check_name("kind of plot", kind, _KINDS)
    if kind in ("differences", "means"):
        paired = kind == "differences" and len(comparison.policies) > 1
        usual = with_shares(main_metrics(comparison)[:2], infeasible_shares(comparison))
        return _intervals(comparison, [metric] if metric else usual, paired)
    if metric is not None:
        raise InputError(f"the {kind} plot has its own metric; leave out metric=")
    return _learning(comparison) if kind == "learning" else _cdf(comparison, kind)


def _intervals(comparison: "Comparison", metrics: list[str], paired: bool) -> Figure:
    policies, statistic = (
        comparison.policies,
        comparison.difference if paired else comparison.interval,
    )
    labels = figures.shortened(policies, 28)
    lines = sum(label.count("\n") + 1 for label in labels)
    figure, panels = figures.print_figure(len(metrics) * (0.6 + 0.16 * lines), len(metrics))
    for panel, metric in zip(panels, metrics, strict=True):
        found = np.array([statistic(policy, metric)[:2] for policy in policies])
        for row, (mean, half_width) in enumerate(np.where(np.isfinite(found), found, np.nan)):
            panel.errorbar(mean, row, xerr=half_width, **figures.curve_style(row, linestyle=""))
        if paired:
            panel.axvline(0, color="0.3", linewidth=0.6, zorder=1)
        elif figures.spans_decades(found[:, 0]) and "dB" not in METRICS[metric].unit:
            figures.use_log_scale(panel, "x")
        if panel.get_xscale() == "linear":
            panel.locator_params(axis="x", nbins=4)
        figures.name_ticks(panel.yaxis, range(len(policies)), labels)
        panel.set_ylim(len(policies) - 0.5, -0.5)
        against = labels[policies.index(comparison.against)] if paired else None
        label = metric_label(metric, against, infeasible_shares(comparison))
        panel.set_xlabel(figures.wrapped(label, 58 - max(map(len, labels))))
    return figure


def _cdf(comparison: "Comparison", kind: str) -> Figure:
    rows = [row for row in comparison.cdfs if _CDFS[row["quantity"]][0] == kind]
    infeasible = infeasible_shares(comparison)
    if not rows and kind == "power_cdf" and INFEASIBLE in infeasible:
        raise InputError("every period is infeasible, so the power has no distribution")
    if not rows:
        raise InputError(f"this comparison holds no values for {kind}; run it again to get them")
    figure, (panel,) = figures.print_figure(2.2)
    handles = {}
    for number, policy in enumerate(comparison.policies):
        points = [(row["value"], row["share"]) for row in rows if row["policy"] == policy]
        values, shares_below = np.reshape(points, (-1, 2)).T  # none, if it was never feasible
        style = figures.curve_style(number, dense=True)
        [handles[policy]] = panel.plot(values, shares_below, **style)
    _, x_label, y_label = _CDFS[rows[0]["quantity"]]
    panel.set(xlabel=x_label, ylabel=y_label, ylim=(0, 1.02))
    labels = list(handles)
    if kind == "power_cdf" and INFEASIBLE in infeasible:
        shares = [percent_text(comparison.mean(policy, INFEASIBLE)) for policy in handles]
        labels = [f"{a} ({b} infeasible)" for a, b in zip(labels, shares, strict=True)]
    figures.add_legend(figure, list(handles.values()), labels)
    return figure


def _learning(comparison: "Comparison") -> Figure:
    if not comparison.learning:
        raise InputError("learning curves come from run folders; name some among the contenders")
    metric = next(name for name in comparison.learning[0] if name in METRICS)
    figure, (panel,) = figures.print_figure(2.2)
    handles: dict[str, Any] = {}
    levels = []
    for number, policy in enumerate(comparison.policies):
        runs: dict[str, list[Any]] = {}
        for row in comparison.learning:
            if row["policy"] == policy:
                runs.setdefault(row["run"], []).append((row["steps"], row[metric]))
        curves = [np.array(points, float).T for points in runs.values()]
        if curves and np.isnan(curves[0][0, 0]):
            levels.append((number, policy, curves[0][1, 0]))
        elif curves:
            steps = min(curves, key=lambda curve: curve[0, -1])[0]  # as far as every run got
            scores = np.array([np.interp(steps, *curve) for curve in curves])
            style = figures.curve_style(number)
            [handles[policy]] = panel.plot(steps, scores.mean(axis=0), **style)
            band = {"color": style["color"], "alpha": 0.2, "linewidth": 0}
            panel.fill_between(steps, scores.min(axis=0), scores.max(axis=0), **band)
    across = np.linspace(0, panel.dataLim.x1, 100)
    for number, policy, value in levels:
        style = figures.curve_style(number, dense=True) | {
            "linewidth": 0.8,
            "markerfacecolor": "none",
        }
        [handles[policy]] = panel.plot(across, np.full_like(across, value), **style)
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.set(
        xlabel="Training steps", ylabel=metric_label(metric, None, infeasible_shares(comparison))
    )
    figures.add_legend(figure, list(handles.values()), list(handles))
    return figure
