"""Bringing the statistics of an earlier release's sweep up to date, from its stored episodes."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pinch_studies.comparisons.folder import EPISODES, evaluation_of
from pinch_studies.comparisons.remarks import PointResults, result_remarks
from pinch_studies.sweeps.grid import axis_columns, point_text
from pinch_studies.sweeps.statistics import STATISTICS_VERSION, Played, point_intervals

Row = dict[str, Any]
_NOT_RECOMPUTED = (
    "This sweep is from an earlier release, whose intervals over training runs leave out the "
    f"episodes' noise, and {EPISODES} lacks rows that would correct them. Run the sweep again."
)


def migrated(summary: Row, rows: Sequence[Row]) -> Row:
    """Return sweep.json with today's intervals over training runs, and today's warnings."""
    if summary.get("statistics_version", 1) >= STATISTICS_VERSION:
        return summary
    played = _played_by_point(summary, rows)
    results, complete = [], True
    for result in summary["results"]:
        here, policy = played[_point_key(result["point"])], result["policy"]
        found = point_intervals(here, policy, summary["against"])
        updated = dict(result)
        for table, intervals in found.items():
            over_runs = [name for name, each in result[table].items() if each["over"] == "runs"]
            complete &= all(name in intervals for name in over_runs)
            corrected = {name: intervals[name]._asdict() for name in over_runs if name in intervals}
            updated[table] = result[table] | corrected
        results.append(updated)
    points = {_point_key(each["point"]): each["point"] for each in results}
    remarks = result_remarks(
        [
            PointResults(
                point_text(point),
                _keywords(summary["settings"] | point),
                {policy: each.results for policy, each in played[key].items()},
            )
            for key, point in points.items()
        ]
    )
    if not complete:
        remarks.append(_NOT_RECOMPUTED)
    return summary | {
        "results": results,
        "warnings": [*summary["warnings"], *remarks],
        "statistics_version": STATISTICS_VERSION,
    }


def _played_by_point(summary: Row, rows: Sequence[Row]) -> dict[str, dict[str, Played]]:
    """Rebuild the cells of each policy that has means, and all of its rows, at a point."""
    axes = list(axis_columns(summary["grid"]))
    rows_of: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        rows_of[_key(row.get(axis) for axis in axes), row["policy"]].append(row)
    played: dict[str, dict[str, Played]] = defaultdict(dict)
    for result in summary["results"]:
        key, policy = _point_key(result["point"]), result["policy"]
        if result["metrics"] and (found := _played(rows_of[key, policy], result, summary)):
            played[key][policy] = found
    return played


def _played(rows: Sequence[Row], result: Row, summary: Row) -> Played | None:
    by_run: dict[str, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in sorted(rows, key=lambda row: (row["seed"], row["episode"])):
        by_run[row["run"]][row["seed"]].append(row)
    runs = [list(by_seed.values()) for by_seed in by_run.values()]
    # Only the agents that cells have trained are named anew for each seed.
    trained_by_seed = summary["seeds"] > 1 and all(len(run) == 1 for run in runs)
    if trained_by_seed:
        runs = [[cell for (cell,) in runs]]
    whole = [summary["episodes"]] * summary["seeds"]
    if not runs or any([len(cell) for cell in run] != whole for run in runs):
        return None
    cells = [[evaluation_of(cell, result["metrics"]) for cell in run] for run in runs]
    return Played(cells, trained_by_seed)


def _point_key(point: Mapping[str, object]) -> str:
    return _key(axis_columns(point).values())


def _key(values: Iterable[object]) -> str:
    """Return one text for a point's values, whether they come from JSON or from a CSV file."""
    return repr([value if isinstance(value, str) else json.dumps(value) for value in values])


def _keywords(settings: Row) -> Row:
    """Gather the ranges, which a sweep stores under dotted keys."""
    prefix = "randomize."
    ranges = {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}
    return settings | {"randomize": ranges | (settings.get("randomize") or {})}
