"""A trace placed in the area and replayed, as a function of time alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pinch_gym.formats.text import PathLike, within_memory
from pinch_gym.formats.traces.jumps import bulk_corners_m, without_jumps
from pinch_gym.formats.traces.load import make_request, read_trace
from pinch_gym.formats.traces.packing import unpack
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.sorted_samples import WAYPOINT_FORMATS
from pinch_gym.formats.traces.trace import Trace, samples_of
from pinch_gym.mobility.legs import (
    Legs,
    assign_slots,
    crop,
    gaps_s,
    peak,
    trace_legs,
    visits,
)
from pinch_gym.mobility.losses import NOTABLE_SHARE, Ledger, Loss
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_integer, check_name, check_number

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
    ledger: Ledger
    strays: int  # Samples that were not allowed to move the centre.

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
    """A trace centred in the area x ∈ [0, length_m], y ∈ [−width_m/2, width_m/2].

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
            2.5 of that track's usual steps, whichever is longer.
        keep_jumps: Replay wild samples as they are, in place of passing over them.
    """
    if not isinstance(keep_jumps, bool):
        raise InputError(f"keep_jumps must be true or false, not {keep_jumps!r:.60}")
    if fit is not None:
        check_name("fit", fit, ("scale", "crop"))
    if num_users is not None:
        num_users = check_integer("num_users", num_users, 1, 1_000_000)
    if max_gap_s is not None:
        max_gap_s = check_number("max_gap_s", max_gap_s, 1e-6)
    window_s = 100 * period_s if window_s is None else check_number("window_s", window_s, 0)

    if trace is None:
        request = make_request(path, format, fps, unit, columns, only)
        trace, said = _load(request, _version(request))
        if said is not request.said:
            for warning in said:
                request.say(warning)
    else:
        request, trace = Request("the trace"), unpack(trace) if isinstance(trace, str) else trace
    if max_gap_s is not None and trace.format in WAYPOINT_FORMATS:
        request.warn("max_gap_s is ignored, as waypoints have no gaps")
    range_s = _time_range_s(time_range_s, trace.duration_s)
    choices = length_m, width_m, num_users, fit, max_gap_s, keep_jumps
    seating = within_memory(request.path, lambda: _seat(trace, *choices))
    losses = seating.ledger.losses(range_s)

    if (span_s := range_s[1] - range_s[0]) < window_s - _ROUNDING_S:
        request.warn(
            f"only {span_s:g} s can be replayed but a window lasts {window_s:g} s, so every "
            "episode starts at the beginning and is empty after the end; shorten the episodes "
            "and window_s, or widen time_range_s"
        )
    elif not seating.ledger.in_area_s(range_s):
        request.warn("nobody stays in the area within time_range_s; check it and max_gap_s")
    if seating.strays:
        request.warn(
            f"{seating.strays:,} sample(s) lie a jump away from all others, so the crop is centred "
            "without them; keep_jumps counts them in"
        )
    for cause, loss in losses.items():
        if loss.share > (0 if cause == "slots" else NOTABLE_SHARE):
            request.warn(loss.message)
    share = losses["slots"].share if "slots" in losses else 0.0
    return Replay(num_users or seating.ledger.peak, share, seating, range_s, window_s)


def preview(
    trace: Trace, length_m: float, width_m: float, num_users: int | None, max_gap_s: float | None
) -> tuple[int, dict[str, Loss]]:
    """The most people in the area at once, and what a replay with fit="crop" would leave out."""
    try:
        ledger = _seat(trace, length_m, width_m, num_users, "crop", max_gap_s, False).ledger
    except _NobodyEntersError:
        return 0, {"crop": Loss(1.0, 'fit="crop" leaves out everyone; use fit="scale"')}
    return ledger.peak, ledger.losses((0.0, trace.duration_s))


class _NobodyEntersError(InputError):
    pass


def _version(request: Request) -> tuple[int, ...]:
    """What changes when the file does, or when a relative path comes to mean another file."""
    try:
        status = Path(request.path).stat()
    except OSError:
        return ()  # Reading it will say what is wrong.
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


@lru_cache(maxsize=4)
def _load(request: Request, version: tuple[int, ...]) -> tuple[Trace, list[str]]:
    return read_trace(request), request.said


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
    keep_jumps: bool,
) -> _Seating:
    low_m, high_m = np.array([0.0, -width_m / 2]), np.array([length_m, width_m / 2], np.float64)
    trace = trace if keep_jumps else Trace(*without_jumps(samples_of(trace)))
    whole = trace_legs(trace, max_gap_s)
    legs, strays = _place(trace, whole, low_m, high_m, fit, keep_jumps)
    visit, arrive_s, leave_s = visits(legs)
    most = peak(arrive_s, leave_s)
    slots, seated_s = assign_slots(arrive_s, leave_s, num_users or most)
    visits_s = np.column_stack([arrive_s, np.minimum(seated_s, leave_s), leave_s])
    seen_s = np.column_stack(visits(whole)[1:])
    extent_m = np.ptp(np.reshape(trace.bounds_m, (2, 2)), axis=0)
    ledger = Ledger(gaps_s(whole), seen_s, visits_s, extent_m, num_users, most)

    shown = legs.end_s >= seated_s[visit]
    legs, visit = legs.take(shown), visit[shown]
    legs = legs.between(np.maximum(legs.start_s, seated_s[visit]), legs.end_s)
    starts_s, ranks = np.unique(legs.start_s, return_inverse=True)
    stride = len(starts_s) + 1
    keys = slots[visit] * stride + ranks + 1
    order = np.lexsort((legs.end_s, keys))
    return _Seating(legs.take(order), keys[order], starts_s, stride, low_m, high_m, ledger, strays)


def _place(
    trace: Trace, legs: Legs, low_m: Floats, high_m: Floats, fit: str | None, keep_jumps: bool
) -> tuple[Legs, int]:
    """The legs centred in the area and fitted to it, and the strays left out of the centring."""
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
    strays = 0
    if too_large and fit == "crop" and not keep_jumps:
        corners_m, strays = bulk_corners_m(samples_of(trace))
    start_m = (legs.start_m - corners_m.mean(axis=0)) * scale + (low_m + high_m) / 2
    legs = replace(legs, start_m=start_m, velocity_mps=legs.velocity_mps * scale)
    if too_large and fit == "crop":
        legs = crop(legs, low_m, high_m)
        if not len(legs.person):
            raise _NobodyEntersError(
                f'{sizes}, and nobody enters it; enlarge it or use fit="scale"'
            )
    return legs, strays
