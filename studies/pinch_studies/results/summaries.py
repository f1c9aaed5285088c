"""What comparison.json and sweep.json hold. Later releases must still read these keys."""

import math
from collections.abc import Iterable, Mapping
from typing import NotRequired, TypedDict

from pinch_gym.envs.overrides import Keywords
from pinch_gym.metrics import METRICS, Metric
from pinch_studies.results.axes import Grid
from pinch_studies.results.intervals import Interval
from pinch_studies.results.notes import PolicyNotes
from pinch_studies.results.table import ResultRow

# Of how sweep.json's intervals and warnings were formed. `earlier` brings a lower one up to date.
STATISTICS_VERSION = 2


class StoredInterval(TypedDict):
    """An `Interval`. A file has null for a number that is not finite."""

    mean: float | None
    half_width: float | None
    over: str


class StoredMetric(TypedDict):
    """How a `Metric` is shown. `more_is_better` is null if nobody has said which is better."""

    label: str
    heading: str
    unit: str
    more_is_better: bool | None
    number_format: str


class StoredNotes(TypedDict, total=False):
    """A `PolicyNotes`, which earlier releases did not store."""

    own_settings: dict[str, object]
    optimises_instead: str | None
    description: str | None


class PolicySummary(StoredNotes):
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
    metric_descriptions: NotRequired[dict[str, StoredMetric]]
    policies: dict[str, PolicySummary]
    unconverged: int | None
    warnings: list[str]
    versions: dict[str, str]


class StoredRow(StoredNotes):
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
    metric_descriptions: NotRequired[dict[str, StoredMetric]]
    results: list[StoredRow]
    failures: list[Failure]
    decision_s: dict[str, float]
    unconverged: int | None
    warnings: list[str]
    versions: dict[str, str]


def stored_interval(interval: Interval) -> StoredInterval:
    """Return an interval as a summary holds it."""
    return {"mean": interval.mean, "half_width": interval.half_width, "over": interval.over}


def stored_metrics(metrics: Iterable[Metric]) -> dict[str, StoredMetric]:
    """Return the metrics' descriptions, so that a result can be shown without their code."""
    return {
        metric.name: {
            "label": metric.label,
            "heading": metric.heading,
            "unit": metric.unit,
            "more_is_better": metric.more_is_better if metric.has_direction else None,
            "number_format": metric.number_format,
        }
        for metric in metrics
    }


def restored_own_metrics(summary: ComparisonSummary | SweepSummary) -> dict[str, Metric]:
    """Return the records of a summary's metrics that this installation does not have."""
    return {
        name: Metric(
            name=name,
            label=stored["label"],
            heading=stored["heading"],
            unit=stored["unit"],
            more_is_better=stored["more_is_better"] is not False,
            has_direction=stored["more_is_better"] is not None,
            number_format=stored["number_format"],
        )
        for name, stored in summary.get("metric_descriptions", {}).items()
        if name not in METRICS
    }


def stored_notes(notes: PolicyNotes) -> StoredNotes:
    """Return a policy's notes as a file holds them."""
    return {
        "own_settings": dict(notes.own_settings),
        "optimises_instead": notes.optimises_instead,
        "description": notes.description,
    }


def restored_notes(stored: StoredNotes) -> PolicyNotes:
    """Return a policy's notes from a file."""
    return PolicyNotes(
        own_settings=stored.get("own_settings", {}),
        optimises_instead=stored.get("optimises_instead"),
        description=stored.get("description"),
    )


def stored_row(row: ResultRow) -> StoredRow:
    """Return a row of the result table as sweep.json holds it."""
    return {
        "point": dict(row.point),
        "policy": row.policy,
        "metrics": {name: stored_interval(each) for name, each in row.means.items()},
        "differences": {name: stored_interval(each) for name, each in row.differences.items()},
        **stored_notes(row.notes),
    }


def restored_row(stored: StoredRow) -> ResultRow:
    """Return a row of the result table from sweep.json."""
    return ResultRow(
        point=stored["point"],
        policy=stored["policy"],
        means=_restored_intervals(stored["metrics"]),
        differences=_restored_intervals(stored["differences"]),
        notes=restored_notes(stored),
    )


def restored_interval(stored: StoredInterval) -> Interval:
    """Return an interval from a summary."""
    return Interval(_number(stored["mean"]), _number(stored["half_width"]), stored["over"])


def _restored_intervals(stored: Mapping[str, StoredInterval]) -> dict[str, Interval]:
    return {metric: restored_interval(each) for metric, each in stored.items()}


def _number(stored: float | None) -> float:
    return math.nan if stored is None else stored
