"""The data in a comparison's folder.

comparison.json  the settings, means, differences and warnings
episodes.csv     a row per policy, run and episode
cdfs.csv         quantiles of the power and of the users' rates
learning.csv     validation scores over training, if there were run folders
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinch_gym.envs.evaluation import Evaluation
from pinch_gym.support.files.output import write_csv, write_json
from pinch_studies.comparisons.curves import cdf_rows
from pinch_studies.reports.stored import read_rows, read_summary, reading

if TYPE_CHECKING:
    from pinch_studies.comparisons.comparison import Comparison

SUMMARY, EPISODES, FORMAT_VERSION = "comparison.json", "episodes.csv", 1
_TEXTS = ("policy", "run")
_OPTIONAL_COLUMNS = ("unconverged", "effective_periods")


def rows_of(result: Evaluation) -> Iterator[dict[str, Any]]:
    """The columns of episodes.csv that come from one run."""
    columns = {"env_seed": result.seeds, "periods": result.periods} | result.metrics
    if result.unconverged is not None:
        columns["unconverged"] = result.unconverged
    if result.effective_periods is not None:
        columns["effective_periods"] = result.effective_periods
    for i, values in enumerate(zip(*(each.tolist() for each in columns.values()), strict=True)):
        yield {"episode": i} | dict(zip(columns, values, strict=True))


def evaluation_of(rows: Sequence[dict[str, Any]], metrics: Iterable[str]) -> Evaluation:
    """Rebuild one run's result from its rows of episodes.csv, which hold no time."""

    def column(name: str, kind: type) -> Any:
        return np.array([row[name] for row in rows], kind)

    optional = {name: column(name, float) for name in _OPTIONAL_COLUMNS if name in rows[0]}
    result = Evaluation(
        seeds=column("env_seed", np.int64),
        periods=column("periods", np.int64),
        metrics={name: column(name, float) for name in metrics},
        decision_s=math.nan,
        **optional,
    )
    return restore_overflow(result)


def restore_overflow(result: Evaluation) -> Evaluation:
    """Files hold nothing both for an episode without a power and for watts that overflowed."""
    power_w = result.metrics["power_w"]
    power_w[np.isnan(power_w) & (result.feasible_periods > 0)] = np.inf
    return result


def write_comparison(folder: Path, comparison: "Comparison") -> None:
    write_csv(folder / EPISODES, comparison.episode_rows())
    for name, rows in ("cdfs.csv", comparison.cdfs), ("learning.csv", comparison.learning):
        if rows:
            write_csv(folder / name, rows)
        else:  # that of a comparison which is being overwritten would pass for this one's
            (folder / name).unlink(missing_ok=True)
    write_json(folder / SUMMARY, comparison.summary())


def read_comparison(folder: Path) -> dict[str, Any]:
    """The fields of a `Comparison`. What an earlier release did not store is empty."""
    with reading(folder):
        stored = read_summary(folder / SUMMARY, FORMAT_VERSION)
        by_run: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for row in sorted(read_rows(folder / EPISODES, _TEXTS), key=lambda row: row["episode"]):
            by_run.setdefault((row["policy"], row["run"]), []).append(row)
        results = {
            policy: {run: _evaluation(by_run[policy, run], each, stored) for run in each["runs"]}
            for policy, each in stored["policies"].items()
        }
        cdfs, learning = (
            read_rows(path, _TEXTS) if path.exists() else []
            for path in (folder / "cdfs.csv", folder / "learning.csv")
        )
        return {
            key: stored[key] for key in ("settings", "episodes", "seed", "against", "versions")
        } | {
            "env_id": stored["env"],
            "burn_in": stored.get("burn_in", 0),
            "results": results,
            "warnings": stored.get("warnings", []),
            "digests": {name: each.get("digests", {}) for name, each in stored["policies"].items()},
            "cdfs": cdfs or [row for k, v in results.items() for row in cdf_rows(k, [*v.values()])],
            "learning": learning,
        }


def _evaluation(
    rows: list[dict[str, Any]], policy: dict[str, Any], stored: dict[str, Any]
) -> Evaluation:
    if len(rows) != stored["episodes"]:
        raise ValueError(f"{EPISODES} has {len(rows)} of a run's {stored['episodes']} episodes")
    result = evaluation_of(rows, policy["metrics"])
    return dataclasses.replace(result, decision_s=policy["decision_s"])
