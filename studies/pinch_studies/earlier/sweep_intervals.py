"""Bringing the statistics of an earlier release's sweep up to date, from its stored episodes.

Version 1 of the statistics left the episodes' noise out of the intervals of pooled runs.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from pinch_studies.earlier.evaluations import averaged_infeasible_remarks
from pinch_studies.reports.stored import CsvRow
from pinch_studies.results.axes import axis_columns
from pinch_studies.results.dotted import gathered
from pinch_studies.results.episodes import EPISODES, evaluation_of
from pinch_studies.results.intervals import Interval
from pinch_studies.results.remarks import PointResults, result_remarks
from pinch_studies.results.statistics import Played, result_row
from pinch_studies.results.summaries import (
    STATISTICS_VERSION,
    StoredInterval,
    StoredRow,
    SweepSummary,
    stored_interval,
)

_NOT_RECOMPUTED = (
    "This sweep is from an earlier release, whose intervals over training runs leave out the "
    f"episodes' noise, and {EPISODES} lacks rows that would correct them. Run the sweep again."
)


def bring_up_to_date(summary: SweepSummary, rows: Sequence[CsvRow]) -> None:
    """Give what sweep.json holds today's intervals over training runs and warnings, in place."""
    if summary.get("statistics_version", 1) >= STATISTICS_VERSION:
        return
    played = _played_by_point(summary, rows)
    points = {}
    uncorrected = []
    for stored in summary["results"]:
        point = stored["point"]
        key = _point_key(point)
        settings = gathered(summary["settings"] | point)
        points[key] = PointResults(point, settings, played[key])
        today = result_row(point, played[key], stored["policy"], summary["against"])
        uncorrected += _correct(stored["metrics"], today.means)
        uncorrected += _correct(stored["differences"], today.differences)

    warnings = list(summary["warnings"])
    warnings += result_remarks(list(points.values()))
    warnings += averaged_infeasible_remarks(list(points.values()))
    if uncorrected:
        warnings.append(_NOT_RECOMPUTED)
    summary["warnings"] = warnings
    summary["statistics_version"] = STATISTICS_VERSION


def _correct(stored: dict[str, StoredInterval], today: Mapping[str, Interval]) -> list[str]:
    """Replace the stored intervals over runs. Return the metrics for which there is no new one."""
    over_runs = [metric for metric, interval in stored.items() if interval["over"] == "runs"]
    uncorrected = []
    for metric in over_runs:
        if metric in today:
            stored[metric] = stored_interval(today[metric])
        else:
            uncorrected.append(metric)
    return uncorrected


def _played_by_point(summary: SweepSummary, rows: Sequence[CsvRow]) -> dict[str, dict[str, Played]]:
    """Rebuild the evaluations of each policy that has means, and all of its rows, at a point."""
    axes = list(axis_columns(summary["grid"]))
    rows_by_place: dict[tuple[str, str], list[CsvRow]] = defaultdict(list)
    for row in rows:
        key = _values_key(row.get(axis) for axis in axes)
        rows_by_place[key, row["policy"]].append(row)

    played: dict[str, dict[str, Played]] = defaultdict(dict)
    for stored in summary["results"]:
        if not stored["metrics"]:
            continue
        key = _point_key(stored["point"])
        policy = stored["policy"]
        found = _played(rows_by_place[key, policy], stored, summary)
        if found is not None:
            played[key][policy] = found
    return played


def _played(rows: Sequence[CsvRow], stored: StoredRow, summary: SweepSummary) -> Played | None:
    """Rebuild one policy's evaluations at one point, or return None if rows are missing."""
    by_run: dict[str, dict[int, list[CsvRow]]] = defaultdict(lambda: defaultdict(list))
    for row in sorted(rows, key=lambda row: (row["seed"], row["episode"])):
        by_run[row["run"]][row["seed"]].append(row)
    runs = [list(by_seed.values()) for by_seed in by_run.values()]  # by run, seed and episode

    # Only the agents that jobs have trained are named anew for each seed.
    trained_by_seed = summary["seeds"] > 1 and all(len(run) == 1 for run in runs)
    if trained_by_seed:
        runs = [[run[0] for run in runs]]
    rows_per_job = [summary["episodes"]] * summary["seeds"]
    if not runs or any([len(job) for job in run] != rows_per_job for run in runs):
        return None
    evaluations = [[evaluation_of(job, stored["metrics"]) for job in run] for run in runs]
    return Played(evaluations, trained_by_seed)


def _point_key(point: Mapping[str, object]) -> str:
    return _values_key(axis_columns(point).values())


def _values_key(values: Iterable[object]) -> str:
    """Return one text for a point's values, whether they come from JSON or from a CSV file."""
    return repr([value if isinstance(value, str) else json.dumps(value) for value in values])
