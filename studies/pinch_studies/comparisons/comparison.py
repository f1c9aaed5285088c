"""The result of a comparison."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.envs.scores import mean_of, share_alike
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_name
from pinch_gym.support.files.output import reserve_folder
from pinch_studies.comparisons import report
from pinch_studies.comparisons.folder import FORMAT_VERSION, rows_of, write_comparison
from pinch_studies.comparisons.intervals import Interval, columns, difference, interval
from pinch_studies.comparisons.remarks import PointResults, count_unconverged, result_remarks
from pinch_studies.reports.latex import to_latex
from pinch_studies.reports.page import to_html
from pinch_studies.reports.stored import to_frame
from pinch_studies.reports.tables import to_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Comparison:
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
    """

    env_id: str
    settings: dict[str, Any]
    episodes: int
    seed: int
    burn_in: int
    against: str
    results: dict[str, dict[str, Evaluation]]
    warnings: list[str]
    digests: dict[str, dict[str, str]]
    cdfs: list[dict[str, Any]]
    learning: list[dict[str, Any]]
    versions: dict[str, str]

    def __post_init__(self) -> None:
        fields = vars(self)  # frozen to everyone else
        fields["results"] = _with_shares_alike(self.results)
        policies = {policy: list(each.values()) for policy, each in self.results.items()}
        remarks = result_remarks([PointResults("", self.settings, policies)])
        fields["warnings"] = list(dict.fromkeys([*self.warnings, *remarks]))

    @property
    def policies(self) -> list[str]:
        """The contenders' labels."""
        return list(self.results)

    @property
    def metrics(self) -> list[str]:
        """The names of the metrics, such as "power_dbm" and "outage"."""
        first, *others = (run.metrics for runs in self.results.values() for run in runs.values())
        return [name for name in first if all(name in other for other in others)]

    def mean(self, policy: str, metric: str = "power_dbm") -> float:
        """A policy's mean over the episodes, and over its runs."""
        return self.interval(policy, metric).mean

    def interval(self, policy: str, metric: str = "power_dbm") -> Interval:
        """That mean with its 95 % interval."""
        return interval(self._scores(policy, metric))

    def difference(
        self, policy: str, metric: str = "power_dbm", against: str | None = None
    ) -> Interval:
        """A policy minus `against`, paired by episode, with its 95 % interval."""
        other = against or self.against
        found = difference(self._scores(policy, metric), self._scores(other, metric))
        return found._replace(half_width=0.0) if policy == other else found

    def decision_s(self, policy: str) -> float:
        """A policy's time to decide, per env and step."""
        check_name("policy", policy, self.results)
        return float(np.mean([run.decision_s for run in self.results[policy].values()]))

    def plot(self, kind: str = "differences", metric: str | None = None) -> "Figure":
        """A matplotlib figure for one column of a paper.

        Args:
            kind: "differences", "means", "power_cdf", "rate_cdf", or "learning" for run folders.
            metric: The one to show, for differences and means; by default the task's main two.
        """
        from pinch_studies.comparisons.plots import plot

        return plot(self, kind, metric)

    def to_latex(self, metrics: Sequence[str] | None = None, *, differences: bool = False) -> str:
        """A booktabs table of the means, or of the paired differences, with their intervals."""
        names = [metrics] if isinstance(metrics, str) else metrics or report.main_metrics(self)
        return to_latex(report.intervals_table(self, names, differences, "comparison"))

    def to_pandas(self, table: str = "episodes") -> Any:
        """A DataFrame: "episodes" has a row per policy, run and episode, "means" one per policy."""
        check_name("table", table, ("episodes", "means"))
        if table == "episodes":
            return to_frame(self.episode_rows())
        return to_frame(
            {"policy": policy} | columns({m: self.interval(policy, m) for m in self.metrics})
            for policy in self.results
        )

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the data, the tables, the figures and report.html, for `load` to open again."""
        with reserve_folder(Path(folder), overwrite) as path:
            write_comparison(path, self)
            report.write(self, path)
        return path

    def summary(self) -> dict[str, Any]:
        """What comparison.json holds."""
        first = next(iter(self.results[self.against].values()))
        return {
            "format": "pinch-gym comparison",
            "format_version": FORMAT_VERSION,
            "env": self.env_id,
            "settings": self.settings,
            "episodes": self.episodes,
            "seed": self.seed,
            "burn_in": self.burn_in,
            "against": self.against,
            "policies": {policy: self._policy_summary(policy) for policy in self.results},
            "unconverged": None if first.unconverged is None else count_unconverged([first])[0],
            "warnings": self.warnings,
            "versions": self.versions,
        }

    def episode_rows(self) -> Iterator[dict[str, Any]]:
        """What episodes.csv holds. An episode with nobody in it has NaN for each metric."""
        for policy, runs in self.results.items():
            for run, result in runs.items():
                for row in rows_of(result):
                    yield {"policy": policy, "run": run} | row

    def __repr__(self) -> str:
        return "\n".join([to_text(report.tables(self)), *self.warnings])

    def _repr_html_(self) -> str:
        return to_html([*report.warnings_table(self.warnings), *report.tables(self)])

    def _scores(self, policy: str, metric: str) -> Floats:
        check_name("policy", policy, self.results)
        check_name("metric", metric, self.metrics)
        return np.stack([run.metrics[metric] for run in self.results[policy].values()])

    def _policy_summary(self, policy: str) -> dict[str, Any]:
        metrics = self.metrics
        return {
            "metrics": {name: self.interval(policy, name)._asdict() for name in metrics},
            "differences": {name: self.difference(policy, name)._asdict() for name in metrics},
            "decision_s": self.decision_s(policy),
            "runs": {
                run: {name: mean_of(result, name) for name in metrics}
                for run, result in self.results[policy].items()
            },
            "digests": self.digests.get(policy, {}),
        }


def _with_shares_alike(
    results: dict[str, dict[str, Evaluation]],
) -> dict[str, dict[str, Evaluation]]:
    """Give every run the infeasible shares that any has, since metrics are those that all have."""
    alike = share_alike(
        {(policy, run): each for policy, runs in results.items() for run, each in runs.items()}
    )
    return {policy: {run: alike[policy, run] for run in runs} for policy, runs in results.items()}
