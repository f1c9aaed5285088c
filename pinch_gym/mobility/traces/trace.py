"""Tracks in seconds and metres, whatever file they came from."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError


@dataclass(frozen=True, eq=False)
class Trace:
    """The tracks of a movement file, as `load_trace` returns them.

    Times and positions keep the file's own origin; date-times become Unix seconds.

    Attributes:
        format: The format that the file was read as.
        rows: The samples or waypoints read; for ns-2, the `setdest` commands.
        ids: The tracks' ids, in order of first appearance.
    """

    format: str
    rows: int
    ids: tuple[str, ...] = field(repr=False)
    # Rows of (t, x, y) sorted by track and then by time, and each row's index into `ids`.
    _samples: Floats = field(repr=False)
    _owners: Ints = field(repr=False)

    @property
    def tracks(self) -> int:
        """The number of tracks."""
        return len(self.ids)

    @property
    def duration_s(self) -> float:
        """The time from the first sample to the last."""
        return float(np.ptp(self._samples[:, 0]))

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """(xmin, ymin, xmax, ymax)."""
        x_m, y_m = self._samples[:, 1], self._samples[:, 2]
        return float(x_m.min()), float(y_m.min()), float(x_m.max()), float(y_m.max())

    @property
    def median_speed_mps(self) -> float:
        """The median speed between consecutive samples of a track; NaN if no track has two."""
        speeds_mps = step_speeds_mps(self)
        return float(np.median(speeds_mps)) if len(speeds_mps) else math.nan

    def track(self, id: str | int) -> Floats:
        """One track in time order: a (K, 3) array of t in seconds, and x and y in metres."""
        index = self._index.get(str(id))
        if index is None:
            examples = ", ".join(map(repr, self.ids[:3]))
            raise InputError(f"there is no track {id!r}; choose from .ids, such as {examples}")
        first, end = np.searchsorted(self._owners, [index, index + 1])
        return self._samples[first:end].copy()

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.ids)}


def samples_of(trace: Trace) -> tuple[Floats, Ints]:
    return trace._samples, trace._owners  # noqa: SLF001


def step_speeds_mps(trace: Trace) -> Floats:
    """The speed between each pair of consecutive samples of one track."""
    samples, owners = samples_of(trace)
    steps = np.diff(samples, axis=0)[np.diff(owners) == 0]
    return np.asarray(np.hypot(steps[:, 1], steps[:, 2]) / steps[:, 0])
