"""The result of a sweep."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinch_gym.support.checks import check_name
from pinch_gym.support.files.output import reserve_folder, write_csv, write_json
from pinch_studies.comparisons.folder import EPISODES
from pinch_studies.comparisons.intervals import Interval, columns
from pinch_studies.comparisons.report import warnings_table
from pinch_studies.reports.latex import to_latex
from pinch_studies.reports.page import to_html
from pinch_studies.reports.stored import to_frame
from pinch_studies.reports.tables import to_text
from pinch_studies.reports.words import METRICS
from pinch_studies.sweeps import report
from pinch_studies.sweeps.folder import SUMMARY, write_files
from pinch_studies.sweeps.grid import axis_columns, index_on_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAILURES_SHOWN = 10
_MISSING = Interval(math.nan, math.nan, "episodes")


class Sweep:
    """What `sweep` returns. It prints as a table, also in a notebook.

    Attributes:
        grid: The values of each axis.
        policies: The contenders' labels. Differences are taken from the first.
        metrics: The names of the metrics, such as "power_dbm" and "outage".
        warnings: What to know before trusting the numbers.
        failures: The cells that failed, each with its `point`, `policy`, `cause` and `traceback`.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        rows: list[dict[str, Any]],
        run_files: dict[str, bytes] | None = None,
    ) -> None:
        self._summary, self._rows, self._run_files = summary, rows, run_files or {}
        results = summary["results"]
        self.grid: dict[str, list[Any]] = summary["grid"]
        self.policies: list[str] = list(dict.fromkeys(each["policy"] for each in results))
        self.metrics = [name for name in METRICS if any(name in e["metrics"] for e in results)]
        self.warnings: list[str] = summary["warnings"]
        self.failures: list[dict[str, Any]] = summary["failures"]

    def mean(
        self,
        policy: str,
        metric: str = "power_dbm",
        at: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        """A policy's means, as an array with an axis for each of the grid's.

        Naming a value, as in `epsilon=0.1` or `at={"mobility.speed_mps": 2}`, takes that axis
        away, and naming one for every axis gives a float. A failed cell gives NaN.
        """
        return self.interval(policy, metric, at, **more).mean

    def interval(
        self,
        policy: str,
        metric: str = "power_dbm",
        at: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Interval:
        """Those means with their 95 % intervals."""
        return self._select("metrics", policy, metric, {**(at or {}), **more})

    def difference(
        self,
        policy: str,
        metric: str = "power_dbm",
        at: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Interval:
        """A policy minus the first, paired by episode, with the 95 % intervals."""
        return self._select("differences", policy, metric, {**(at or {}), **more})

    def plot(self, kind: str = "means", metric: str | None = None) -> "Figure":
        """A matplotlib figure for a paper, with the last axis as x and a panel for the others.

        Args:
            kind: "means", or "differences" from the first policy.
            metric: The one to show; by default what the task pays.
        """
        from pinch_studies.sweeps.plot import plot

        if kind in METRICS and metric is None:  # as in plot("outage")
            kind, metric = "means", kind
        check_name("kind of plot", kind, ("means", "differences"))
        return plot(self, metric or report.paid_metrics(self)[0], kind == "differences")

    def to_latex(self, metrics: Sequence[str] | None = None, *, differences: bool = False) -> str:
        """A booktabs table of the means with their intervals, and if asked the differences."""
        names = [metrics] if isinstance(metrics, str) else metrics or report.paid_metrics(self)
        return to_latex(report.table(self, names, names if differences else (), "sweep"))

    def to_pandas(self, table: str = "episodes") -> Any:
        """A DataFrame: "episodes" has a row per episode, and "means" one per point and policy."""
        check_name("table", table, ("episodes", "means"))
        if table == "episodes":
            return to_frame(self._rows)
        return to_frame(
            axis_columns(each["point"])
            | {"policy": each["policy"]}
            | columns(report.intervals(each["metrics"]))
            | columns(report.intervals(each["differences"]), "_difference")
            for each in self._summary["results"]
        )

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the data, the tables, the figures and report.html, for `load` to open again."""
        with reserve_folder(Path(folder), overwrite) as path:
            write_json(path / SUMMARY, self._summary)  # first: it marks the rest as this sweep's
            write_csv(path / EPISODES, self._rows)
            write_files(path, self._run_files)
            report.write(self, path)
        return path

    def summary(self) -> dict[str, Any]:
        """What sweep.json holds."""
        return self._summary

    def failures_text(self) -> str:
        """The first few failures, a line each, and their count."""
        lines = [
            f"failed: {report.place_text(each)}: {' '.join(each['cause'].split()):.300}"
            for each in self.failures[:_FAILURES_SHOWN]
        ]
        count = f"{len(self.failures):,} failed cell(s) have no mean; run the sweep again to retry"
        return "\n".join([*lines, count])

    def __repr__(self) -> str:
        return "\n".join([to_text([report.main_table(self)]), *self.warnings])

    def _repr_html_(self) -> str:
        return to_html([*warnings_table(self.warnings), report.main_table(self)])

    def _select(self, table: str, policy: str, metric: str, at: dict[str, Any]) -> Interval:
        check_name("policy", policy, self.policies)
        check_name("metric", metric, self.metrics)
        results = (each[table] for each in self._summary["results"] if each["policy"] == policy)
        found = [report.intervals(each).get(metric, _MISSING) for each in results]
        for key in at:
            check_name("axis", key, self.grid)
        index = tuple(
            index_on_axis(key, axis, at[key]) if key in at else slice(None)
            for key, axis in self.grid.items()
        )
        shape = *map(len, self.grid.values()), 2
        numbers = np.reshape([each[:2] for each in found], shape)[index]
        over = "runs" if any(each.over == "runs" for each in found) else "episodes"
        means, half_widths = numbers.tolist() if numbers.ndim == 1 else np.moveaxis(numbers, -1, 0)
        return Interval(means, half_widths, over)
