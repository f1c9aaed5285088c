"""Warnings for columns that the user named by their order, and that seem to hold something else."""

import re

import numpy as np

from pinch_gym.formats.tables.header import Column
from pinch_gym.formats.tables.numbers import looks_numeric
from pinch_gym.formats.tables.table import Table
from pinch_gym.formats.text import clean_text
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tracks import Tracks, lengths, same_track, steps_along_tracks
from pinch_gym.support.arrays import Floats, Ints

_HEIGHT = re.compile(r"(height|altitude|alt|elevation|ele|up)([\W_]|$)", re.IGNORECASE)
_GEOGRAPHIC_ROLE = {"x": "lon", "y": "lat"}

_MIN_STEP_RATIO = 2  # a swap must make the steps this many times shorter to be suggested
_MAX_COMPARED_ROWS = 50_000
_MIN_STEPS = 4
_NEARLY_ALWAYS = 0.98
_OFTEN = 0.25
_MAX_CLOCK_UNEVENNESS = 0.1  # a clock's steps are at most this uneven; see `_unevenness`
_MIN_UNEVENNESS_RATIO = 3  # one column is clearly less even than another at this ratio


def warn_if_header_disagrees(request: Request, table: Table, required: dict[str, Column]) -> None:
    """Warn where `columns=` puts a role in another column than the table's own header does."""
    by_header = table.columns_by_role()
    header = table.any_header()
    for role, column in required.items():
        expected = by_header.get(role, [])
        if role in _GEOGRAPHIC_ROLE:
            expected = expected + by_header.get(_GEOGRAPHIC_ROLE[role], [])
        if expected:
            if all(each.index != column.index for each in expected):
                request.warn(
                    f"columns= takes {role} from column {column.index + 1}, although the header "
                    f"has {expected[0].name!r} in column {expected[0].index + 1}"
                )
        elif role in ("x", "y") and column.index < len(header):
            name = clean_text(header[column.index])
            if _HEIGHT.match(name):
                request.warn(f"columns= takes {role} from {name!r:.40}, which may be the height")


def warn_if_id_and_time_are_swapped(request: Request, tracks: Tracks, values: Floats) -> None:
    """Warn if each track looks like one instant, which leaps from person to person."""
    times, time_index = np.unique(values[:, 0], return_inverse=True)
    if not 1 < len(times) < len(tracks.ids) or not all(map(looks_numeric, tracks.ids)):
        return
    positions = values[:, 1:]
    step = _median_step(tracks.track_index, values[:, 0], positions)
    step_if_swapped = _median_step(time_index, tracks.track_index, positions)
    if _MIN_STEP_RATIO * step_if_swapped < step < np.inf:
        request.warn(
            f"these {len(tracks.ids):,} tracks leap about, but with the id and the time swapped "
            f"there would be {len(times):,} smoother ones; check columns= (--columns) and "
            "format= (--format)"
        )


def warn_if_time_and_position_are_swapped(request: Request, samples: Samples) -> None:
    """Warn if x or y behaves like a clock, and the time does not."""
    # Track after track, each in the file's order.
    order = np.argsort(samples.track_index, kind="stable")[:_MAX_COMPARED_ROWS]
    track_index = samples.track_index[order]
    values = samples.values[order]
    if np.count_nonzero(same_track(track_index)) < _MIN_STEPS:
        return
    with np.errstate(all="ignore"):  # absurd values are refused later, with their line
        for axis, column in (("x", 1), ("y", 2)):
            is_better_clock = _is_better_clock(track_index, values[:, column], values[:, 0])
            if is_better_clock or _is_sorted_by(samples, samples.values[:, column]):
                request.warn(
                    f"{axis} rises from row to row as a clock does, and the time does not; check "
                    f"that columns= (--columns) has not swapped the time with {axis}"
                )
                return


def _median_step(track_index: Ints, times: Floats | Ints, positions: Floats) -> float:
    """Return the median distance between a track's consecutive samples; infinity without any."""
    steps = steps_along_tracks(track_index, times, positions)
    return float(np.median(lengths(steps))) if len(steps) else np.inf


def _is_better_clock(track_index: Ints, position: Floats, time: Floats) -> bool:
    """Return whether the position always rises along the tracks, and more evenly than the time."""
    if _rising_share(track_index, position) < _NEARLY_ALWAYS:
        return False
    position_unevenness = _unevenness(track_index, position)
    time_unevenness = _unevenness(track_index, time)
    if _rising_share(track_index, time) < _NEARLY_ALWAYS:
        # Rows may be out of order, but then the sorted times are still the more even.
        return time_unevenness > max(position_unevenness, _MAX_CLOCK_UNEVENNESS)
    # Somebody who walks one way has two rising columns, and a pace that varies.
    clearly_uneven = max(_MIN_UNEVENNESS_RATIO * position_unevenness, _MAX_CLOCK_UNEVENNESS)
    return position_unevenness <= _MAX_CLOCK_UNEVENNESS and time_unevenness > clearly_uneven


def _is_sorted_by(samples: Samples, position: Floats) -> bool:
    """Return whether several tracks' rows are interleaved, sorted by a position and not by time."""
    track_changes = np.count_nonzero(np.diff(samples.track_index))
    if track_changes < 2 * len(samples.ids):
        return False
    position_steps = np.diff(position)
    time_steps = np.diff(samples.values[:, 0])
    rises = (position_steps >= 0).all() and position_steps.any()
    often_repeats = (position_steps == 0).mean() > _OFTEN  # as an instant does, for each person
    time_often_falls = (time_steps < 0).mean() > _OFTEN
    return bool(rises and often_repeats and time_often_falls)


def _rising_share(track_index: Ints, values: Floats) -> float:
    """Return the share of the steps along the tracks in which the values rise."""
    steps = np.diff(values)[same_track(track_index)]
    return float((steps > 0).mean())


def _unevenness(track_index: Ints, values: Floats) -> float:
    """Return the range of the middle 80 % of the sorted values' steps, over the median step."""
    steps = steps_along_tracks(track_index, values, values)
    low, median, high = np.quantile(steps, (0.1, 0.5, 0.9))
    return float((high - low) / median) if median else np.inf
