"""How a reader's samples are checked, sorted and converted to metres."""

import math

import numpy as np

from pinch_gym.formats.notes import Unit, metres_per, spelled
from pinch_gym.formats.table import check_row_count
from pinch_gym.formats.text import line_error, place_in
from pinch_gym.formats.traces.plausibility import warn_of_doubts
from pinch_gym.formats.traces.samples import MAX_REPEATED_SHARE, UNITS, Request, Samples
from pinch_gym.formats.traces.sorted_samples import SortedSamples
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError

_METRES_PER_DEGREE = 6_371_000 * math.pi / 180
_MAX_MAGNITUDE = 1e15
# One receiver's log, whose repeated times cannot come from mixed-up ids.
_GPS_LOGS = ("geolife", "gpx")


def sort_samples(request: Request, samples: Samples) -> SortedSamples:
    """Check the samples, sort them by track and time, and convert them to metres."""
    path = request.path
    if not len(samples.values):
        raise InputError(f"{path} holds no positions; check the file and format= (--format)")
    check_row_count(path, len(samples.values))
    usable = (np.abs(samples.values) < _MAX_MAGNITUDE).all(axis=1)
    if not usable.all():
        line = samples.lines[~usable].min()
        raise line_error(
            path, line, "a time or position is not finite or far too large; correct it"
        )
    order = np.lexsort((samples.values[:, 0], samples.owners))
    values, owners, lines = samples.values[order], samples.owners[order], samples.lines[order]
    keep = _first_at_each_time(request, samples, values, owners, lines)
    values, owners, lines = values[keep], owners[keep], lines[keep]
    values[:, 1:] = _in_metres(request, samples.unit, values[:, 1:], lines)
    rows = len(samples.values) if samples.rows is None else samples.rows
    trace = SortedSamples(samples.format, rows, tuple(samples.ids), values, owners)
    warn_of_doubts(request, samples, trace, lines)
    return trace


def _first_at_each_time(
    request: Request, samples: Samples, values: Floats, owners: Ints, lines: Ints
) -> Bools:
    repeated = (np.diff(owners) == 0) & (np.diff(values[:, 0]) == 0)
    clashes = np.flatnonzero(repeated & np.diff(values[:, 1:], axis=0).any(axis=1))
    if len(clashes):
        row = clashes[0]
        cause = f"track {samples.ids[owners[row]]!r:.40} is somewhere else at the same time on "
        cause += place_in(request.path, lines[row]).rpartition(", ")[2]
        if len(clashes) > MAX_REPEATED_SHARE * len(values) and samples.format not in _GPS_LOGS:
            fix = f"check the ids and the precision of the times, or {request.naming}"
            raise line_error(request.path, lines[row + 1], f"{cause}; {fix}")
        request.warn(f"{cause}; the first row is kept in {len(clashes)} such cases", lines[row + 1])
    return np.append(True, ~repeated)


def _in_metres(request: Request, stated: Unit | None, positions: Floats, lines: Ints) -> Floats:
    unit = request.unit or stated or "m"
    metres = metres_per(unit)
    if not metres and unit != "deg":
        raise InputError(
            f"{request.path} gives positions in {unit!r}; pass the length of that unit in metres "
            f"as unit= (--unit), or one of {', '.join(UNITS)}"
        )
    if stated and (stated == "deg" or metres_per(stated)) and metres_per(stated) != metres:
        request.warn(f"the file gives its unit as {spelled(stated)}, but unit={unit!r} is used")
    if metres:
        return positions * metres
    off_earth = (np.abs(positions) > (360, 90)).any(axis=1)
    if off_earth.any():
        message = "x and y are not a longitude and a latitude, in that order; check the columns, "
        message += "or pass their unit= (--unit)"
        raise line_error(request.path, lines[off_earth].min(), message)
    return projected_m(positions)


def projected_m(positions: Floats) -> Floats:
    """Rows of (longitude, latitude) as metres east and north."""
    # A flat projection from the south-west corner, which also holds across the date line.
    east = (positions[:, 0] - positions[0, 0] + 180) % 360 - 180
    south = positions[:, 1].min()
    degrees = [(east - east.min()) * np.cos(np.radians(south)), positions[:, 1] - south]
    return np.asarray(np.column_stack(degrees) * _METRES_PER_DEGREE)
