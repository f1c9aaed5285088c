"""A comparison as tables, and as a report with figures."""

from collections.abc import Sequence
from pathlib import Path

from pinch_gym.envs.scores import mean_of
from pinch_studies.comparisons.curves import POWER_QUANTITIES, USER_RATE
from pinch_studies.comparisons.data import ComparisonData, mean_decision_s, table_of
from pinch_studies.reports.page import Picture, remove_parts, write_report
from pinch_studies.reports.tables import Table, settings_table, warnings_table
from pinch_studies.reports.words import heading, mean_text, microseconds_text
from pinch_studies.results import columns
from pinch_studies.results.footnotes import marked_policy, own_settings_tables, policy_notes
from pinch_studies.results.output import chosen_metrics
from pinch_studies.results.parameters import label_tag, parameters_table
from pinch_studies.results.table import ResultTable
from pinch_studies.results.text_tables import (
    ERROR_BARS_NOTE,
    differences_table,
    means_table,
    means_title,
    metric_notes,
)

_MAIN_METRICS = 3  # as many as fit, with their intervals, in a column of a paper
_OPTIONAL_PARTS = ("differences", "runs", "power_cdf", "rate_cdf", "learning", "own_settings")
_RATE_CDF_NOTE = "Each user of each episode counts once, with its mean rate."
_LEARNING_NOTE = (
    "On the validation episodes of the env that the runs were trained in, without a "
    "burn-in. A band spans the runs of one recipe, and is no confidence interval. Level "
    "lines, if any, are the baselines on the same episodes."
)


def tables(data: ComparisonData) -> list[Table]:
    """Return the tables that a comparison prints.

    They are the means, the paired differences, and each training run where there are several.
    """
    table = table_of(data)
    metrics = columns.with_shares(table, columns.distinct_metrics(table))
    printed = [_bare_means_table(data, table, metrics)]
    if len(table.policies) > 1:
        printed.append(differences_table(table, columns.distinct_differences(table), "differences"))
    if any(len(runs) > 1 for runs in data.results.values()):
        printed.append(_runs_table(data, table, metrics))
    return printed


def main_table(
    table: ResultTable, metrics: Sequence[str] | None = None, *, differences: bool = False
) -> Table:
    """Return the table for a paper: means or differences with intervals, of a few metrics."""
    names = chosen_metrics(metrics, columns.main_metrics(table, _MAIN_METRICS), table.metrics)
    if differences:
        return differences_table(table, names, "comparison")
    return means_table(table, names, "comparison")


def write(data: ComparisonData, folder: Path) -> None:
    """Write the tables, the figures and report.html."""
    remove_parts(folder, _OPTIONAL_PARTS)
    table = table_of(data)
    bare_means, *differences_and_runs = tables(data)
    all_intervals = means_table(table, columns.all_metrics(table), "intervals")
    parts: list[Table | Picture] = [
        *warnings_table(data.warnings),
        main_table(table),
        *_pictures(data, table),
        *differences_and_runs,
        bare_means._replace(title="All means, and the time to decide"),
        all_intervals._replace(title="All intervals"),
        parameters_table(table),
        *own_settings_tables(table),
        settings_table(
            "All settings", {"seed": data.seed, "burn_in": data.burn_in} | data.settings
        ),
    ]
    digests = {run: digest for runs in data.digests.values() for run, digest in runs.items()}
    if digests:
        parts.append(settings_table("Digests of the weights", digests)._replace(name=""))
    parts.append(settings_table("Versions", data.versions))
    write_report(folder, f"Policies on {data.env_id}", parts, label_tag(table))


def _bare_means_table(data: ComparisonData, table: ResultTable, metrics: Sequence[str]) -> Table:
    """Return each policy's means without their intervals, and its time to decide."""
    lines = []
    for row in table.rows:
        means = [
            mean_text(row.means[name].mean, table.metric(name)) if name in row.means else ""
            for name in metrics
        ]
        decision_s = mean_decision_s(data, row.policy)
        lines.append([marked_policy(row), *means, microseconds_text(decision_s)])
    notes = [*metric_notes(table, metrics), "A decision is timed per env, within a batch."]
    notes += policy_notes(table)
    if any(run.startswith("clairvoyant") for runs in data.results.values() for run in runs):
        notes.append("clairvoyant sees the true future, and is not a bound.")
    header = ["policy", *_headings(table, metrics), "decision\nµs"]
    return Table(means_title(table), header, lines, " ".join(notes), name="means")


def _runs_table(data: ComparisonData, table: ResultTable, metrics: Sequence[str]) -> Table:
    """Return the means of each training run, for the policies that have several."""
    lines = []
    for runs in data.results.values():
        if len(runs) == 1:
            continue
        for run, evaluation in runs.items():
            means = [
                mean_text(mean_of(evaluation, name), table.metric(name))
                if name in evaluation.metrics
                else ""
                for name in metrics
            ]
            lines.append([run, *means])
    return Table("Each training run", ["run", *_headings(table, metrics)], lines, name="runs")


def _headings(table: ResultTable, metrics: Sequence[str]) -> list[str]:
    return [heading(table.metric(name)) for name in metrics]


def _pictures(data: ComparisonData, table: ResultTable) -> list[Picture]:
    from pinch_studies.comparisons.plots import plot  # loads matplotlib

    def picture(kind: str, title: str, note: str = "") -> Picture:
        return Picture(kind, title, plot(data, kind), note)

    title = f"Differences from {data.against}" if len(data.results) > 1 else "Means"
    pictures = [Picture("comparison", title, plot(data, "differences"), ERROR_BARS_NOTE)]
    quantities = {row["quantity"] for row in data.cdfs}
    if quantities.intersection(POWER_QUANTITIES):
        power_cdf = picture("power_cdf", "Distribution of the required power")
        pictures.append(power_cdf._replace(is_on_page=columns.shows_least_power(table)))
    if USER_RATE in quantities:
        pictures.append(picture("rate_cdf", "Distribution of the users' rates", _RATE_CDF_NOTE))
    if data.learning:
        pictures.append(picture("learning", "Learning curves", _LEARNING_NOTE))
    return pictures
