"""A trace placed in the area and replayed, as a function of time alone."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pinch_gym.mobility.traces.legs import (
    WAYPOINT_FORMATS,
    Legs,
    assign_slots,
    crop,
    peak,
    trace_legs,
    visits,
)
from pinch_gym.mobility.traces.load import make_request, read_trace
from pinch_gym.mobility.traces.samples import Request
from pinch_gym.mobility.traces.trace import Trace
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_integer, check_name, check_number
from pinch_gym.support.files.text import PathLike

# Sums of periods miss a sample's time by rounding, which must not decide who is present.
_ROUNDING_S = 1e-9


@dataclass(frozen=True, eq=False)
class Replay:
    """Who is in each slot, and where, at any time in seconds from the trace's first sample.

    Attributes:
        num_users: The number of slots.
        left_out_share: The share of person-time in the time range that has no slot.
    """

    num_users: int
    left_out_share: float
    _seating: "_Seating"
    _range_s: tuple[float, float]
    _window_s: float

    def start_s(self, uniform: Floats) -> Floats:
        """Window starts, (B,), spread evenly over the time range by numbers in (0, 1)."""
        first_s, last_s = self._range_s
        return first_s + uniform * max(last_s - first_s - self._window_s, 0.0)

    def at(self, time_s: Floats) -> tuple[Floats, Ints]:
        """Positions in metres, (B, M, 2), and occupants, (B, M), at the times (B,).

        An occupant is an index into the trace's ids, or -1 for an empty slot, whose position is
        the centre of the area.
        """
        seating, legs = self._seating, self._seating.legs
        first_s, last_s = self._range_s
        rows = seating.latest_legs(time_s + _ROUNDING_S, self.num_users)
        in_range = (first_s - _ROUNDING_S <= time_s) & (time_s <= last_s + _ROUNDING_S)
        present = (rows >= 0) & (time_s[:, None] - _ROUNDING_S <= legs.end_s[rows])
        present &= in_range[:, None]
        elapsed_s = time_s[:, None] - legs.start_s[rows]
        positions_m = np.empty((*rows.shape, 2))
        # An axis at a time, since NumPy is slow over a last axis of two.
        for axis, (low_m, high_m) in enumerate(zip(seating.low_m, seating.high_m, strict=True)):
            along_m = legs.start_m[:, axis][rows] + elapsed_s * legs.velocity_mps[:, axis][rows]
            along_m = np.where(present, along_m, (low_m + high_m) / 2)
            positions_m[..., axis] = np.minimum(np.maximum(along_m, low_m), high_m)
        return positions_m, np.where(present, legs.person[rows], -1)


@dataclass(frozen=True, eq=False)
class _Seating:
    """The legs that have a slot, sorted by slot and time, and an index to find them by.

    A leg's key is slot × stride + the rank of its start among `starts_s`, from 1. One search then
    serves all slots, and whole numbers keep it exact however many there are.
    """

    legs: Legs
    keys: Ints
    starts_s: Floats
    stride: int
    low_m: Floats
    high_m: Floats
    peak: int
    visits_s: Floats  # Rows of (arrives, gets a slot, leaves).

    def latest_legs(self, time_s: Floats, num_slots: int) -> Ints:
        """The row of the last leg to have started in each slot, or -1; (B, M)."""
        order = np.argsort(time_s)  # Searching for keys in rising order is several times faster.
        ranks = np.searchsorted(self.starts_s, time_s[order], side="right")
        slot_keys = np.arange(num_slots)[:, None] * self.stride
        found = np.searchsorted(self.keys, slot_keys + ranks, side="right") - 1
        rows = np.empty((len(time_s), num_slots), dtype=np.int64)
        rows[order] = np.where(self.keys[found] > slot_keys, found, -1).T
        return rows


def open_replay(
    length_m: float,
    width_m: float,
    period_s: float,
    num_users: int | None,
    *,
    path: PathLike,
    format: str | None = None,
    fps: float | None = None,
    unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    fit: str | None = None,
    time_range_s: Sequence[float] | None = None,
    window_s: float | None = None,
    max_gap_s: float | None = None,
) -> Replay:
    """A trace centred in the area x ∈ [0, length_m], y ∈ [−width_m/2, width_m/2].

    Args:
        length_m, width_m, period_s: The scenario's.
        num_users: The number of slots; None for the most people in the area at once.
        path, format, fps, unit, columns: As for `load_trace`.
        fit: For a trace larger than the area: "scale" shrinks it, and with "crop" people are
            absent while outside.
        time_range_s: [start, end] from the trace's first sample; nothing else is replayed.
        window_s: The time that an episode needs; by default 100 periods.
        max_gap_s: Someone not seen for longer than this is absent in between; by default 2 s or
            2.5 median steps, whichever is longer.
    """
    request = make_request(path, format, fps, unit, columns)
    if fit is not None:
        check_name("fit", fit, ("scale", "crop"))
    if num_users is not None:
        num_users = check_integer("num_users", num_users, 1, 1_000_000)
    if max_gap_s is not None:
        max_gap_s = check_number("max_gap_s", max_gap_s, 1e-6)
    window_s = 100 * period_s if window_s is None else check_number("window_s", window_s, 0)

    trace = _load(request, _version(request))
    if max_gap_s is not None and trace.format in WAYPOINT_FORMATS:
        request.warn("max_gap_s is ignored, as waypoints have no gaps")
    range_s = _time_range_s(time_range_s, trace.duration_s)
    seating = _seat(trace, length_m, width_m, num_users, fit, max_gap_s)
    arrive_s, seated_s, leave_s = np.clip(seating.visits_s, *range_s).T
    person_time_s = float((leave_s - arrive_s).sum())
    share = float((seated_s - arrive_s).sum()) / person_time_s if person_time_s else 0.0

    if (span_s := range_s[1] - range_s[0]) < window_s - _ROUNDING_S:
        request.warn(
            f"only {span_s:g} s can be replayed but a window lasts {window_s:g} s, so every "
            "episode starts at the beginning and is empty after the end; shorten the episodes "
            "and window_s, or widen time_range_s"
        )
    elif not person_time_s:
        request.warn("nobody stays in the area within time_range_s; check it and max_gap_s")
    if share > 0:
        warnings.warn(
            f"{request.path}: num_users={num_users} leaves out {100 * share:.3g} % of the "
            f"person-time; num_users={seating.peak} has a slot for everyone",
            stacklevel=2,
        )
    return Replay(num_users or seating.peak, share, seating, range_s, window_s)


def _version(request: Request) -> tuple[int, ...]:
    """What changes when the file does, or when a relative path comes to mean another file."""
    try:
        status = request.path.stat()
    except OSError:
        return ()  # Reading it will say what is wrong.
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


@lru_cache(maxsize=4)
def _load(request: Request, version: tuple[int, ...]) -> Trace:
    return read_trace(request)


def _time_range_s(given: object, duration_s: float) -> tuple[float, float]:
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


@lru_cache(maxsize=4)
def _seat(
    trace: Trace,
    length_m: float,
    width_m: float,
    num_users: int | None,
    fit: str | None,
    max_gap_s: float | None,
) -> _Seating:
    low_m, high_m = np.array([0.0, -width_m / 2]), np.array([length_m, width_m / 2], np.float64)
    legs = _place(trace, trace_legs(trace, max_gap_s), low_m, high_m, fit)
    visit, arrive_s, leave_s = visits(legs)
    most = peak(arrive_s, leave_s)
    slots, seated_s = assign_slots(arrive_s, leave_s, num_users or most)
    visits_s = np.column_stack([arrive_s, np.minimum(seated_s, leave_s), leave_s])

    shown = legs.end_s >= seated_s[visit]
    legs, visit = legs.take(shown), visit[shown]
    legs = legs.between(np.maximum(legs.start_s, seated_s[visit]), legs.end_s)
    starts_s, ranks = np.unique(legs.start_s, return_inverse=True)
    stride = len(starts_s) + 1
    keys = slots[visit] * stride + ranks + 1
    order = np.lexsort((legs.end_s, keys))
    return _Seating(legs.take(order), keys[order], starts_s, stride, low_m, high_m, most, visits_s)


def _place(trace: Trace, legs: Legs, low_m: Floats, high_m: Floats, fit: str | None) -> Legs:
    """The legs centred in the area, and scaled or cropped to it if they must be."""
    corners_m = np.reshape(trace.bounds_m, (2, 2))
    extent_m, area_m = corners_m[1] - corners_m[0], high_m - low_m
    excess = float((extent_m / area_m).max())
    too_large = excess > 1 + 1e-12
    sizes = "the trace spans {:.6g} m × {:.6g} m but the area is {:g} m × {:g} m"
    sizes = sizes.format(*extent_m, *area_m)
    if too_large and fit is None:
        raise InputError(
            f'{sizes}; enlarge length_m and width_m, or add to its mobility settings fit="scale" '
            '(shrinks distances and speeds) or fit="crop" (people are absent while outside)'
        )
    scale = 1 / excess if too_large and fit == "scale" else 1.0
    start_m = (legs.start_m - corners_m.mean(axis=0)) * scale + (low_m + high_m) / 2
    legs = replace(legs, start_m=start_m, velocity_mps=legs.velocity_mps * scale)
    if too_large and fit == "crop":
        legs = crop(legs, low_m, high_m)
        if not len(legs.person):
            raise InputError(f'{sizes}, and nobody enters it; enlarge it or use fit="scale"')
    return legs
