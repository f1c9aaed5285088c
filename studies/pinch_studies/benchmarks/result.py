"""The result of a benchmark."""

import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING

from pinch_gym.support.checks import check_name
from pinch_gym.support.extras import require_extra
from pinch_studies.benchmarks import report
from pinch_studies.benchmarks.folder import FAILED, PLAYED, SUMMARY, BenchmarkSummary, TaskSummary
from pinch_studies.benchmarks.protocol import task_named
from pinch_studies.reports.mathematics import mathematics
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results import output
from pinch_studies.results.episodes import EPISODES
from pinch_studies.results.intervals import Interval
from pinch_studies.results.summaries import restored_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Benchmark:
    """What `benchmark` returns. It prints as a table, also in a notebook.

    Attributes:
        name: The method's.
        protocol: The version of the protocol that it played.
        tasks: The ids of the tasks that were chosen.
        uses: For each task that was played, what the method used there, or None if not stated.
        unplayed: For each other task, why the method cannot play it or has failed.
        failures: For each task in which it failed, the traceback if there is one, or the cause.
        warnings: What to know before trusting the numbers.
    """

    def __init__(self, summary: BenchmarkSummary, rows: list[CsvRow]) -> None:
        self._summary = summary
        self._rows = rows
        self._tables = report.tables(summary)
        self.name: str = summary["name"]
        self.protocol: int = summary["protocol"]
        self.tasks: list[str] = list(summary["tasks"])
        self.warnings: list[str] = summary["warnings"]
        self.uses: dict[str, str | None] = {}
        self.unplayed: dict[str, str] = {}
        self.failures: dict[str, str] = {}
        for env_id, task in summary["tasks"].items():
            if task["status"] == PLAYED:
                self.uses[env_id] = task["uses"]
            else:
                self.unplayed[env_id] = task["cause"]
            if task["status"] == FAILED:
                self.failures[env_id] = task["traceback"] or task["cause"]

    def score(self, task: str | None = None) -> Interval:
        """A task's score, or the mean over all `tasks`. It is NaN if one was not played."""
        scored = self._summary if task is None else self._task(task)
        return restored_interval(scored["score"])

    def value(self, task: str) -> Interval:
        """The mean of a task's metric, in its own unit."""
        return restored_interval(self._task(task)["value"])

    def difference(self, task: str) -> Interval:
        """That value minus the best baseline's, paired by episode."""
        return restored_interval(self._task(task)["difference"])

    def plot(self, *, math: bool = False) -> "Figure":
        """A matplotlib figure of the scores, for one column of a paper.

        Args:
            math: Whether `$...$` in the method's name is mathematics.
        """
        from pinch_studies.benchmarks.plots import plot  # loads matplotlib

        with mathematics(math):
            return plot(self._summary)

    def to_latex(
        self,
        table: str = "scores",
        *,
        caption: str | None = None,
        label: str | None = None,
        math: bool = False,
    ) -> str:
        """A booktabs table.

        Args:
            table: "scores", "differences" from each task's best baseline, or "baselines" for the
                published scores beside the method's.
            caption: By default it names the method and the protocol.
            label: For `\\ref`, such as "tab:scores". The default differs between methods.
            math: Whether `$...$` in the method's name is mathematics.
        """
        by_name = {each.name: each for each in self._tables}
        check_name("table", table, by_name)
        if label is None:
            label = f"tab:{table}-{report.label_tag(self._summary)}"
        return output.labelled_latex(by_name[table], caption, label, math)

    def to_pandas(self) -> "DataFrame":
        """A DataFrame with a row per task, run and episode, and a column per metric."""
        require_extra("pandas", "to_pandas")
        import pandas

        return pandas.DataFrame(self._rows)

    def save(
        self, folder: str | os.PathLike[str], overwrite: bool = False, *, math: bool = False
    ) -> Path:
        """Write the data, the tables, the figure and report.html, for `load` to open again."""
        files: dict[str, output.FileContent] = {
            SUMMARY: self._summary,  # first: it marks the rest as this benchmark's
            EPISODES: list(self._rows),
        }
        write_report = functools.partial(report.write, self._summary)
        return output.save_result(folder, overwrite, files, write_report, math)

    def summary(self) -> BenchmarkSummary:
        """What benchmark.json holds."""
        return self._summary

    def failures_text(self) -> str:
        """A line for each task in which the method failed."""
        lines = [f"failed: {env_id}: {self.unplayed[env_id]}" for env_id in self.failures]
        return "\n".join([*lines, "the same call tries those tasks again"])

    def _task(self, name: str) -> TaskSummary:
        env_id = name if name in self.tasks else task_named(name).env_id
        check_name("task of this result", env_id, self.tasks)
        return self._summary["tasks"][env_id]

    def __repr__(self) -> str:
        return output.printed_text(report.printed_tables(self._summary), self.warnings)

    def _repr_html_(self) -> str:
        return output.notebook_html(report.printed_tables(self._summary), self.warnings)
