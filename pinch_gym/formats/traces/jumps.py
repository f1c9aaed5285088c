"""Finding and repairing outliers: places that a tracker reports and nobody can have been.

Messages and the manual call them wild samples.
"""

import numpy as np

from pinch_gym.formats.traces.registry import format_named
from pinch_gym.formats.traces.sorted_samples import (
    SortedSamples,
    Steps,
    steps_of,
    track_quantiles,
)
from pinch_gym.formats.traces.tracks import lengths
from pinch_gym.support.arrays import Bools, Floats

# A step is a jump if it passes all three of these.
MIN_JUMP_M = 5.0
_MIN_JUMP_MPS = 5.0
_MIN_JUMP_OVER_MEDIAN_SPEED = 10  # the median is that of its own track

_MAX_OUTLIER_RUN = 5  # more samples than this between two jumps are real, unless they are frozen
_MAX_STRAY_SHARE = 0.02  # at most this share of the samples is left outside each side of a box
_MIN_SAMPLES_FOR_STRAYS = 20


def find_outliers(trace: SortedSamples) -> Bools:
    """Mark the samples that are a tracker's faults, shape (samples,).

    Jumps cut each track into runs. A run is an outlier if the track jumps to it and back, and it
    is short or frozen; or if it is short, and lies at an end of the track beside a longer run.
    """
    num_samples = len(trace.values)
    is_outlier = np.zeros(num_samples, dtype=np.bool_)
    if not format_named(trace.format).jumps_are_faults:
        return is_outlier
    steps = steps_of(trace)
    is_jump = _find_jumps(trace, steps)
    if not is_jump.any():
        return is_outlier

    # The arrays below have an entry for each run.
    ends_run = is_jump | ~steps.is_on_track
    starts = np.flatnonzero(np.append(True, ends_run))
    counts = np.diff(starts, append=num_samples)
    jump_in_m = np.append(0.0, np.where(is_jump, steps.length_m, 0.0))[starts]  # 0 without one
    jump_out_m = np.append(jump_in_m[1:], 0.0)

    before_m = trace.values[starts - 1, 1:]
    after_m = trace.values[(starts + counts) % num_samples, 1:]
    jumps_back = lengths(after_m - before_m) < np.minimum(jump_in_m, jump_out_m) / 2
    is_false_start = (jump_in_m == 0) & (jump_out_m > 0) & (np.roll(counts, -1) > 2 * counts)
    is_false_end = (jump_out_m == 0) & (jump_in_m > 0) & (np.roll(counts, 1) > 2 * counts)
    is_short = counts <= _MAX_OUTLIER_RUN
    # A tracker that has lost someone may repeat one place, such as (0, 0), for any time.
    moved_m = np.add.reduceat(np.append(0.0, np.where(ends_run, 0.0, steps.length_m)), starts)
    is_frozen = moved_m == 0
    is_suspect = (jumps_back & is_frozen) | (
        is_short & (jumps_back | is_false_start | is_false_end)
    )

    for run in np.flatnonzero(is_suspect):
        start = starts[run]
        # After a run of outliers comes a sound one, even if the track soon leaves that too.
        if is_false_start[run] or not is_outlier[start - 1]:
            is_outlier[start : start + counts[run]] = True
    return is_outlier


def without_jumps(trace: SortedSamples) -> SortedSamples:
    """Return the trace with each outlier moved onto the line between its sound neighbours."""
    is_outlier = find_outliers(trace)
    if not is_outlier.any():
        return trace
    values = trace.values.copy()
    for track in np.unique(trace.track_index[is_outlier]):
        start, stop = np.searchsorted(trace.track_index, [track, track + 1])
        samples = values[start:stop]
        sound = samples[~is_outlier[start:stop]]
        for axis in (1, 2):
            samples[:, axis] = np.interp(samples[:, 0], sound[:, 0], sound[:, axis])
    return trace._replace(values=values)


def bulk_corners_m(trace: SortedSamples) -> tuple[Floats, int]:
    """Find the bounding box without the strays: the few samples that lie far from all others.

    Returns:
        The lowest and the highest corner, shape (2, 2), and the number of strays.
    """
    points_m = trace.values[:, 1:]
    kept_m = points_m
    if not format_named(trace.format).has_waypoints and len(points_m) >= _MIN_SAMPLES_FOR_STRAYS:
        kept_m = points_m[~_find_strays(points_m)]
    corners_m = np.array([kept_m.min(axis=0), kept_m.max(axis=0)])
    return corners_m, len(points_m) - len(kept_m)


def _find_jumps(trace: SortedSamples, steps: Steps) -> Bools:
    """Mark the steps that are long, fast, and far faster than is usual for their track."""
    duration_s, length_m, is_on_track = steps
    is_jump = is_on_track & (length_m > MIN_JUMP_M) & (length_m > _MIN_JUMP_MPS * duration_s)
    if not is_jump.any():
        return is_jump
    track_of_step = trace.track_index[1:]
    speeds_mps = length_m[is_on_track] / duration_s[is_on_track]
    (median_mps,) = track_quantiles(speeds_mps, track_of_step[is_on_track], len(trace.ids), 0.5)
    limit_m = _MIN_JUMP_OVER_MEDIAN_SPEED * median_mps[track_of_step] * duration_s
    return is_jump & (length_m > limit_m)


def _find_strays(points_m: Floats) -> Bools:
    """Mark the points that lie, along x or y, beyond a gap as wide as the bulk of the points."""
    max_strays = max(1, int(_MAX_STRAY_SHARE * len(points_m)))
    ordered_m = np.sort(points_m, axis=0)
    bulk_size_m = (ordered_m[-1 - max_strays] - ordered_m[max_strays]).max()
    min_gap_m = max(MIN_JUMP_M, bulk_size_m)
    is_stray = np.zeros(len(points_m), dtype=np.bool_)
    for axis in (0, 1):
        for gap in np.flatnonzero(np.diff(ordered_m[:, axis]) > min_gap_m):
            is_below_gap = points_m[:, axis] <= ordered_m[gap, axis]
            if gap < max_strays:
                is_stray |= is_below_gap
            else:
                is_stray |= ~is_below_gap
    return is_stray
