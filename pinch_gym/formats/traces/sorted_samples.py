"""The plain data of a trace, on which its checks and repairs work."""

from typing import NamedTuple

import numpy as np

from pinch_gym.support.arrays import Floats, Ints

# These give a path's corners and not samples of it, so a long step is neither a gap nor a fault.
WAYPOINT_FORMATS = ("bonnmotion", "ns2", "vadere")


class SortedSamples(NamedTuple):
    """Checked samples in seconds and metres. The fields are those of `Trace`, in its order."""

    format: str
    rows: int
    ids: tuple[str, ...]
    values: Floats  # Rows of (t, x, y), sorted by track and then by time.
    owners: Ints  # Each row's index into `ids`.


def step_speeds_mps(samples: SortedSamples) -> Floats:
    """The speed between each pair of consecutive samples of one track."""
    steps = np.diff(samples.values, axis=0)[np.diff(samples.owners) == 0]
    return np.asarray(np.hypot(steps[:, 1], steps[:, 2]) / steps[:, 0])


def track_quantiles(values: Floats, owners: Ints, tracks: int, *shares: float) -> list[Floats]:
    """For each share, that quantile of each track's values; NaN for a track that has none."""
    ordered = np.append(values[np.lexsort((values, owners))], np.nan)
    counts = np.bincount(owners, minlength=tracks)
    firsts = np.cumsum(counts) - counts
    places = (np.where(counts, firsts + share * (counts - 1), -1) for share in shares)
    return [
        (ordered[np.floor(each).astype(int)] + ordered[np.ceil(each).astype(int)]) / 2
        for each in places
    ]
