"""The plain data of a trace, on which its checks and repairs work."""

from typing import NamedTuple

import numpy as np

from pinch_gym.formats.traces.registry import FORMATS
from pinch_gym.formats.traces.tracks import lengths, same_track, track_order
from pinch_gym.support.arrays import Bools, Floats, Ints

# These give a path's corners and not samples of it, so a long step is neither a gap nor a fault.
WAYPOINT_FORMATS = tuple(format.name for format in FORMATS.values() if format.has_waypoints)


class SortedSamples(NamedTuple):
    """Checked samples in seconds and metres. The fields are those of `Trace`, in its order."""

    format: str
    rows: int
    ids: tuple[str, ...]
    values: Floats  # rows of (t, x, y), sorted by track and then by time
    track_index: Ints  # each row's index into `ids`


class Steps(NamedTuple):
    """The steps from each sorted sample to the next, each array of shape (samples - 1,)."""

    duration_s: Floats
    length_m: Floats
    is_on_track: Bools  # false from the end of one track to the start of the next


def steps_of(samples: SortedSamples) -> Steps:
    """Return the duration and the length of the step from each sample to the next."""
    changes = np.diff(samples.values, axis=0)
    return Steps(changes[:, 0], lengths(changes[:, 1:]), same_track(samples.track_index))


def step_speeds_mps(samples: SortedSamples) -> Floats:
    """Return the speed between each pair of consecutive samples of one track."""
    steps = steps_of(samples)
    return steps.length_m[steps.is_on_track] / steps.duration_s[steps.is_on_track]


def track_quantiles(values: Floats, track_index: Ints, tracks: int, *shares: float) -> list[Floats]:
    """Return, for each share, that quantile of each track's values, shape (tracks,).

    A quantile between two values is their mean, and that of a track without values is NaN.
    """
    ordered = np.append(values[track_order(track_index, values)], np.nan)
    counts = np.bincount(track_index, minlength=tracks)
    starts = np.cumsum(counts) - counts
    quantiles = []
    for share in shares:
        position = np.where(counts > 0, starts + share * (counts - 1), -1)  # -1 is the NaN
        below = ordered[np.floor(position).astype(int)]
        above = ordered[np.ceil(position).astype(int)]
        quantiles.append((below + above) / 2)
    return quantiles
