"""A comparison as tables, and as a report with figures."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pinch_gym.envs.scores import INFEASIBLE_SHARES, mean_of
from pinch_gym.support.checks import check_name
from pinch_studies.comparisons.remarks import episodes_text, gap_note
from pinch_studies.reports.page import Picture, remove_parts, write_report
from pinch_studies.reports.tables import Table, settings_table
from pinch_studies.reports.words import (
    METRICS,
    heading,
    infeasible_notes,
    interval_text,
    number_text,
    rewarded,
    with_shares,
    without_shares,
)

if TYPE_CHECKING:
    from pinch_studies.comparisons.comparison import Comparison

_PARTS = ("differences", "runs", "power_cdf", "rate_cdf", "learning")  # not in every report


def main_metrics(comparison: "Comparison") -> list[str]:
    """What the task pays, and the two metrics that say most beside it."""
    first, settings = rewarded(comparison.settings["reward"]), comparison.settings
    shares_slots = first == "throughput_bps_hz" or settings.get("access", "tdma") != "tdma"
    others = ["throughput_bps_hz", "fairness"] * shares_slots + ["power_dbm", "outage", "moved_m"]
    return [name for name in dict.fromkeys([first, *others]) if name in comparison.metrics][:3]


def infeasible_shares(comparison: "Comparison") -> list[str]:
    """Return the names of the infeasible shares that are not 0 for every policy."""
    names = [name for name in INFEASIBLE_SHARES if name in comparison.metrics]
    policies = comparison.policies
    return [name for name in names if any(comparison.mean(each, name) > 0 for each in policies)]


def tables(comparison: "Comparison") -> list[Table]:
    """The means, the paired differences, and each training run where there are several."""
    infeasible = infeasible_shares(comparison)
    shown = with_shares(_shown(comparison), infeasible)
    notes = [gap_note(comparison.settings)] * ("gap_db" in shown)
    notes += infeasible_notes(shown, infeasible)
    notes += ["A decision is timed per env, within a batch."]
    if any(run.startswith("clairvoyant") for runs in comparison.results.values() for run in runs):
        notes += ["clairvoyant sees the true future, and is not a bound."]
    rows = [
        [
            policy,
            *(number_text(comparison.mean(policy, name), METRICS[name].style) for name in shown),
            f"{comparison.decision_s(policy) * 1e6:,.1f}",
        ]
        for policy in comparison.policies
    ]
    header = ["policy", *map(heading, shown), "decision\nµs"]
    result = [Table(_means_title(comparison), header, rows, " ".join(notes), name="means")]
    if len(comparison.policies) > 1:
        paired = [name for name in shown if name not in ("power_w", "gap_db", *infeasible)]
        result.append(intervals_table(comparison, paired, True, "differences"))
    rows = [
        [run, *(number_text(mean_of(evaluation, name), METRICS[name].style) for name in shown)]
        for runs in comparison.results.values()
        for run, evaluation in runs.items()
        if len(runs) > 1
    ]
    if rows:
        result.append(Table("Each training run", ["run", *map(heading, shown)], rows, name="runs"))
    return result


def intervals_table(
    comparison: "Comparison", metrics: Sequence[str], paired: bool, name: str
) -> Table:
    for metric in metrics:
        check_name("metric", metric, comparison.metrics)
    infeasible = infeasible_shares(comparison)
    metrics = with_shares(metrics, infeasible)
    statistic = comparison.difference if paired else comparison.interval
    policies = [each for each in comparison.policies if not paired or each != comparison.against]
    found = {policy: [statistic(policy, metric) for metric in metrics] for policy in policies}
    rows = [
        [policy, *(interval_text(*x[:2], m, paired) for x, m in zip(each, metrics, strict=True))]
        for policy, each in found.items()
    ]
    over_runs = [policy for policy, each in found.items() if each[0].over == "runs"]
    notes = [intervals_note(over_runs), *[gap_note(comparison.settings)] * ("gap_db" in metrics)]
    notes += infeasible_notes(metrics, infeasible)
    title = f"Paired difference from {comparison.against}" if paired else _means_title(comparison)
    header = ["policy", *(heading(metric, paired) for metric in metrics)]
    return Table(title, header, rows, " ".join(notes), name=name)


def intervals_note(over_runs: Sequence[str]) -> str:
    others = f", and also over training runs for {', '.join(over_runs)}" if over_runs else ""
    return f"± is a 95 % t interval over episodes{others}."


def warnings_table(warnings: Sequence[str]) -> list[Table]:
    return [Table("Warnings", [], [], "\n".join(warnings))] * bool(warnings)


def write(comparison: "Comparison", folder: Path) -> None:
    """The tables, the figures and report.html."""
    remove_parts(folder, _PARTS)
    every = without_shares(comparison.metrics)
    counts = {"seed": comparison.seed, "burn_in": comparison.burn_in}
    digests = {run: each for runs in comparison.digests.values() for run, each in runs.items()}
    parts: list[Table | Picture] = [
        *warnings_table(comparison.warnings),
        intervals_table(comparison, main_metrics(comparison), False, "comparison"),
        *_pictures(comparison),
        *tables(comparison)[1:],
        tables(comparison)[0]._replace(title="All means, and the time to decide"),
        intervals_table(comparison, every, False, "intervals")._replace(title="All intervals"),
        settings_table("Settings", counts | comparison.settings),
        *[settings_table("Digests of the weights", digests)._replace(name="")] * bool(digests),
        settings_table("Versions", comparison.versions),
    ]
    write_report(folder, f"Policies on {comparison.env_id}", parts)


def _pictures(comparison: "Comparison") -> Iterator[Picture]:
    several = len(comparison.policies) > 1
    title = f"Differences from {comparison.against}" if several else "Means"
    yield Picture("comparison", title, comparison.plot(), "The bars are 95 % t intervals.")
    quantities = {row["quantity"] for row in comparison.cdfs}
    if quantities & {"power_dbm", "episode_power_dbm"}:
        yield Picture("power_cdf", "Distribution of the power", comparison.plot("power_cdf"))
    if "user_rate_bps_hz" in quantities:
        note = "Each user of each episode counts once, with its mean rate."
        yield Picture(
            "rate_cdf", "Distribution of the users' rates", comparison.plot("rate_cdf"), note
        )
    if comparison.learning:
        note = (
            "On the validation episodes of the env that the runs were trained in, without a "
            "burn-in. A band spans the runs of one recipe, and is no confidence interval. Level "
            "lines, if any, are the baselines on the same episodes."
        )
        yield Picture("learning", "Learning curves", comparison.plot("learning"), note)


def _means_title(comparison: "Comparison") -> str:
    episodes = episodes_text(comparison.episodes, comparison.burn_in)
    return f"{comparison.env_id}: means over {episodes}"


def _shown(comparison: "Comparison") -> list[str]:
    """The metrics, without those that repeat another."""
    shown = without_shares(comparison.metrics)
    paid = rewarded(comparison.settings["reward"])
    if paid != "reward":
        shown.remove("reward")
    pair = ["rate_bps_hz", "throughput_bps_hz"]  # equal where users take equal turns
    if pair[1] in shown:
        means = [[comparison.mean(each, name) for each in comparison.policies] for name in pair]
        if np.allclose(means[0], means[1], equal_nan=True):
            shown.remove(pair[0] if paid == pair[1] else pair[1])
    return shown
