"""Assigning a table's rows to tracks, where several columns could hold the ids.

The right column gives tracks that move smoothly. A wrong one joins different people's samples.
"""

from typing import TypeVar

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.header import Column
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.tracks import (
    MAX_CLASH_SHARE,
    Tracks,
    check_ids,
    group_by_id,
    lengths,
    single_track,
    steps_along_tracks,
)
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

_Key = TypeVar("_Key")

_FAST_STEP_QUANTILE = 0.9
_MIN_STEPS_PER_SAMPLE = 0.2  # with fewer, the ids are no better than row numbers
_MAX_ROUGHNESS_RATIO = 3  # tracks that are this much rougher than the smoothest are ruled out


def choose_tracks(
    request: Request, columns: TextColumns, candidates: dict[str, Column], values: Floats
) -> Tracks:
    """Return the tracks by the id column that the rows of (t, x, y) support."""
    (first_key, first), *alternatives = candidates.items()
    tracks_by_column = {first: group_by_id(columns.cells[first_key])}
    for key, column in alternatives:
        tracks = group_by_id(columns.cells[key])
        if "" not in tracks.ids and not _group_alike(tracks_by_column[first], tracks):
            tracks_by_column[column] = tracks
    best = first
    if len(tracks_by_column) > 1:
        best = _best_id_column(request, tracks_by_column, values)
    check_ids(request, tracks_by_column[best], columns.lines)
    return tracks_by_column[best]


def tracks_in_place_of_row_numbers(
    request: Request, columns: TextColumns, unknown_columns: dict[str, Column], values: Floats
) -> Tracks:
    """Return one track, or those by a column of unknown meaning, where the id numbers the rows.

    If the rows support neither, the ids stay as they are.
    """
    readings = {"all rows are read as one track": single_track(len(values))}
    for key, column in unknown_columns.items():
        tracks = group_by_id(columns.cells[key])
        if "" not in tracks.ids:
            readings[f"{column.name!r} is taken as the id"] = tracks
    plausible = _plausible(readings, values)
    if not plausible:
        return group_by_id(columns.cells["id"])
    description = plausible[0]
    request.warn(
        f"the id column only numbers the rows, so {description}, "
        f"unless you {request.how_to_name_columns}"
    )
    return readings[description]


def roughness(track_index: Ints, values: Floats) -> float:
    """Return the speed of the tracks' faster steps, for rows of (t, x, y).

    It is infinite for tracks that hardly have steps, or that are often in two places at once.
    """
    steps = steps_along_tracks(track_index, values[:, 0], values)
    durations = steps[:, 0]
    distances = lengths(steps[:, 1:])
    takes_time = durations > 0
    clashes = np.count_nonzero(distances[~takes_time])
    has_few_steps = takes_time.sum() < _MIN_STEPS_PER_SAMPLE * len(values)
    if has_few_steps or clashes > MAX_CLASH_SHARE * len(values):
        return np.inf
    with np.errstate(all="ignore"):
        speeds = distances[takes_time] / durations[takes_time]
        return float(np.quantile(speeds, _FAST_STEP_QUANTILE))


def _plausible(readings: dict[_Key, Tracks], values: Floats) -> list[_Key]:
    """List the readings whose tracks are about as smooth as the smoothest; none if all fail."""
    by_reading = {key: roughness(tracks.track_index, values) for key, tracks in readings.items()}
    least = min(by_reading.values())
    if not np.isfinite(least):
        return []
    return [key for key in readings if by_reading[key] <= _MAX_ROUGHNESS_RATIO * least]


def _group_alike(one: Tracks, other: Tracks) -> bool:
    return bool((one.track_index == other.track_index).all())


def _best_id_column(request: Request, readings: dict[Column, Tracks], values: Floats) -> Column:
    """Return the best-named column with plausible tracks, and warn of or refuse a second one."""
    plausible = _plausible(readings, values)
    if not plausible:
        # A later check names the fault, which row numbers would hide.
        repeating = [column for column, tracks in readings.items() if len(tracks.ids) < len(values)]
        return repeating[0] if repeating else next(iter(readings))
    best, *others = plausible
    for other in others:
        count = len(readings[best].ids)
        other_count = len(readings[other].ids)
        is_same = _group_alike(readings[best], readings[other])
        if is_same or other_count <= 1 or not other.has_clear_name:
            continue
        conflict = f"{best.name!r} gives {count:,} track(s) and {other.name!r} {other_count:,}"
        advice = request.how_to_name_columns
        if other.rank == best.rank:
            raise InputError(f"{request.path} has more than one id column: {conflict}; {advice}")
        request.warn(f"{conflict}; the first is taken as the id, unless you {advice}")
    return best
