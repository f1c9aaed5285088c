"""Sharing an env's M user slots among the people of a trace, first come, first served.

A visit is one person's unbroken stay in the area. It keeps its slot until it ends. When all slots
are taken it waits in a queue, and the env does not see that person meanwhile.
"""

import heapq
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinch_gym.mobility.segments import Segments
from pinch_gym.support.arrays import Floats, Ints

NOBODY = -1  # the occupant of an empty slot

_JOIN_ROUNDING_S = 1e-9  # segments that are no further apart than this belong to one visit
_HANDOVER_S = 1e-8  # a visit includes its last instant, so its slot comes free just after that


class Visits(NamedTuple):
    """The V visits that S segments make up."""

    of_segment: Ints  # (S,), the visit that each segment belongs to
    arrive_s: Floats  # (V,)
    leave_s: Floats  # (V,)


class Assignment(NamedTuple):
    """Each visit's slot and when it gets it, shape (V,): −1 and infinity if it never does."""

    slot: Ints
    admitted_s: Floats


@dataclass(frozen=True, eq=False)
class Timetable:
    """The segments that have a slot, sorted by slot and time, and an index to find them by.

    A segment's key is slot × `key_stride` + the rank of its start in `start_times_s`, from 1. One
    binary search then serves all slots, and integers keep it exact however many there are.
    """

    segments: Segments
    keys: Ints
    start_times_s: Floats  # sorted, each once
    key_stride: int

    def latest_segments(self, time_s: Floats, num_slots: int) -> Ints:
        """Find the last segment to have started in each slot, (B, M), at the times (B,).

        The result is −1 where none has started yet.
        """
        order = np.argsort(time_s)  # searching for keys in rising order is several times faster
        ranks = np.searchsorted(self.start_times_s, time_s[order], side="right")
        slot_keys = np.arange(num_slots)[:, None] * self.key_stride
        found = np.searchsorted(self.keys, slot_keys + ranks, side="right") - 1
        rows = np.empty((len(time_s), num_slots), dtype=np.int64)
        rows[order] = np.where(self.keys[found] > slot_keys, found, -1).T
        return rows


def find_visits(segments: Segments) -> Visits:
    """Group segments, which are in the order of person and time, into visits."""
    person_changes = np.diff(segments.person) != 0
    is_interrupted = segments.start_s[1:] > segments.end_s[:-1] + _JOIN_ROUNDING_S
    breaks = person_changes | is_interrupted
    is_first = np.append(True, breaks)
    is_last = np.append(breaks, True)
    return Visits(np.cumsum(is_first) - 1, segments.start_s[is_first], segments.end_s[is_last])


def peak_occupancy(visits: Visits) -> int:
    """Count the most visits that are under way at one instant."""
    arrived = np.arange(1, len(visits.arrive_s) + 1)
    departed = np.searchsorted(np.sort(visits.leave_s), np.sort(visits.arrive_s), side="left")
    return int((arrived - departed).max())


def assign_slots(visits: Visits, num_slots: int) -> Assignment:
    """Give each visit the lowest free slot, or the first to come free once it heads the queue."""
    arrive_s, leave_s = visits.arrive_s, visits.leave_s
    slots = np.full(len(arrive_s), -1)
    admitted_s = np.full(len(arrive_s), np.inf)
    free_slots = list(range(min(num_slots, len(arrive_s))))  # a heap
    departures: list[tuple[float, int]] = []  # a heap of (time, slot)
    queue: deque[int] = deque()

    def admit_from_queue(time_s: float) -> None:
        while free_slots and queue:
            visit = queue.popleft()
            if leave_s[visit] < time_s:  # it ended while it waited
                continue
            slot = heapq.heappop(free_slots)
            slots[visit] = slot
            admitted_s[visit] = time_s
            heapq.heappush(departures, (leave_s[visit], slot))

    def release_slots_before(time_s: float) -> None:
        while departures and departures[0][0] < time_s:
            left_s, slot = heapq.heappop(departures)
            heapq.heappush(free_slots, slot)
            admit_from_queue(min(left_s + _HANDOVER_S, time_s))

    for visit in np.argsort(arrive_s, kind="stable").tolist():
        release_slots_before(arrive_s[visit])
        queue.append(visit)
        admit_from_queue(arrive_s[visit])
    release_slots_before(np.inf)
    return Assignment(slots, admitted_s)


def make_timetable(segments: Segments, visits: Visits, assignment: Assignment) -> Timetable:
    """Cut off what people walk while they wait for a slot, and index the rest."""
    admitted_s = assignment.admitted_s[visits.of_segment]
    has_slot = segments.end_s >= admitted_s
    slots = assignment.slot[visits.of_segment[has_slot]]
    shown = segments.take(has_slot)
    shown = shown.trimmed(np.maximum(shown.start_s, admitted_s[has_slot]), shown.end_s)

    start_times_s, ranks = np.unique(shown.start_s, return_inverse=True)
    key_stride = len(start_times_s) + 1
    keys = slots * key_stride + ranks + 1
    order = np.lexsort((shown.end_s, keys))
    return Timetable(shown.take(order), keys[order], start_times_s, key_stride)
