"""A sweep as tables, and as a report with figures."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

from pinch_gym.metrics import FAIRNESS, METRICS, POWER_DBM
from pinch_studies.reports.page import Picture, remove_parts, write_report
from pinch_studies.reports.tables import Table, settings_table, value_text, warnings_table
from pinch_studies.reports.words import metric_title, microseconds_text
from pinch_studies.results import columns
from pinch_studies.results.axes import point_text
from pinch_studies.results.footnotes import own_settings_tables
from pinch_studies.results.output import chosen_metrics
from pinch_studies.results.parameters import label_tag, parameters_table
from pinch_studies.results.summaries import Failure, SweepSummary
from pinch_studies.results.table import ResultTable
from pinch_studies.results.text_tables import ERROR_BARS_NOTE, by_policy_table, means_table
from pinch_studies.sweeps.data import table_of


class HasSummary(Protocol):
    """A finished sweep. Its report needs nothing but what sweep.json holds."""

    def summary(self) -> SweepSummary: ...


def main_table(sweep: HasSummary) -> Table:
    """Return the table that a sweep prints, with paired differences of what its envs pay."""
    table = table_of(sweep.summary())
    paired = [*(reward.metric.name for reward in table.rewards), FAIRNESS.name]
    return means_table(table, columns.printed_metrics(table), paired=paired)


def paper_table(
    table: ResultTable, metrics: Sequence[str] | None = None, *, differences: bool
) -> Table:
    """Return the table for a paper: the means of a few metrics, and if asked their differences."""
    default = columns.with_added(table, columns.paid_metrics(table))
    names = chosen_metrics(metrics, default, _known_metrics(table))
    return means_table(table, names, "sweep", paired=names if differences else ())


def policy_columns_table(
    table: ResultTable, metrics: Sequence[str] | None = None, *, differences: bool = False
) -> Table:
    """Return the table with a column for each policy, by default of what the task pays."""
    names = chosen_metrics(metrics, columns.paid_metrics(table)[:1], _known_metrics(table))
    return by_policy_table(table, names, "policies", is_difference=differences)


def _known_metrics(table: ResultTable) -> list[str]:
    """The metrics that a table may show. One that the sweep lacks stays empty."""
    return columns.in_table_order([*METRICS, *table.metrics])


def write(sweep: HasSummary, folder: Path) -> None:
    """Write the tables, the figures and report.html."""
    summary = sweep.summary()
    table = table_of(summary)
    _remove_optional_parts(folder, table)

    parts: list[Table | Picture] = [*warnings_table(summary["warnings"])]
    if summary["failures"]:
        lines = [[job_text(failure), failure["cause"]] for failure in summary["failures"]]
        parts.append(Table("Failed jobs", ["job", "cause"], lines, numeric=False))
    parts += _pictures(table)
    parts.append(policy_columns_table(table))
    parts.append(paper_table(table, differences=True))
    all_means = means_table(table, columns.tabulated_metrics(table), "means")
    parts.append(all_means._replace(title="All means"))
    parts.append(_decision_times_table(summary))
    parts += _settings_tables(summary, table)
    write_report(folder, f"A sweep on {table.env_id}", parts, label_tag(table))


def job_text(failure: Failure) -> str:
    """Say which job failed: its run, its point and its seed."""
    place = failure["point"] | {"seed": failure["seed"]}
    return f"{failure['run']} at {point_text(place)}"


def _decision_times_table(summary: SweepSummary) -> Table:
    lines = [[policy, microseconds_text(each)] for policy, each in summary["decision_s"].items()]
    note = "Per env within a batch, averaged over the grid."
    return Table("Time to decide", ["policy", "µs"], lines, note, name="decision_times")


def _settings_tables(summary: SweepSummary, table: ResultTable) -> Iterator[Table]:
    if summary["grid"]:
        axes = {key: ", ".join(map(value_text, each)) for key, each in summary["grid"].items()}
        yield settings_table("Grid", axes)
    counts = {
        "episodes": summary["episodes"],
        "seeds": summary["seeds"],
        "first_seed": summary["first_seed"],
        "burn_in": summary["burn_in"],
    }
    yield parameters_table(table)
    yield from own_settings_tables(table)
    yield settings_table("All settings", counts | summary["settings"])
    yield settings_table("Versions", summary["versions"])


def _pictures(table: ResultTable) -> Iterator[Picture | Table]:
    """Yield a figure of each main metric's means, and one of its differences."""
    from pinch_studies.sweeps.plots import MAX_PANELS, count_panels, plot  # loads matplotlib

    if count_panels(table.grid) > MAX_PANELS:
        note = f"This grid needs over {MAX_PANELS} panels; put its longest axis last."
        yield Table("No plots", header=[], rows=[], note=note)
        return

    def picture(metric: str, title: str, *, is_difference: bool) -> Picture:
        name = _figure_name(metric, is_difference=is_difference)
        figure = plot(table, metric, is_difference=is_difference)
        is_on_page = metric != POWER_DBM.name or columns.shows_least_power(table)
        return Picture(name, title, figure, ERROR_BARS_NOTE, is_on_page)

    for metric in columns.plotted_metrics(table):
        yield picture(metric, f"Mean {table.metric(metric).label}", is_difference=False)
        if len(table.policies) > 1:
            title = f"{metric_title(table.metric(metric))} relative to {table.against}"
            yield picture(metric, title, is_difference=True)


def _remove_optional_parts(folder: Path, table: ResultTable) -> None:
    names = ["grid", "own_settings"]
    for metric in {*METRICS, *table.metrics}:
        names.append(_figure_name(metric, is_difference=False))
        names.append(_figure_name(metric, is_difference=True))
    remove_parts(folder, names)


def _figure_name(metric: str, *, is_difference: bool) -> str:
    name = re.sub(r"\W", "_", metric)  # a name from a stored file must not lead out of the folder
    return f"{name}_difference" if is_difference else name
