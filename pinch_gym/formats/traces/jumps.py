"""Wild samples: places that a tracker reports and nobody can have been."""

import numpy as np

from pinch_gym.formats.traces.sorted_samples import (
    WAYPOINT_FORMATS,
    SortedSamples,
    track_quantiles,
)
from pinch_gym.support.arrays import Bools, Floats

# A jump is this long and this fast, and many times faster than its track's median step.
JUMP_M, _JUMP_MPS, _TIMES_USUAL = 5.0, 5.0, 10
_LONGEST_RUN = 5
_STRAY_SHARE, _SAMPLES_FOR_STRAYS = 0.02, 20


def wild_samples(trace: SortedSamples) -> Bools:
    """Short or frozen runs that a track jumps to and back from, and short ones at its ends."""
    samples, owners = trace.values, trace.owners
    wild = np.zeros(len(owners), dtype=np.bool_)
    same = np.diff(owners) == 0
    step_s, step_m = np.diff(samples[:, 0]), np.hypot(*np.diff(samples[:, 1:], axis=0).T)
    jumps = same & (step_m > JUMP_M) & (step_m > _JUMP_MPS * step_s)
    if trace.format in (*WAYPOINT_FORMATS, "sumo") or not jumps.any():
        return wild
    speeds_mps = step_m[same] / step_s[same]
    (usual_mps,) = track_quantiles(speeds_mps, owners[1:][same], len(trace.ids), 0.5)
    jumps &= step_m > _TIMES_USUAL * usual_mps[owners[1:]] * step_s

    # The runs between jumps and the ends of tracks, and the jump into and out of each, or 0.
    firsts = np.flatnonzero(np.append(True, jumps | ~same))
    counts = np.diff(firsts, append=len(owners))
    into_m = np.append(0.0, np.where(jumps, step_m, 0.0))[firsts]
    out_m = np.append(into_m[1:], 0.0)
    across = samples[(firsts + counts) % len(owners), 1:] - samples[firsts - 1, 1:]
    returns = np.hypot(*across.T) < np.minimum(into_m, out_m) / 2
    begins = (into_m == 0) & (out_m > 0) & (np.roll(counts, -1) > 2 * counts)
    ends = (out_m == 0) & (into_m > 0) & (np.roll(counts, 1) > 2 * counts)
    # A tracker that has lost someone may repeat one place, such as (0, 0), for any time.
    frozen = np.add.reduceat(np.append(0.0, np.where(jumps | ~same, 0.0, step_m)), firsts) == 0
    suspect = (returns & frozen) | ((returns | begins | ends) & (counts <= _LONGEST_RUN))
    # After a wild run comes a sound one, even if the track soon leaves that too.
    for run in np.flatnonzero(suspect):
        wild[firsts[run] : firsts[run] + counts[run]] = begins[run] or not wild[firsts[run] - 1]
    return wild


def without_jumps(trace: SortedSamples) -> SortedSamples:
    """The trace with each wild sample moved onto the line between its sound neighbours."""
    wild = wild_samples(trace)
    if not wild.any():
        return trace
    samples, owners = trace.values.copy(), trace.owners
    for owner in np.unique(owners[wild]):
        rows = slice(*np.searchsorted(owners, [owner, owner + 1]))
        track, sound = samples[rows], ~wild[rows]
        for axis in 1, 2:
            track[:, axis] = np.interp(track[:, 0], track[sound, 0], track[sound, axis])
    return trace._replace(values=samples)


def bulk_corners_m(trace: SortedSamples) -> tuple[Floats, int]:
    """The bounding box without the few samples that lie far from all others, and their number."""
    points_m = trace.values[:, 1:]
    near = np.ones(len(points_m), dtype=np.bool_)
    if trace.format not in WAYPOINT_FORMATS and len(points_m) >= _SAMPLES_FOR_STRAYS:
        few = max(1, int(_STRAY_SHARE * len(points_m)))
        ordered_m = np.sort(points_m, axis=0)
        void_m = max(JUMP_M, (ordered_m[-1 - few] - ordered_m[few]).max())
        for values_m, along_m in zip(points_m.T, ordered_m.T, strict=True):
            for cut in np.flatnonzero(np.diff(along_m) > void_m):
                near &= values_m > along_m[cut] if cut < few else values_m <= along_m[cut]
    kept_m = points_m[near]
    return np.array([kept_m.min(axis=0), kept_m.max(axis=0)]), len(points_m) - len(kept_m)
