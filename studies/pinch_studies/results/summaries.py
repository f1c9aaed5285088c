"""What comparison.json and sweep.json hold. Later releases must still read these keys."""

import math
from collections.abc import Mapping
from typing import NotRequired, TypedDict

from pinch_gym.envs.overrides import Keywords
from pinch_studies.results.axes import Grid
from pinch_studies.results.intervals import Interval
from pinch_studies.results.table import ResultRow

# Of how sweep.json's intervals and warnings were formed. `earlier` brings a lower one up to date.
STATISTICS_VERSION = 2


class StoredInterval(TypedDict):
    """An `Interval`. A file has null for a number that is not finite."""

    mean: float | None
    half_width: float | None
    over: str


class PolicySummary(TypedDict):
    """One policy of a comparison. `runs` has the means of each training run, by metric."""

    metrics: dict[str, StoredInterval]
    differences: dict[str, StoredInterval]
    decision_s: float
    runs: dict[str, dict[str, float]]
    digests: dict[str, str]


class ComparisonSummary(TypedDict):
    """comparison.json. `unconverged` counts the periods in which the reference did not converge."""

    format: str
    format_version: int
    env: str
    settings: Keywords
    episodes: int
    seed: int
    burn_in: int
    against: str
    policies: dict[str, PolicySummary]
    unconverged: int | None
    warnings: list[str]
    versions: dict[str, str]


class StoredRow(TypedDict):
    """One policy at one point of a sweep: a `ResultRow`."""

    point: dict[str, object]
    policy: str
    metrics: dict[str, StoredInterval]
    differences: dict[str, StoredInterval]


class Failure(TypedDict):
    """A job of a sweep that failed."""

    point: dict[str, object]
    policy: str
    run: str
    seed: int
    cause: str
    traceback: str


class SweepSummary(TypedDict):
    """sweep.json. `settings` are those that all points share, and `episodes` is per seed."""

    format: str
    format_version: int
    statistics_version: NotRequired[int]
    id: str
    env: str
    settings: Keywords
    grid: Grid
    episodes: int
    seeds: int
    first_seed: int
    burn_in: int
    against: str
    results: list[StoredRow]
    failures: list[Failure]
    decision_s: dict[str, float]
    unconverged: int | None
    warnings: list[str]
    versions: dict[str, str]


def stored_interval(interval: Interval) -> StoredInterval:
    """Return an interval as a summary holds it."""
    return {"mean": interval.mean, "half_width": interval.half_width, "over": interval.over}


def stored_row(row: ResultRow) -> StoredRow:
    """Return a row of the result table as sweep.json holds it."""
    return {
        "point": dict(row.point),
        "policy": row.policy,
        "metrics": {name: stored_interval(each) for name, each in row.means.items()},
        "differences": {name: stored_interval(each) for name, each in row.differences.items()},
    }


def restored_row(stored: StoredRow) -> ResultRow:
    """Return a row of the result table from sweep.json."""
    return ResultRow(
        point=stored["point"],
        policy=stored["policy"],
        means=_restored_intervals(stored["metrics"]),
        differences=_restored_intervals(stored["differences"]),
    )


def _restored_intervals(stored: Mapping[str, StoredInterval]) -> dict[str, Interval]:
    return {
        metric: Interval(_number(each["mean"]), _number(each["half_width"]), each["over"])
        for metric, each in stored.items()
    }


def _number(stored: float | None) -> float:
    return math.nan if stored is None else stored
