"""A benchmark's folder, and what its summary holds.

benchmark.json  each task's value and score, their mean, and the published scores beside them
episodes.csv    a row per task, run and episode
cells/KEY.json  a finished job, as in a sweep's folder
"""

from pathlib import Path
from typing import TypedDict, cast

from pinch_studies.reports.stored import CsvRow, read_summary, reading
from pinch_studies.results.episodes import EPISODES, read_policy_rows
from pinch_studies.results.summaries import StoredInterval, StoredNotes

SUMMARY = "benchmark.json"
FORMAT = "pinch-gym benchmark"
FORMAT_VERSION = 1

# What became of a task.
PLAYED = "played"
CANNOT_PLAY = "cannot play"
FAILED = "failed"


class PublishedSummary(TypedDict):
    """A baseline's or an agent's published mean on one task, and its score."""

    value: float
    score: float


class TaskSummary(StoredNotes):
    """One task. Its intervals are null unless its `status` is "played".

    `difference` is the method's value minus that of the baseline `best`, paired by episode. `runs`
    has each run's value, and `digests` that of its weights. `decision_s` is per env of the batch.
    """

    status: str
    cause: str
    traceback: str
    metric: str
    number_format: str
    burn_in: int
    best: str
    uses: str | None
    value: StoredInterval
    score: StoredInterval
    difference: StoredInterval
    runs: dict[str, float]
    digests: dict[str, str]
    decision_s: float | None
    published: dict[str, PublishedSummary]


class BenchmarkSummary(TypedDict):
    """benchmark.json. `score` is the mean over `tasks`, and null unless all of them were played."""

    format: str
    format_version: int
    id: str
    protocol: int
    protocol_tasks: int
    episodes: int
    name: str
    score: StoredInterval
    tasks: dict[str, TaskSummary]
    warnings: list[str]
    versions: dict[str, str]


def mean_label(summary: BenchmarkSummary) -> str:
    """Return what the mean over the tasks is called, which says so if they are not all."""
    count = len(summary["tasks"])
    total = summary["protocol_tasks"]
    return "mean" if count == total else f"mean of {count} of {total}"


def read_benchmark(folder: Path) -> tuple[BenchmarkSummary, list[CsvRow]]:
    """Return what benchmark.json and episodes.csv hold."""
    with reading(folder):
        stored = read_summary(folder / SUMMARY, FORMAT_VERSION)
        lacking = BenchmarkSummary.__required_keys__ - stored.keys()
        for task in stored["tasks"].values():
            lacking |= TaskSummary.__required_keys__ - task.keys()
        if lacking:
            raise KeyError(min(lacking))
        return cast(BenchmarkSummary, stored), read_policy_rows(folder / EPISODES)
