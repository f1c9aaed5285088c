"""The result of a sweep."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pinch_gym.metrics import METRICS
from pinch_gym.support.checks import check_name
from pinch_studies.reports.mathematics import mathematics
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results import footnotes, output
from pinch_studies.results.axes import Grid
from pinch_studies.results.columns import paid_metrics
from pinch_studies.results.episodes import EPISODES
from pinch_studies.results.intervals import Interval
from pinch_studies.results.summaries import Failure, SweepSummary
from pinch_studies.sweeps import report
from pinch_studies.sweeps.data import table_of
from pinch_studies.sweeps.folder import SUMMARY

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_FAILURES_SHOWN = 10
_CAUSE_LETTERS = 300


class Sweep:
    """What `sweep` returns. It prints as a table, also in a notebook.

    Attributes:
        grid: The values of each axis.
        policies: The contenders' labels. Differences are taken from the first.
        metrics: The names of the metrics, such as "power_dbm" and "outage".
        warnings: What to know before trusting the numbers.
        own_settings: For each policy with settings of its own, those that differ from the sweep's.
        optimises_instead: For each baseline that does not optimise the reward, what it optimises.
        failures: The jobs that failed, each with its `point`, `policy`, `cause` and `traceback`.
    """

    def __init__(
        self,
        summary: SweepSummary,
        rows: list[CsvRow],
        run_files: dict[str, bytes] | None = None,
    ) -> None:
        self._summary = summary
        self._rows = rows
        self._run_files = run_files or {}
        self._table = table_of(summary)
        self.grid: Grid = summary["grid"]
        self.policies: list[str] = self._table.policies
        self.metrics: list[str] = list(self._table.metrics)
        self.warnings: list[str] = summary["warnings"]
        self.own_settings: dict[str, dict[str, object]] = footnotes.own_settings(self._table)
        self.optimises_instead: dict[str, str] = footnotes.optimises_instead(self._table)
        self.failures: list[Failure] = summary["failures"]

    def mean(
        self,
        policy: str,
        metric: str = "power_dbm",
        at: Mapping[str, object] | None = None,
        **more: object,
    ) -> Any:
        """A policy's means, as an array with an axis for each of the grid's.

        Naming a value, as in `epsilon=0.1` or `at={"mobility.speed_mps": 2}`, takes that axis
        away, and naming one for every axis gives a float. A failed job gives NaN.
        """
        return self.interval(policy, metric, at, **more).mean

    def interval(
        self,
        policy: str,
        metric: str = "power_dbm",
        at: Mapping[str, object] | None = None,
        **more: object,
    ) -> Interval:
        """Those means with their 95 % intervals."""
        return self._table.select(policy, metric, dict(at or {}) | more)

    def difference(
        self,
        policy: str,
        metric: str = "power_dbm",
        at: Mapping[str, object] | None = None,
        **more: object,
    ) -> Interval:
        """A policy minus the first, paired by episode, with the 95 % intervals."""
        return self._table.select(policy, metric, dict(at or {}) | more, is_difference=True)

    def decision_s(self, policy: str) -> float:
        """A policy's time to decide, per env and step, averaged over the grid."""
        check_name("policy", policy, self.policies)
        return self._summary["decision_s"].get(policy, float("nan"))

    def plot(
        self, kind: str = "means", metric: str | None = None, *, math: bool = False
    ) -> "Figure":
        """A matplotlib figure for a paper, with the last axis as x and a panel for the others.

        Args:
            kind: "means", or "differences" from the first policy.
            metric: The one to show; by default what the task pays.
            math: Whether `$...$` in your labels is mathematics. By default it is printed as it is.
        """
        from pinch_studies.sweeps.plots import plot  # loads matplotlib

        if metric is None and (kind in METRICS or kind in self.metrics):  # as in plot("outage")
            metric = kind
            kind = "means"
        check_name("kind of plot", kind, ("means", "differences"))
        metric = metric or paid_metrics(self._table)[0]
        with mathematics(math):
            return plot(self._table, metric, is_difference=kind == "differences")

    def to_latex(
        self,
        metrics: Sequence[str] | None = None,
        *,
        differences: bool = False,
        policies_in_columns: bool = False,
        caption: str | None = None,
        label: str | None = None,
        math: bool = False,
    ) -> str:
        """A booktabs table of the means with their intervals.

        Args:
            metrics: Those to show; by default the task's own.
            differences: Whether to add the paired differences from the first policy. With
                `policies_in_columns`, they take the place of the means.
            policies_in_columns: Whether to have a line for each point, with the best mean in bold.
                By default that table shows only what the task pays.
            caption: By default it names the env and the episodes.
            label: For `\\ref`, such as "tab:rates". The default differs between studies.
            math: Whether `$...$` in your labels is mathematics. By default it is printed as it is.
        """
        make = report.policy_columns_table if policies_in_columns else report.paper_table
        shown = make(self._table, metrics, differences=differences)
        return output.latex_of(self._table, shown, caption, label, math)

    def to_pandas(self, table: str = "episodes") -> "DataFrame":
        """A DataFrame: "episodes" has a row per episode, and "means" one per point and policy."""
        return output.to_frame(table, self._table, self._rows, with_differences=True)

    def save(
        self, folder: str | os.PathLike[str], overwrite: bool = False, *, math: bool = False
    ) -> Path:
        """Write the data, the tables, the figures and report.html, for `load` to open again."""
        files: dict[str, output.FileContent] = {
            SUMMARY: self._summary,  # first: it marks the rest as this sweep's
            EPISODES: list(self._rows),
            **self._run_files,
        }
        write_report = functools.partial(report.write, self)
        return output.save_result(folder, overwrite, files, write_report, math)

    def summary(self) -> SweepSummary:
        """What sweep.json holds."""
        return self._summary

    def failures_text(self) -> str:
        """The first few failures, a line each, and their count."""
        lines = []
        for failure in self.failures[:_FAILURES_SHOWN]:
            cause = " ".join(failure["cause"].split())
            lines.append(f"failed: {report.job_text(failure)}: {cause[:_CAUSE_LETTERS]}")
        count = len(self.failures)
        lines.append(f"{count:,} failed job(s) have no mean; run the sweep again to retry")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return output.printed_text([report.main_table(self)], self.warnings)

    def _repr_html_(self) -> str:
        return output.notebook_html([report.main_table(self)], self.warnings)
