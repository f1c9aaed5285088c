"""Tracks as straight legs: where they break, and which slot each leg is replayed in."""

import heapq
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from pinch_gym.formats.traces.sorted_samples import WAYPOINT_FORMATS, track_quantiles
from pinch_gym.formats.traces.trace import Trace, samples_of
from pinch_gym.support.arrays import Bools, Floats, Ints

_SHORTEST_GAP_S, _STEPS_IN_A_GAP = 2.0, 2.5
_STEPS_FOR_A_QUARTILE = 20


@dataclass(frozen=True)
class Legs:
    """Stretches of constant velocity, each including both its ends."""

    person: Ints
    start_s: Floats
    end_s: Floats
    start_m: Floats  # (K, 2)
    velocity_mps: Floats  # (K, 2)

    def take(self, rows: Ints | Bools) -> "Legs":
        return Legs(**{name: array[rows] for name, array in vars(self).items()})

    def between(self, start_s: Floats, end_s: Floats) -> "Legs":
        """The same motion between other times."""
        start_m = self.start_m + (start_s - self.start_s)[:, None] * self.velocity_mps
        return replace(self, start_s=start_s, end_s=end_s, start_m=start_m)


def trace_legs(trace: Trace, max_gap_s: float | None) -> Legs:
    """A leg from each sample to the next, timed from the trace's start, by person and time.

    The last sample before a gap, or of a track, gives a leg that lasts no time.
    """
    *_, samples, person = samples_of(trace)
    time_s, position_m = samples[:, 0] - samples[:, 0].min(), samples[:, 1:]
    step_s = np.diff(time_s, append=0.0)
    continues = np.diff(person, append=-1) == 0
    linked = continues & (step_s > 0)
    if trace.format not in WAYPOINT_FORMATS and linked.any():
        limit_s = (
            max_gap_s or _longest_steps_s(step_s[linked], person[linked], trace.tracks)[person]
        )
        # The slack keeps a step of exactly the limit from breaking by rounding.
        linked &= step_s <= limit_s + 1e-6
    end_s = np.where(linked, np.roll(time_s, -1), time_s)
    velocity_mps = np.zeros_like(position_m)
    velocity_mps[linked] = np.diff(position_m, axis=0)[linked[:-1]] / step_s[linked, None]
    # An ns-2 node stays where it last arrived, and a static BonnMotion node has one waypoint.
    if trace.format == "ns2":
        end_s[~continues] = time_s.max()
    elif trace.format == "bonnmotion":
        end_s[np.bincount(person)[person] == 1] = time_s.max()
    return Legs(person, time_s, end_s, position_m, velocity_mps)


def _longest_steps_s(step_s: Floats, person: Ints, tracks: int) -> Floats:
    """For each track, the longest time between two samples that is not a gap."""
    least_s, usual_s, upper_s = track_quantiles(step_s, person, tracks, 0, 0.5, 0.75)
    counts, overall_s = np.bincount(person, minlength=tracks), np.median(step_s)
    # One step shows no rate of its own, and of two steps the longer may be a gap.
    usual_s = np.select(
        [counts < 2, counts == 2], [overall_s, np.fmax(least_s, overall_s)], usual_s
    )
    limit_s = np.maximum(_SHORTEST_GAP_S, _STEPS_IN_A_GAP * usual_s)
    # A logger that varies its rate has too many long steps for them to be gaps.
    varied = (counts >= _STEPS_FOR_A_QUARTILE) & (upper_s > limit_s + 1e-6)
    return np.where(varied, _STEPS_IN_A_GAP * upper_s, limit_s)


def gaps_s(legs: Legs) -> Floats:
    """Rows of (last seen, seen again), for legs that have not been cropped."""
    broken = (np.diff(legs.person) == 0) & (legs.start_s[1:] > legs.end_s[:-1])
    return np.column_stack([legs.end_s[:-1][broken], legs.start_s[1:][broken]])


def crop(legs: Legs, low_m: Floats, high_m: Floats) -> Legs:
    """The parts of the legs that lie within a box."""
    moving = legs.velocity_mps != 0
    inside = (low_m <= legs.start_m) & (legs.start_m <= high_m)
    divisor = np.where(moving, legs.velocity_mps, 1.0)
    to_walls_s = np.stack([low_m - legs.start_m, high_m - legs.start_m]) / divisor
    enters_s = np.where(moving, to_walls_s.min(axis=0), np.where(inside, 0.0, np.inf)).max(axis=1)
    leaves_s = np.where(moving, to_walls_s.max(axis=0), np.inf).min(axis=1)
    start_s = legs.start_s + np.maximum(enters_s, 0.0)
    end_s = np.minimum(legs.start_s + leaves_s, legs.end_s)
    kept = start_s <= end_s
    return legs.take(kept).between(start_s[kept], end_s[kept])


def visits(legs: Legs) -> tuple[Ints, Floats, Floats]:
    """Unbroken stays: the one that each leg belongs to, and when each begins and ends."""
    breaks = (np.diff(legs.person) != 0) | (legs.start_s[1:] > legs.end_s[:-1] + 1e-9)
    first, last = np.append(True, breaks), np.append(breaks, True)
    return np.cumsum(first) - 1, legs.start_s[first], legs.end_s[last]


def peak(arrive_s: Floats, leave_s: Floats) -> int:
    """The most visits under way at one instant."""
    gone = np.searchsorted(np.sort(leave_s), np.sort(arrive_s), side="left")
    return int((np.arange(1, len(arrive_s) + 1) - gone).max())


def assign_slots(arrive_s: Floats, leave_s: Floats, num_slots: int) -> tuple[Ints, Floats]:
    """Each visit's slot and the time it gets it; -1 and infinity if it never does.

    Nobody loses a slot, and one that comes free goes to whoever has waited longest.
    """
    slots = np.full(len(arrive_s), -1)
    seated_s = np.full(len(arrive_s), np.inf)
    free = list(range(min(num_slots, len(arrive_s))))
    taken: list[tuple[float, int]] = []
    waiting: deque[int] = deque()

    def fill_free_slots(time_s: float) -> None:
        while free and waiting:
            if leave_s[visit := waiting.popleft()] >= time_s:
                slots[visit], seated_s[visit] = (slot := heapq.heappop(free)), time_s
                heapq.heappush(taken, (leave_s[visit], slot))

    def release_before(time_s: float) -> None:
        while taken and taken[0][0] < time_s:
            left_s, slot = heapq.heappop(taken)
            heapq.heappush(free, slot)
            fill_free_slots(min(left_s + 1e-8, time_s))

    for visit in np.argsort(arrive_s, kind="stable").tolist():
        release_before(arrive_s[visit])
        waiting.append(visit)
        fill_free_slots(arrive_s[visit])
    release_before(np.inf)
    return slots, seated_s
