"""What every reader is given, what it hands back, and how that becomes a Trace."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pinch_gym.mobility.traces.trace import Trace, step_speeds_mps
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.headings import METRES_PER_UNIT
from pinch_gym.support.files.table import check_row_count
from pinch_gym.support.files.text import line_error

UNITS = (*METRES_PER_UNIT, "deg")

_METRES_PER_DEGREE = 6_371_000 * math.pi / 180
_MAX_MAGNITUDE = 1e15
_MAX_REPEATED_SHARE = 0.01
# Typical speeds outside these limits point to a wrong unit or frame rate.
_SLOWEST_MPS, _FASTEST_ON_FOOT_MPS, _FASTEST_MPS = 0.005, 12.0, 70.0
_SIMULATORS = ("bonnmotion", "ns2", "sumo")


@dataclass(frozen=True)
class Request:
    """A file, and what the user has stated about it."""

    path: Path
    format: str | None
    fps: float | None
    unit: str | None
    columns: tuple[str, ...] | None

    def warn(self, message: str, line: int | None = None) -> None:
        place = f"{self.path}, line {line}" if line else self.path
        warnings.warn(f"{place}: {message}", stacklevel=2)


@dataclass(frozen=True)
class Samples:
    """A file's samples in any order, with times in seconds and positions as written."""

    format: str
    ids: list[str]
    owners: Ints  # Each sample's index into `ids`.
    values: Floats  # Rows of (t, x, y).
    lines: Ints
    unit: str | None = None  # As the file states it.
    rows: int | None = None  # Where they are not the samples.


def build_trace(request: Request, samples: Samples) -> Trace:
    """The samples checked, sorted and converted to metres."""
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
    keep = _first_at_each_time(request, samples.ids, values, owners, lines)
    values, owners, lines = values[keep], owners[keep], lines[keep]
    values[:, 1:] = _in_metres(request, samples.unit, values[:, 1:], lines)
    rows = len(samples.values) if samples.rows is None else samples.rows
    trace = Trace(samples.format, rows, tuple(samples.ids), values, owners)
    _warn_of_absurd_speeds(request, trace, request.unit or samples.unit)
    return trace


def _first_at_each_time(
    request: Request, ids: list[str], values: Floats, owners: Ints, lines: Ints
) -> Bools:
    repeated = (np.diff(owners) == 0) & (np.diff(values[:, 0]) == 0)
    clashes = np.flatnonzero(repeated & np.diff(values[:, 1:], axis=0).any(axis=1))
    if len(clashes):
        row = clashes[0]
        cause = f"track {ids[owners[row]]!r:.40} is somewhere else at the same time on line "
        cause += str(lines[row])
        if len(clashes) > _MAX_REPEATED_SHARE * len(values):
            fix = "check the ids, the precision of the times, and columns= (--columns)"
            raise line_error(request.path, lines[row + 1], f"{cause}; {fix}")
        request.warn(f"{cause}; the first row is kept in {len(clashes)} such cases", lines[row + 1])
    return np.append(True, ~repeated)


def _in_metres(request: Request, stated: str | None, positions: Floats, lines: Ints) -> Floats:
    unit = request.unit or stated or "m"
    if unit not in UNITS:
        raise InputError(
            f"{request.path} gives positions in {unit!r}; convert them to one of "
            f"{', '.join(UNITS)}, or pass unit= (--unit) if they are already"
        )
    if stated in UNITS and stated != unit:
        request.warn(f"the file gives its unit as {stated}, but unit={unit!r} is used")
    if unit != "deg":
        return positions * METRES_PER_UNIT[unit]
    off_earth = (np.abs(positions) > (360, 90)).any(axis=1)
    if off_earth.any():
        message = "x and y are not a longitude and a latitude; pass their unit= (--unit)"
        raise line_error(request.path, lines[off_earth].min(), message)
    # A flat projection from the south-west corner, which also holds across the date line.
    east = (positions[:, 0] - positions[0, 0] + 180) % 360 - 180
    south = positions[:, 1].min()
    degrees = [(east - east.min()) * np.cos(np.radians(south)), positions[:, 1] - south]
    return np.asarray(np.column_stack(degrees) * _METRES_PER_DEGREE)


def _warn_of_absurd_speeds(request: Request, trace: Trace, unit: str | None) -> None:
    speeds_mps = step_speeds_mps(trace)
    moving_mps = speeds_mps[speeds_mps > 0]
    if not len(moving_mps):
        return
    typical_mps = np.median(moving_mps)
    # A slow walk in centimetres looks like a drive in metres, until the user says which it is.
    on_foot = unit is None and trace.format not in _SIMULATORS
    if not _SLOWEST_MPS <= typical_mps <= (_FASTEST_ON_FOOT_MPS if on_foot else _FASTEST_MPS):
        request.warn(
            f"the typical speed is {typical_mps:.3g} m/s with positions in {unit or 'm'}; "
            "if that is wrong, pass unit= (--unit), such as cm, mm or deg, or check fps= (--fps) "
            "and that times are seconds, not frames, milliseconds or a spreadsheet's days"
        )
