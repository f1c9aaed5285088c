"""The result of a comparison."""

import dataclasses
import functools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pinch_gym.envs.scores import share_alike
from pinch_gym.support.checks import check_name
from pinch_studies.comparisons import report
from pinch_studies.comparisons.data import (
    ComparisonData,
    Results,
    mean_decision_s,
    point_of,
    table_of,
)
from pinch_studies.comparisons.folder import episode_rows, files_of, summary_of
from pinch_studies.earlier.evaluations import averaged_infeasible_remarks
from pinch_studies.reports.mathematics import mathematics
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results import footnotes, output
from pinch_studies.results.intervals import Interval
from pinch_studies.results.remarks import result_remarks
from pinch_studies.results.summaries import ComparisonSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Comparison(ComparisonData):
    """What `compare` returns. It prints as a table, also in a notebook.

    Attributes:
        env_id: The env that was played.
        settings: All of its keywords, in which a function stands as its name.
        episodes: How many test episodes each policy played.
        seed: What picked those episodes.
        burn_in: Periods at the start of each that were not scored.
        against: The policy that differences are taken from.
        results: For each policy, the `Evaluation` of each of its runs.
        warnings: What to know before trusting the numbers. Those that follow from `results`
            are added to the ones given.
        digests: For each policy, a digest of the weights of each run that is an agent.
        cdfs: The rows of cdfs.csv.
        learning: The rows of learning.csv.
        versions: Of the libraries that ran it.
        notes: For each policy, what sets it apart; see `own_settings` and `optimises_instead`.
    """

    def __post_init__(self) -> None:
        object.__setattr__(self, "results", _with_shares_alike(self.results))
        points = [point_of(self)]
        warnings = [*self.warnings, *result_remarks(points), *averaged_infeasible_remarks(points)]
        object.__setattr__(self, "warnings", list(dict.fromkeys(warnings)))

    @property
    def policies(self) -> list[str]:
        """The contenders' labels."""
        return list(self.results)

    @property
    def metrics(self) -> list[str]:
        """The names of the metrics, such as "power_dbm" and "outage"."""
        return list(table_of(self).metrics)

    @property
    def own_settings(self) -> dict[str, dict[str, object]]:
        """For each policy with settings of its own, those that differ from `settings`."""
        return footnotes.own_settings(table_of(self))

    @property
    def optimises_instead(self) -> dict[str, str]:
        """For each baseline that does not optimise the reward, what it optimises."""
        return footnotes.optimises_instead(table_of(self))

    def mean(self, policy: str, metric: str = "power_dbm") -> float:
        """A policy's mean over the episodes, and over its runs."""
        return self.interval(policy, metric).mean

    def interval(self, policy: str, metric: str = "power_dbm") -> Interval:
        """That mean with its 95 % interval."""
        return table_of(self).select(policy, metric)

    def difference(
        self, policy: str, metric: str = "power_dbm", against: str | None = None
    ) -> Interval:
        """A policy minus `against`, paired by episode, with its 95 % interval."""
        return table_of(self, against).select(policy, metric, is_difference=True)

    def decision_s(self, policy: str) -> float:
        """A policy's time to decide, per env and step."""
        check_name("policy", policy, self.results)
        return mean_decision_s(self, policy)

    def plot(
        self, kind: str = "differences", metric: str | None = None, *, math: bool = False
    ) -> "Figure":
        """A matplotlib figure for one column of a paper.

        Args:
            kind: "differences", "means", "power_cdf", "rate_cdf", or "learning" for run folders.
            metric: The one to show, for differences and means; by default the task's own.
            math: Whether `$...$` in your labels is mathematics. By default it is printed as it is.
        """
        from pinch_studies.comparisons.plots import plot  # loads matplotlib

        with mathematics(math):
            return plot(self, kind, metric)

    def to_latex(
        self,
        metrics: Sequence[str] | None = None,
        *,
        differences: bool = False,
        caption: str | None = None,
        label: str | None = None,
        math: bool = False,
    ) -> str:
        """A booktabs table of the means, or of the paired differences, with their intervals.

        Args:
            metrics: Those to show; by default the task's own, and those that say most beside them.
            differences: Whether to show the differences from `against`.
            caption: By default it names the env and the episodes.
            label: For `\\ref`, such as "tab:rates". The default differs between studies.
            math: Whether `$...$` in your labels is mathematics. By default it is printed as it is.
        """
        table = table_of(self)
        shown = report.main_table(table, metrics, differences=differences)
        return output.latex_of(table, shown, caption, label, math)

    def to_pandas(self, table: str = "episodes") -> "DataFrame":
        """A DataFrame: "episodes" has a row per policy, run and episode, "means" one per policy."""
        return output.to_frame(table, table_of(self), self.episode_rows(), with_differences=False)

    def save(
        self, folder: str | os.PathLike[str], overwrite: bool = False, *, math: bool = False
    ) -> Path:
        """Write the data, the tables, the figures and report.html, for `load` to open again."""
        write_report = functools.partial(report.write, self)
        return output.save_result(folder, overwrite, files_of(self), write_report, math)

    def summary(self) -> ComparisonSummary:
        """What comparison.json holds."""
        return summary_of(self)

    def episode_rows(self) -> Iterator[CsvRow]:
        """What episodes.csv holds. An episode with nobody in it has NaN for each metric."""
        return episode_rows(self)

    def __repr__(self) -> str:
        return output.printed_text(report.tables(self), self.warnings)

    def _repr_html_(self) -> str:
        return output.notebook_html(report.tables(self), self.warnings)


def _with_shares_alike(results: Results) -> Results:
    """Give every run the infeasible shares that any has, so that all can be compared in them."""
    alike = share_alike(
        {(policy, run): each for policy, runs in results.items() for run, each in runs.items()}
    )
    return {policy: {run: alike[policy, run] for run in runs} for policy, runs in results.items()}
