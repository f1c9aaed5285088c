"""A trace as piecewise-linear tracks: straight segments between samples, broken at gaps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pinch_gym.formats.traces.sorted_samples import WAYPOINT_FORMATS, track_quantiles
from pinch_gym.formats.traces.trace import Trace, samples_of
from pinch_gym.support.arrays import Bools, Floats, Ints

# By default, the time between two samples is a gap if it exceeds both of these.
_SHORTEST_GAP_S = 2.0
_INTERVALS_IN_A_GAP = 2.5  # of the track's usual sampling interval: one missed sample is no gap
_MIN_INTERVALS_FOR_A_QUARTILE = 20
_GAP_ROUNDING_S = 1e-6  # keeps an interval of exactly the limit from counting as a gap


@dataclass(frozen=True)
class Segments:
    """S stretches of constant velocity, each of which includes both its ends."""

    person: Ints  # (S,), an index into the trace's ids
    start_s: Floats  # (S,)
    end_s: Floats  # (S,)
    start_m: Floats  # (S, 2)
    velocity_mps: Floats  # (S, 2)

    def take(self, rows: Ints | Bools) -> Self:
        """Return the segments that an index or a mask selects."""
        return replace(self, **{name: array[rows] for name, array in vars(self).items()})

    def trimmed(self, start_s: Floats, end_s: Floats) -> Self:
        """Return the same motion between other times."""
        start_m = self.start_m + (start_s - self.start_s)[:, None] * self.velocity_mps
        return replace(self, start_s=start_s, end_s=end_s, start_m=start_m)


def trace_segments(trace: Trace, max_gap_s: float | None) -> Segments:
    """Join each sample to the next by a segment, in the order of person and then time.

    Times count from the trace's first sample. The last sample of a track, or before a gap, gives a
    segment that lasts no time.
    """
    samples = samples_of(trace)
    person = samples.track_index
    time_s = samples.values[:, 0] - samples.values[:, 0].min()
    position_m = samples.values[:, 1:]

    interval_s = np.diff(time_s, append=0.0)
    track_continues = np.diff(person, append=-1) == 0
    joined = track_continues & (interval_s > 0)
    if trace.format not in WAYPOINT_FORMATS and joined.any():
        limit_s: float | Floats
        if max_gap_s:
            limit_s = max_gap_s
        else:
            limit_s = _default_max_gaps_s(interval_s[joined], person[joined], trace.tracks)[person]
        joined &= interval_s <= limit_s + _GAP_ROUNDING_S

    end_s = np.where(joined, np.roll(time_s, -1), time_s)
    velocity_mps = np.zeros_like(position_m)
    velocity_mps[joined] = np.diff(position_m, axis=0)[joined[:-1]] / interval_s[joined, None]
    if trace.format == "ns2":  # a node stays where it last arrived
        end_s[~track_continues] = time_s.max()
    elif trace.format == "bonnmotion":  # a static node has one waypoint
        end_s[np.bincount(person)[person] == 1] = time_s.max()
    return Segments(person, time_s, end_s, position_m, velocity_mps)


def _default_max_gaps_s(interval_s: Floats, person: Ints, tracks: int) -> Floats:
    """Estimate for each track the longest time between two samples that is not a gap."""
    shortest_s, median_s, upper_quartile_s = track_quantiles(
        interval_s, person, tracks, 0, 0.5, 0.75
    )
    counts = np.bincount(person, minlength=tracks)
    overall_median_s = np.median(interval_s)
    # One interval shows no sampling rate of its own, and of two the longer may be a gap.
    usual_s = np.select(
        [counts < 2, counts == 2],
        [overall_median_s, np.fmax(shortest_s, overall_median_s)],
        median_s,
    )
    limit_s = np.maximum(_SHORTEST_GAP_S, _INTERVALS_IN_A_GAP * usual_s)
    # A logger that varies its rate has too many long intervals for them to be gaps.
    is_often_exceeded = upper_quartile_s > limit_s + _GAP_ROUNDING_S
    rate_varies = (counts >= _MIN_INTERVALS_FOR_A_QUARTILE) & is_often_exceeded
    return np.where(rate_varies, _INTERVALS_IN_A_GAP * upper_quartile_s, limit_s)


def find_gaps_s(segments: Segments) -> Floats:
    """List the gaps within tracks that have not been cropped, as rows (last seen, seen again)."""
    last_seen_s = segments.end_s[:-1]
    seen_again_s = segments.start_s[1:]
    is_gap = (np.diff(segments.person) == 0) & (seen_again_s > last_seen_s)
    return np.column_stack([last_seen_s[is_gap], seen_again_s[is_gap]])
