"""The data in a comparison's folder.

comparison.json  the settings, means, differences and warnings
episodes.csv     a row per policy, run and episode
cdfs.csv         quantiles of the power and of the users' rates
learning.csv     validation scores over training, if there were run folders
"""

from collections.abc import Iterator
from pathlib import Path
from typing import cast

from pinch_gym.envs.scores import mean_of
from pinch_studies.comparisons.curves import cdf_rows
from pinch_studies.comparisons.data import (
    ComparisonData,
    Results,
    first_run,
    mean_decision_s,
    table_of,
    unconverged_in,
)
from pinch_studies.reports.stored import CsvRow, read_summary, reading
from pinch_studies.results.episodes import EPISODES, evaluation_of, read_policy_rows, rows_of
from pinch_studies.results.output import FileContent
from pinch_studies.results.summaries import (
    ComparisonSummary,
    PolicySummary,
    restored_notes,
    restored_own_metrics,
    stored_interval,
    stored_metrics,
    stored_notes,
)
from pinch_studies.results.table import ResultRow

SUMMARY = "comparison.json"
FORMAT_VERSION = 1
_CDFS = "cdfs.csv"
_LEARNING = "learning.csv"


def files_of(data: ComparisonData) -> dict[str, FileContent]:
    """Return the content of each data file. The summary is last, as it marks a finished folder."""
    return {
        EPISODES: list(episode_rows(data)),
        _CDFS: data.cdfs or None,
        _LEARNING: data.learning or None,
        SUMMARY: summary_of(data),
    }


def summary_of(data: ComparisonData) -> ComparisonSummary:
    """Return what comparison.json holds."""
    table = table_of(data)
    unconverged = None
    if first_run(data.results, data.against).unconverged is not None:
        unconverged = unconverged_in(data.results, data.against).periods
    return {
        "format": "pinch-gym comparison",
        "format_version": FORMAT_VERSION,
        "env": data.env_id,
        "settings": data.settings,
        "episodes": data.episodes,
        "seed": data.seed,
        "burn_in": data.burn_in,
        "against": data.against,
        "metric_descriptions": stored_metrics(map(table.metric, table.metrics)),
        "policies": {row.policy: _policy_summary(data, row) for row in table.rows},
        "unconverged": unconverged,
        "warnings": data.warnings,
        "versions": data.versions,
    }


def episode_rows(data: ComparisonData) -> Iterator[CsvRow]:
    """Yield the rows of episodes.csv."""
    for policy, runs in data.results.items():
        for run, evaluation in runs.items():
            for row in rows_of(evaluation):
                yield {"policy": policy, "run": run} | row


def read_comparison(folder: Path) -> ComparisonData:
    """Read a comparison's folder. What an earlier release did not store is empty."""
    with reading(folder):
        summary = cast(ComparisonSummary, read_summary(folder / SUMMARY, FORMAT_VERSION))
        results = _read_results(folder, summary)
        policies = summary["policies"]
        return ComparisonData(
            env_id=summary["env"],
            settings=summary["settings"],
            episodes=summary["episodes"],
            seed=summary["seed"],
            burn_in=summary.get("burn_in", 0),
            against=summary["against"],
            results=results,
            warnings=summary.get("warnings", []),
            digests={policy: each.get("digests", {}) for policy, each in policies.items()},
            cdfs=_rows_if_any(folder / _CDFS) or cdf_rows(results),
            learning=_rows_if_any(folder / _LEARNING),
            versions=summary["versions"],
            notes={policy: restored_notes(each) for policy, each in policies.items()},
        )


def _policy_summary(data: ComparisonData, row: ResultRow) -> PolicySummary:
    return {
        "metrics": {name: stored_interval(each) for name, each in row.means.items()},
        "differences": {name: stored_interval(each) for name, each in row.differences.items()},
        "decision_s": mean_decision_s(data, row.policy),
        "runs": {
            run: {name: mean_of(each, name) for name in row.means if name in each.metrics}
            for run, each in data.results[row.policy].items()
        },
        "digests": data.digests.get(row.policy, {}),
        **stored_notes(row.notes),
    }


def _read_results(folder: Path, summary: ComparisonSummary) -> Results:
    """Rebuild the evaluation of each run that the summary lists, from episodes.csv."""
    rows_by_run: dict[tuple[str, str], list[CsvRow]] = {}
    for row in sorted(read_policy_rows(folder / EPISODES), key=lambda row: row["episode"]):
        rows_by_run.setdefault((row["policy"], row["run"]), []).append(row)

    episodes = summary["episodes"]
    own_metrics = restored_own_metrics(summary)
    results: Results = {}
    for policy, stored in summary["policies"].items():
        results[policy] = {}
        for run in stored["runs"]:
            rows = rows_by_run[policy, run]
            if len(rows) != episodes:
                raise ValueError(f"{EPISODES} has {len(rows)} of a run's {episodes} episodes")
            results[policy][run] = evaluation_of(
                rows, stored["metrics"], stored["decision_s"], own_metrics
            )
    return results


def _rows_if_any(path: Path) -> list[CsvRow]:
    return read_policy_rows(path) if path.exists() else []
