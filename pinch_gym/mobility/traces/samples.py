"""What every reader is given, what it hands back, and how that becomes a Trace."""

import math
import re
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from pinch_gym.mobility.traces.jumps import wild_samples
from pinch_gym.mobility.traces.trace import WAYPOINT_FORMATS, Trace, step_speeds_mps
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError, check_name, check_number
from pinch_gym.support.files.headings import METRES_PER_UNIT, unit_named
from pinch_gym.support.files.notes import Unit, metres_per, spelled
from pinch_gym.support.files.table import check_row_count
from pinch_gym.support.files.text import Source, line_error, place_in

UNITS = (*METRES_PER_UNIT, "deg")

_METRES_PER_DEGREE = 6_371_000 * math.pi / 180
_MAX_MAGNITUDE = 1e15
MAX_REPEATED_SHARE = 0.01
# Typical speeds outside these limits point to a wrong unit or frame rate.
_SLOWEST_MPS, _FASTEST_ON_FOOT_MPS, _FASTEST_MPS = 0.005, 12.0, 70.0
_SIMULATORS = ("bonnmotion", "ns2", "one", "sumo")
# One receiver's log, whose repeated times cannot come from mixed-up ids.
_GPS_LOGS = ("geolife", "gpx")


@dataclass(frozen=True)
class Request:
    """A file, and what the user has stated about it."""

    path: Source
    format: str | None = None
    fps: float | None = None
    unit: Unit | None = None
    columns: tuple[str, ...] | None = None
    only: str | None = None
    # The warnings so far, to give again when the trace comes from a cache.
    said: list[str] = field(default_factory=list, compare=False)

    silent: bool = False

    @property
    def naming(self) -> str:
        """How the user can settle which column holds what."""
        if isinstance(self.path, str):
            return "name the columns with time=, x=, y= and id="
        return "name the columns from left to right with columns= (--columns), as in time,id,x,y"

    def warn(self, message: str, line: int | None = None) -> None:
        self.say(f"{self.path if line is None else place_in(self.path, line)}: {message}")

    def say(self, warning: str) -> None:
        if not self.silent:
            self.said.append(warning)
            warnings.warn(warning, stacklevel=1)

    def quiet(self) -> "Request":
        """The same without warnings, for a reading that is only tried."""
        return replace(self, silent=True)

    def frame_rate(self, stated: float | None, advice: str = "") -> float:
        """The user's frame rate, or else the file's."""
        if self.fps and stated and not math.isclose(self.fps, stated, rel_tol=1e-6):
            self.warn(f"the file gives its frame rate as {stated:g}, but fps={self.fps:g} is used")
        if fps := self.fps or stated:
            return fps
        raise InputError(
            f"{self.path} counts frames but gives no frame rate; pass fps= (--fps){advice}"
        )


@dataclass(frozen=True)
class Samples:
    """A file's samples in any order, with times in seconds and positions as written."""

    format: str
    ids: list[str]
    owners: Ints  # Each sample's index into `ids`.
    values: Floats  # Rows of (t, x, y).
    lines: Ints
    unit: Unit | None = None  # As the file states it.
    rows: int | None = None  # Where they are not the samples.


def checked_fps(fps: object) -> float | None:
    return None if fps is None else check_number("fps", fps, 1e-6, 1e9)


def checked_unit(unit: object) -> Unit | None:
    """A unit's short name, or its length in metres."""
    if isinstance(unit, str):
        if not re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", unit):
            name = unit_named(unit) or unit
            check_name("unit", name, UNITS, ", or give its length in metres, as in unit=0.02")
            return name
        unit = float(unit)
    return None if unit is None else check_number("unit", unit, 1e-12, 1e7)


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
    keep = _first_at_each_time(request, samples, values, owners, lines)
    values, owners, lines = values[keep], owners[keep], lines[keep]
    values[:, 1:] = _in_metres(request, samples.unit, values[:, 1:], lines)
    rows = len(samples.values) if samples.rows is None else samples.rows
    trace = Trace(samples.format, rows, tuple(samples.ids), values, owners)
    if not _warn_of_absurd_speeds(request, trace, request.unit or samples.unit):
        _warn_of_jumps(request, trace, values, owners, lines)
    _warn_of_single_samples(request, trace, owners)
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


def _warn_of_absurd_speeds(request: Request, trace: Trace, unit: Unit | None) -> bool:
    speeds_mps = step_speeds_mps(trace)
    moving_mps = speeds_mps[speeds_mps > 0]
    if not len(moving_mps):
        return False
    typical_mps = np.median(moving_mps)
    # A slow walk in centimetres looks like a drive in metres, until the user says which it is.
    on_foot = unit is None and trace.format not in _SIMULATORS
    if _SLOWEST_MPS <= typical_mps <= (_FASTEST_ON_FOOT_MPS if on_foot else _FASTEST_MPS):
        return False
    request.warn(
        f"the typical speed is {typical_mps:.3g} m/s with positions in {spelled(unit or 'm')}; "
        "if that is wrong, pass unit= (--unit), such as cm, mm or deg, or check fps= (--fps) "
        "and that times are seconds, not frames, milliseconds or a spreadsheet's days"
    )
    return True


def _warn_of_jumps(
    request: Request, trace: Trace, values: Floats, owners: Ints, lines: Ints
) -> None:
    if len(wild := np.flatnonzero(wild_samples(trace))):
        row = wild[0]
        beside = [
            n for n in (row - 1, row + 1) if 0 <= n < len(owners) and owners[n] == owners[row]
        ]
        steps = np.abs(values[beside] - values[row])
        step_s, *step_m = steps[np.hypot(steps[:, 1], steps[:, 2]).argmax()]
        request.warn(
            f"track {trace.ids[owners[row]]!r:.40} jumps {math.hypot(*step_m):,.1f} m in "
            f"{step_s:.3g} s; a replay passes over such wild samples ({len(wild):,} in all) "
            "unless keep_jumps is set",
            lines[row],
        )


def _warn_of_single_samples(request: Request, trace: Trace, owners: Ints) -> None:
    alone = int((np.bincount(owners) == 1).sum())
    if alone > max(2, 0.8 * len(owners)) and trace.format not in WAYPOINT_FORMATS:
        request.warn(
            f"{alone:,} of {trace.tracks:,} tracks have one sample, so a replay holds almost "
            f"nobody; if the ids are row numbers, {request.naming}"
        )
