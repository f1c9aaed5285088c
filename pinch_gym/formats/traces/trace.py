"""Tracks in seconds and metres, whatever file they came from."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.formats.traces.arrays import read_arrays
from pinch_gym.formats.traces.dataframes import read_dataframe
from pinch_gym.formats.traces.sorted_samples import SortedSamples, step_speeds_mps
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.conversion import to_scalar


@dataclass(frozen=True, eq=False)
class Trace:
    """Tracks of movement, from `load_trace`, `Trace.from_arrays` or `Trace.from_dataframe`.

    Pass one as an env's `mobility` to replay it.

    Times and positions keep the file's own origin; date-times become Unix seconds.

    Attributes:
        format: The format that the file was read as, or `arrays`.
        rows: The samples or waypoints read; for ns-2, the `setdest` commands.
        ids: The tracks' ids, in order of first appearance.
    """

    format: str
    rows: int
    ids: tuple[str, ...] = field(repr=False)
    # Rows of (t, x, y) sorted by track and then by time, and each row's index into `ids`.
    # Users' pickles hold these two names.
    _samples: Floats = field(repr=False)
    _owners: Ints = field(repr=False)

    @staticmethod
    def from_arrays(
        time: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        id: ArrayLike | None = None,
        *,
        fps: float | None = None,
        unit: str | float | None = None,
    ) -> "Trace":
        """Make a trace from one value of each array per sample, in any order.

        x and y may also be grids of shape (times, people), with a time for each row and an id for
        each column. Where both are NaN or masked, that person is not seen.

        Args:
            time: Seconds, NumPy date-times or time differences, or frame numbers if `fps` is given.
            x, y: The position; with `unit="deg"`, the longitude and the latitude.
            id: Whose sample each is. Without it there is one track, or one per column of a grid.
            fps: Frames per second.
            unit: As for `load_trace`; by default metres.
        """
        return Trace(*read_arrays(time, x, y, id, fps, unit))

    @staticmethod
    def from_dataframe(
        data: object,
        *,
        time: str | None = None,
        x: str | None = None,
        y: str | None = None,
        id: str | None = None,
        fps: float | None = None,
        unit: str | float | None = None,
    ) -> "Trace":
        """Make a trace from a pandas or Polars data frame or a dict of columns, a row per sample.

        Args:
            data: The table. Its columns are recognised as those of a CSV file are.
            time, x, y, id: The names of columns that are not recognised, or are to be preferred.
            fps: Frames per second, if the time counts frames.
            unit: As for `load_trace`.
        """
        names_by_role = {"time": time, "x": x, "y": y, "id": id}
        return Trace(*read_dataframe(data, names_by_role, fps, unit))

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
        """The bounding box of all samples, as (xmin, ymin, xmax, ymax)."""
        x_m, y_m = self._samples[:, 1], self._samples[:, 2]
        return float(x_m.min()), float(y_m.min()), float(x_m.max()), float(y_m.max())

    @property
    def median_speed_mps(self) -> float:
        """The median speed between consecutive samples of a track; NaN if no track has two."""
        speeds_mps = step_speeds_mps(samples_of(self))
        return float(np.median(speeds_mps)) if len(speeds_mps) else math.nan

    def track(self, id: str | int) -> Floats:
        """Return one track in time order: a (K, 3) array of t in seconds, and x and y in metres."""
        index = self._index.get(str(to_scalar(id)))
        if index is None:
            examples = ", ".join(map(repr, self.ids[:3]))
            raise InputError(f"there is no track {id!r}; choose from .ids, such as {examples}")
        first, end = np.searchsorted(self._owners, [index, index + 1])
        return self._samples[first:end].copy()

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.ids)}


def samples_of(trace: Trace) -> SortedSamples:
    """Return the plain data of a trace, from which `Trace(*samples)` builds it again."""
    return SortedSamples(
        trace.format,
        trace.rows,
        trace.ids,
        values=trace._samples,  # noqa: SLF001
        track_index=trace._owners,  # noqa: SLF001
    )
