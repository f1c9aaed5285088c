"""Replaying a recorded trace: who is in each of an env's user slots, and where, at any time.

A trace is prepared once. Its samples are joined into straight segments, these are placed in the
area, and each visit gets a slot. After that a replay has no state, so envs can share one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from pinch_gym.formats.text import PathLike, within_memory
from pinch_gym.formats.traces.jumps import without_jumps
from pinch_gym.formats.traces.load import make_request, read_trace
from pinch_gym.formats.traces.packing import unpack
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.sorted_samples import WAYPOINT_FORMATS
from pinch_gym.formats.traces.trace import Trace, samples_of
from pinch_gym.mobility.losses import NOTABLE_SHARE, Loss, PersonTime
from pinch_gym.mobility.placement import NobodyEntersError, extent_of_m, place_in_area
from pinch_gym.mobility.segments import find_gaps_s, trace_segments
from pinch_gym.mobility.slots import (
    NOBODY,
    Timetable,
    assign_slots,
    find_visits,
    make_timetable,
    peak_occupancy,
)
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_integer, check_name, check_number

# Sums of periods miss a sample's time by rounding, which must not decide who is present.
_ROUNDING_S = 1e-9
_DEFAULT_WINDOW_PERIODS = 100  # the default length of an episode
_MAX_SLOTS = 1_000_000
_MIN_GAP_S = 1e-6
_CACHED_TRACES = 4  # every copy of an env opens its trace again


@dataclass(frozen=True, eq=False)
class _PreparedTrace:
    """A trace that has been placed in the area and assigned to slots."""

    timetable: Timetable
    low_m: Floats  # the area's corners, each (x, y)
    high_m: Floats
    person_time: PersonTime
    outliers: int  # how many samples were ignored in finding the centre


@dataclass(frozen=True, eq=False)
class Replay:
    """Who is in each slot, and where, at any time in seconds from the trace's first sample.

    Attributes:
        num_users: The number of slots.
        left_out_share: The share of person-time in the time range that has no slot.
    """

    num_users: int
    left_out_share: float
    _trace: _PreparedTrace
    _range_s: tuple[float, float]
    _window_s: float

    def start_s(self, uniform: Floats) -> Floats:
        """Turn numbers in (0, 1), shape (B,), into start times that leave room for an episode."""
        first_s, last_s = self._range_s
        return first_s + uniform * max(last_s - first_s - self._window_s, 0.0)

    def at(self, time_s: Floats) -> tuple[Floats, Ints]:
        """Return the positions in metres, (B, M, 2), and the occupants, (B, M), at the times (B,).

        An occupant is an index into the trace's ids, or `NOBODY` for an empty slot, whose position
        is the centre of the area.
        """
        timetable = self._trace.timetable
        segments = timetable.segments
        rows = timetable.latest_segments(time_s + _ROUNDING_S, self.num_users)
        first_s, last_s = self._range_s
        in_range = (first_s - _ROUNDING_S <= time_s) & (time_s <= last_s + _ROUNDING_S)
        present = (rows >= 0) & (time_s[:, None] - _ROUNDING_S <= segments.end_s[rows])
        present &= in_range[:, None]

        elapsed_s = time_s[:, None] - segments.start_s[rows]
        positions_m = np.empty((*rows.shape, 2))
        for axis in range(2):  # one at a time, since NumPy is slow over a last axis of two
            low_m, high_m = self._trace.low_m[axis], self._trace.high_m[axis]
            start_m = segments.start_m[:, axis][rows]
            velocity_mps = segments.velocity_mps[:, axis][rows]
            along_m = np.where(present, start_m + elapsed_s * velocity_mps, (low_m + high_m) / 2)
            positions_m[..., axis] = np.minimum(np.maximum(along_m, low_m), high_m)
        return positions_m, np.where(present, segments.person[rows], NOBODY)


def open_replay(
    length_m: float,
    width_m: float,
    period_s: float,
    num_users: int | None,
    *,
    path: PathLike | None = None,
    trace: Trace | str | None = None,
    format: str | None = None,
    fps: float | None = None,
    unit: str | float | None = None,
    columns: str | Sequence[str] | None = None,
    only: str | None = None,
    fit: str | None = None,
    time_range_s: Sequence[float] | None = None,
    window_s: float | None = None,
    max_gap_s: float | None = None,
    keep_jumps: bool = False,
) -> Replay:
    """Prepare a trace for replay, centred in the area x ∈ [0, length_m], |y| ≤ width_m/2.

    Args:
        length_m, width_m, period_s: The scenario's.
        num_users: The number of slots; None for the most people in the area at once.
        path, format, fps, unit, columns, only: As for `load_trace`.
        trace: In place of those, a Trace or its packed text.
        fit: For a trace larger than the area: "scale" shrinks it, and with "crop" people are
            absent while outside.
        time_range_s: [start, end] from the trace's first sample; nothing else is replayed.
        window_s: The time that an episode needs; by default 100 periods.
        max_gap_s: Someone not seen for longer than this is absent in between; by default 2 s or
            2.5 of that track's usual sampling intervals, whichever is longer.
        keep_jumps: Replay wild samples as they are, in place of passing over them.
    """
    if not isinstance(keep_jumps, bool):
        raise InputError(f"keep_jumps must be true or false, not {keep_jumps!r:.60}")
    if fit is not None:
        check_name("fit", fit, ("scale", "crop"))
    if num_users is not None:
        num_users = check_integer("num_users", num_users, 1, _MAX_SLOTS)
    if max_gap_s is not None:
        max_gap_s = check_number("max_gap_s", max_gap_s, _MIN_GAP_S)
    if window_s is None:
        window_s = _DEFAULT_WINDOW_PERIODS * period_s
    else:
        window_s = check_number("window_s", window_s, 0)

    if trace is None:
        request = make_request(path, format, fps, unit, columns, only)
        loaded = _read_file(request)
    else:
        request = Request("the trace")
        loaded = unpack(trace) if isinstance(trace, str) else trace
    if max_gap_s is not None and loaded.format in WAYPOINT_FORMATS:
        request.warn("max_gap_s is ignored, as waypoints have no gaps")
    range_s = _checked_time_range_s(time_range_s, loaded.duration_s)
    prepared = within_memory(
        request.path,
        lambda: _prepare(loaded, length_m, width_m, num_users, fit, max_gap_s, keep_jumps),
    )

    losses = prepared.person_time.losses(range_s)
    _warn_of_omissions(request, prepared, losses, range_s, window_s)
    num_slots = num_users or prepared.person_time.peak_occupancy
    left_out_share = losses["slots"].share if "slots" in losses else 0.0
    return Replay(num_slots, left_out_share, prepared, range_s, window_s)


def preview(
    trace: Trace, length_m: float, width_m: float, num_users: int | None, max_gap_s: float | None
) -> tuple[int, dict[str, Loss]]:
    """Return the most people in the area at once, and what a cropped replay would leave out."""
    try:
        prepared = _prepare(
            trace, length_m, width_m, num_users, fit="crop", max_gap_s=max_gap_s, keep_jumps=False
        )
    except NobodyEntersError:
        return 0, {"crop": Loss(1.0, 'fit="crop" leaves out everyone; use fit="scale"')}
    person_time = prepared.person_time
    return person_time.peak_occupancy, person_time.losses((0.0, trace.duration_s))


@lru_cache(maxsize=_CACHED_TRACES)
def _prepare(
    trace: Trace,
    length_m: float,
    width_m: float,
    num_users: int | None,
    fit: str | None,
    max_gap_s: float | None,
    keep_jumps: bool,
) -> _PreparedTrace:
    """Place a trace in the area and assign its visits to slots. See `open_replay`."""
    low_m = np.array([0.0, -width_m / 2])
    high_m = np.array([length_m, width_m / 2], np.float64)
    if not keep_jumps:
        trace = Trace(*without_jumps(samples_of(trace)))
    recorded = trace_segments(trace, max_gap_s)
    placed, outliers = place_in_area(trace, recorded, low_m, high_m, fit, keep_jumps)
    visits = find_visits(placed)
    peak = peak_occupancy(visits)
    assignment = assign_slots(visits, num_users or peak)

    uncropped = find_visits(recorded)
    end_of_wait_s = np.minimum(assignment.admitted_s, visits.leave_s)
    person_time = PersonTime(
        gaps_s=find_gaps_s(recorded),
        recorded_s=np.column_stack([uncropped.arrive_s, uncropped.leave_s]),
        in_area_s=np.column_stack([visits.arrive_s, visits.leave_s]),
        waiting_s=np.column_stack([visits.arrive_s, end_of_wait_s]),
        extent_m=extent_of_m(trace),
        num_slots=num_users,
        peak_occupancy=peak,
    )
    timetable = make_timetable(placed, visits, assignment)
    return _PreparedTrace(timetable, low_m, high_m, person_time, outliers)


def _warn_of_omissions(
    request: Request,
    prepared: _PreparedTrace,
    losses: dict[str, Loss],
    range_s: tuple[float, float],
    window_s: float,
) -> None:
    """Warn wherever episodes will show less of the trace than its user may expect."""
    span_s = range_s[1] - range_s[0]
    if span_s < window_s - _ROUNDING_S:
        request.warn(
            f"only {span_s:g} s can be replayed but a window lasts {window_s:g} s, so every "
            "episode starts at the beginning and is empty after the end; shorten the episodes "
            "and window_s, or widen time_range_s"
        )
    elif prepared.person_time.total_in_area_s(range_s) == 0:
        request.warn("nobody stays in the area within time_range_s; check it and max_gap_s")
    if prepared.outliers:
        request.warn(
            f"{prepared.outliers:,} sample(s) lie a jump away from all others, so the crop is "
            "centred without them; keep_jumps counts them in"
        )
    for cause, loss in losses.items():
        tolerated_share = 0 if cause == "slots" else NOTABLE_SHARE
        if loss.share > tolerated_share:
            request.warn(loss.message)


def _checked_time_range_s(given: object, duration_s: float) -> tuple[float, float]:
    """Read the setting `time_range_s`, and cut it off at the trace's end."""
    if given is None:
        return 0.0, duration_s
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"time_range_s must be [start, end] in seconds, not {given!r:.60}")
    start_s, end_s = (check_number("each end of time_range_s", each, 0) for each in pair)
    if start_s >= min(end_s, duration_s):
        raise InputError(
            f"time_range_s=[{start_s:g}, {end_s:g}] holds nothing; give a start before the end, "
            f"in seconds from the trace's first sample (it lasts {duration_s:g} s)"
        )
    return start_s, min(end_s, duration_s)


def _read_file(request: Request) -> Trace:
    """Read a trace, or take it from the cache and repeat the warnings of its first reading."""
    trace, warnings = _read_cached(request, _file_version(request))
    was_cached = warnings is not request.given_warnings
    if was_cached:
        for warning in warnings:
            request.give_warning(warning)
    return trace


@lru_cache(maxsize=_CACHED_TRACES)
def _read_cached(request: Request, version: tuple[int, ...]) -> tuple[Trace, list[str]]:
    """Read a trace and return its warnings too. `version` only serves as part of the cache key."""
    return read_trace(request), request.given_warnings


def _file_version(request: Request) -> tuple[int, ...]:
    """Return numbers that change with the file, or when a relative path comes to mean another."""
    try:
        status = Path(request.path).stat()
    except OSError:
        return ()  # reading it will say what is wrong
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size
