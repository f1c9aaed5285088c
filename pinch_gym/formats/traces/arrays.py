"""Reading a trace from arrays, for `Trace.from_arrays`."""

from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinch_gym.formats.tables.numbers import Cells
from pinch_gym.formats.traces.build import sort_samples
from pinch_gym.formats.traces.samples import Request, Samples, check_fps, check_unit
from pinch_gym.formats.traces.sorted_samples import SortedSamples
from pinch_gym.formats.traces.tracks import check_ids, group_by_id
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_array, as_floats

FORMAT_NAME = "arrays"

_DATE_TIME = "M"  # NumPy's codes for these kinds of array
_DURATION = "m"


def read_arrays(
    time: ArrayLike, x: ArrayLike, y: ArrayLike, id: ArrayLike | None, fps: object, unit: object
) -> SortedSamples:
    """Read the arguments of `Trace.from_arrays`, which describes them."""
    request = Request("the arrays", fps=check_fps(fps), unit=check_unit(unit))
    time_s = _seconds(time, request.fps)
    xs = as_floats("x", x, if_masked=np.nan)
    ys = as_floats("y", y, if_masked=np.nan)
    is_grid = xs.ndim == 2  # (times, people)
    num_ids = xs.shape[-1] if xs.ndim else 0
    if id is None:
        id = np.arange(num_ids) if is_grid else np.zeros(num_ids, int)
    ids = as_text(id)
    shapes_agree = ys.shape == xs.shape and time_s.shape == xs.shape[:1] and ids.shape == (num_ids,)
    if xs.ndim not in (1, 2) or not shapes_agree:
        raise InputError(
            "time, x, y and id must have one length, or x and y the shape (len(time), len(id)); "
            f"their shapes are {time_s.shape}, {xs.shape}, {ys.shape} and {ids.shape}"
        )

    if is_grid:
        ids = np.tile(ids, len(time_s))
        time_s = np.repeat(time_s, num_ids)
    values = np.column_stack([time_s, xs.ravel(), ys.ravel()])
    seen = np.flatnonzero(~np.isnan(values[:, 1:]).all(axis=1))
    if not len(seen):
        raise InputError("x and y hold no positions; give at least one sample")
    rows = seen // num_ids if is_grid else seen
    tracks = group_by_id(ids[seen])
    check_ids(request, tracks, rows)
    samples = Samples(FORMAT_NAME, tracks.ids, tracks.track_index, values[seen], rows)
    return sort_samples(request, samples)


def as_column(values: object) -> NDArray[Any]:
    """Convert a column of any type to an array, which is a masked one if the column is."""
    if isinstance(values, np.ma.MaskedArray):
        return values
    # pandas would hand over date-times with a zone as objects, and not as UTC.
    has_time_zone = getattr(getattr(values, "dtype", None), "tz", None) is not None
    try:
        return np.asarray(values, dtype="datetime64[ns]" if has_time_zone else None)
    except ValueError:
        raise InputError("each array must have rows of equal length") from None
    except (TypeError, RuntimeError):  # a tensor that NumPy cannot take as it is
        return as_array("each array", values).values


def as_text(column: object) -> Cells:
    """Spell a column as a file would, with "" for a missing value."""
    maybe_masked = as_column(column)
    values = np.ma.getdata(maybe_masked)
    if not values.dtype.isnative:  # NumPy would spell the swapped bytes
        values = values.astype(values.dtype.newbyteorder("="))
    if values.dtype.kind == _DATE_TIME:
        days = values.astype("datetime64[D]")
        values = np.datetime_as_string(days if (days == values).all() else values)
    elif values.dtype.kind == _DURATION:
        values = values / np.timedelta64(1, "s")
    cells = values.astype(np.dtypes.StringDType())
    if values.dtype.kind in "fO":  # floats or objects
        cells[np.isin(cells, ("nan", "None", "<NA>"))] = ""
    cells[np.ma.getmaskarray(maybe_masked)] = ""
    return cells


def holds_times(values: NDArray[np.generic]) -> bool:
    """Return whether an array holds NumPy's date-times or durations."""
    return values.dtype.kind in (_DATE_TIME, _DURATION)


def _seconds(time: ArrayLike, fps: float | None) -> Floats:
    """Convert seconds, frame numbers, date-times or durations to seconds."""
    values = as_column(time)
    holds_datetime_objects = (
        values.dtype.kind == "O" and values.size and hasattr(values.flat[0], "timestamp")
    )
    if holds_datetime_objects:
        moments = [each if each.tzinfo else each.replace(tzinfo=UTC) for each in values.flat]
        values = np.array([round(1e6 * each.timestamp()) for each in moments], "datetime64[us]")
    if not holds_times(values):
        return as_floats("time", time, if_masked=np.nan) / (fps or 1)
    if fps:
        raise InputError(
            "fps is for frame numbers, but time holds dates or durations; leave it out"
        )
    values = np.ma.filled(values, values.dtype.type("NaT"))
    if values.dtype.kind == _DATE_TIME:
        values = values - np.datetime64(0, "s")
    return np.asarray(values / np.timedelta64(1, "s"))
