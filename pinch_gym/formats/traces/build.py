"""Checking a reader's samples, sorting them, and converting them to metres."""

from dataclasses import replace

import numpy as np

from pinch_gym.formats.tables.table import check_row_count
from pinch_gym.formats.text import line_error, line_label
from pinch_gym.formats.traces.plausibility import warn_if_implausible
from pinch_gym.formats.traces.projection import to_metres
from pinch_gym.formats.traces.registry import format_named
from pinch_gym.formats.traces.samples import UNITS, Request, Samples
from pinch_gym.formats.traces.sorted_samples import SortedSamples
from pinch_gym.formats.traces.tracks import MAX_CLASH_SHARE, same_track, track_order
from pinch_gym.formats.units import metres_per, unit_label
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError

_MAX_MAGNITUDE = 1e15  # of a time or a position
_MAX_DEGREES = (360, 90)  # of a longitude and a latitude


def sort_samples(request: Request, samples: Samples) -> SortedSamples:
    """Check the samples, sort them by track and time, and convert them to metres."""
    _check_values(request, samples)
    ordered = _take(samples, track_order(samples.track_index, samples.values[:, 0]))
    ordered = _take(ordered, _first_at_each_time(request, ordered))
    ordered.values[:, 1:] = _positions_m(request, ordered)
    rows = len(samples.values) if samples.rows is None else samples.rows
    trace = SortedSamples(
        samples.format, rows, tuple(samples.ids), ordered.values, ordered.track_index
    )
    warn_if_implausible(request, samples, trace, ordered.lines)
    return trace


def _check_values(request: Request, samples: Samples) -> None:
    """Refuse no samples, too many, and any that is not finite."""
    if not len(samples.values):
        raise InputError(
            f"{request.path} holds no positions; check the file and format= (--format)"
        )
    check_row_count(request.path, len(samples.values))
    is_usable = (np.abs(samples.values) < _MAX_MAGNITUDE).all(axis=1)
    if not is_usable.all():
        message = "a time or position is not finite or far too large; correct it"
        raise line_error(request.path, samples.lines[~is_usable].min(), message)


def _take(samples: Samples, rows: Ints | Bools) -> Samples:
    """Return a copy of these rows."""
    return replace(
        samples,
        track_index=samples.track_index[rows],
        values=samples.values[rows],
        lines=samples.lines[rows],
    )


def _first_at_each_time(request: Request, ordered: Samples) -> Bools:
    """Mark each track's first sample at each time. Warn if a later one is elsewhere, or refuse."""
    repeats_time = same_track(ordered.track_index) & (np.diff(ordered.values[:, 0]) == 0)
    moves = np.diff(ordered.values[:, 1:], axis=0).any(axis=1)
    clashes = np.flatnonzero(repeats_time & moves)
    if len(clashes):
        row = clashes[0]
        name = ordered.ids[ordered.track_index[row]]
        first_line = line_label(request.path, ordered.lines[row])
        second_line = ordered.lines[row + 1]
        cause = f"track {name!r:.40} is somewhere else at the same time on {first_line}"
        are_many = len(clashes) > MAX_CLASH_SHARE * len(ordered.values)
        if are_many and not format_named(ordered.format).is_gps_log:
            fix = f"check the ids and the precision of the times, or {request.how_to_name_columns}"
            raise line_error(request.path, second_line, f"{cause}; {fix}")
        request.warn(f"{cause}; the first row is kept in {len(clashes)} such cases", second_line)
    return np.append(True, ~repeats_time)


def _positions_m(request: Request, samples: Samples) -> Floats:
    """Return the positions in metres, by the user's unit or else by the file's."""
    stated = samples.unit
    unit = request.unit or stated or "m"
    if not metres_per(unit) and unit != "deg":
        raise InputError(
            f"{request.path} gives positions in {unit!r}; pass the length of that unit in metres "
            f"as unit= (--unit), or one of {', '.join(UNITS)}"
        )
    is_stated_unit_known = stated == "deg" or metres_per(stated)
    if stated and is_stated_unit_known and metres_per(stated) != metres_per(unit):
        request.warn(f"the file gives its unit as {unit_label(stated)}, but unit={unit!r} is used")
    positions = samples.values[:, 1:]
    if unit == "deg":
        is_off_earth = (np.abs(positions) > _MAX_DEGREES).any(axis=1)
        if is_off_earth.any():
            raise line_error(
                request.path,
                samples.lines[is_off_earth].min(),
                "x and y are not a longitude and a latitude, in that order; check the columns, "
                "or pass their unit= (--unit)",
            )
    return to_metres(positions, unit)
