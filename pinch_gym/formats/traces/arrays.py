"""Traces that the user has read: arrays and data frames."""

from collections.abc import Mapping
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinch_gym.formats.headings import WEAK, Heading, find_roles, unit_in
from pinch_gym.formats.numbers import Cells
from pinch_gym.formats.table import HEAD_LINES, Columns, Table
from pinch_gym.formats.traces.build import sort_samples
from pinch_gym.formats.traces.ids import check_ids, tracks_of
from pinch_gym.formats.traces.layouts import checking_columns
from pinch_gym.formats.traces.samples import (
    Request,
    Samples,
    checked_fps,
    checked_unit,
)
from pinch_gym.formats.traces.sorted_samples import SortedSamples
from pinch_gym.formats.traces.tables import table_samples
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_array, as_floats, check_name

_FORMAT = "arrays"
_RIVALS = {"x": ("x", "lon"), "y": ("y", "lat"), "time": ("time", "frame"), "id": ("id",)}


def read_arrays(
    time: ArrayLike, x: ArrayLike, y: ArrayLike, id: ArrayLike | None, fps: object, unit: object
) -> SortedSamples:
    request = Request("the arrays", fps=checked_fps(fps), unit=checked_unit(unit))
    time_s, xs, ys = _seconds(time, request.fps), _floats("x", x), _floats("y", y)
    is_grid = xs.ndim == 2
    people = xs.shape[-1] if xs.ndim else 0
    names = _text(id if id is not None else np.arange(people) if is_grid else np.zeros(people, int))
    if xs.ndim not in (1, 2) or (ys.shape, time_s.shape, names.shape) != (
        xs.shape,
        xs.shape[:1],
        (people,),
    ):
        raise InputError(
            "time, x, y and id must have one length, or x and y the shape (len(time), len(id)); "
            f"their shapes are {time_s.shape}, {xs.shape}, {ys.shape} and {names.shape}"
        )
    if is_grid:
        time_s, names = np.repeat(time_s, people), np.tile(names, len(time_s))
    values = np.column_stack([time_s, xs.ravel(), ys.ravel()])
    seen = np.flatnonzero(~np.isnan(values[:, 1:]).all(axis=1))
    if not len(seen):
        raise InputError("x and y hold no positions; give at least one sample")
    rows = seen // people if is_grid else seen
    tracks = tracks_of(names[seen])
    check_ids(request, Columns(request.path, ",", {}, rows), tracks)
    return sort_samples(request, Samples(_FORMAT, *tracks, values[seen], rows))


def read_dataframe(
    data: Any, named: dict[str, str | None], fps: object, unit: object
) -> SortedSamples:
    request = Request("the data frame", fps=checked_fps(fps), unit=checked_unit(unit))
    columns = _columns_of(data)
    header = list(columns)
    chosen = {role: str(name) for role, name in named.items() if name is not None}
    for role, name in chosen.items():
        check_name(f"{role} column", name, columns)
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"one column cannot have two roles, as in {chosen}; name different ones")
    # A named column takes its role's plain name, and others that would fit the role lose theirs.
    found = find_roles(header)
    if chosen.keys() >= {"time", "x", "y"}:  # Unknown columns are then no reason to doubt.
        known = {each.column for fits in found.values() for each in fits}
        headings = [Heading(column, name, None, WEAK) for column, name in enumerate(header)]
        known |= {each.column for each in checking_columns(headings).values()}
        header = [name if column in known else "" for column, name in enumerate(header)]
    for role in chosen:
        for each in (each for rival in _RIVALS[role] for each in found.get(rival, [])):
            header[each.column] = ""
    for role, name in chosen.items():
        stated = unit_in(name) if role != "id" else None
        if {"x": "lat", "y": "lon"}.get(role) in find_roles([name]):
            request.warn(f"{role}={name!r} is used, although x runs east and y north")
        label = {"id": "track id", "time": "frame" if request.fps else "time"}.get(role, role)
        header[list(columns).index(name)] = f"{label} ({stated})" if stated else label
    table = _Frame(request, header, list(columns.values()))
    return sort_samples(request, table_samples(request, table, _FORMAT))


class _Frame(Table):
    """A data frame's columns as text, so that they pass the checks that a file's do."""

    def __init__(self, request: Request, header: list[str], columns: list[Any]) -> None:
        self.path, self.separator, self.header, self.notes = request.path, ",", header, ""
        self.titles, self._units, self._columns = [], [], columns
        heads = (_text(column[:HEAD_LINES]).tolist() for column in columns)
        self.sample = [list(row) for row in zip(*heads, strict=True)]

    def read(self, wanted: dict[str, Heading], spare: dict[str, Heading]) -> Columns:
        cells = {name: _text(self._columns[each.column]) for name, each in (wanted | spare).items()}
        return Columns(self.path, self.separator, cells, np.arange(len(self._columns[0])))


def _columns_of(data: Any) -> dict[str, NDArray[Any]]:
    names = getattr(getattr(data, "dtype", None), "names", None) or getattr(data, "columns", None)
    if names is None and not isinstance(data, Mapping):
        raise InputError(
            f"data must be a data frame or a dict of columns, not a {type(data).__name__}; "
            "for plain arrays, use Trace.from_arrays"
        )
    columns = {str(name): _array(data[name]) for name in (data if names is None else names)}
    if hasattr(getattr(data, "index", None), "get_level_values"):
        for level, name in enumerate(data.index.names):
            values = _array(data.index.get_level_values(level))
            if name is not None or values.dtype.kind in "mM":
                columns.setdefault("time" if name is None else str(name), values)
    shapes = {column.shape for column in columns.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(
            "the data frame needs rows, and columns of one length with different names"
        )
    return columns


def _array(values: Any) -> NDArray[Any]:
    """Convert a column of any type to an array, which is a masked one if the column is."""
    if isinstance(values, np.ma.MaskedArray):
        return values
    # pandas would hand over date-times with a zone as objects, and not as UTC.
    zoned = getattr(getattr(values, "dtype", None), "tz", None) is not None
    try:
        return np.asarray(values, dtype="datetime64[ns]" if zoned else None)
    except ValueError:
        raise InputError("each array must have rows of equal length") from None
    except (TypeError, RuntimeError):  # a tensor that NumPy cannot take as it is
        return as_array("each array", values).values


def _floats(name: str, values: ArrayLike) -> Floats:
    return as_floats(name, values, if_masked=np.nan)


def _seconds(time: ArrayLike, fps: float | None) -> Floats:
    values = _array(time)
    if values.dtype.kind == "O" and values.size and hasattr(values.flat[0], "timestamp"):
        moments = [each if each.tzinfo else each.replace(tzinfo=UTC) for each in values.flat]
        values = np.array([round(1e6 * each.timestamp()) for each in moments], "datetime64[us]")
    if values.dtype.kind not in "mM":
        return _floats("time", time) / (fps or 1)
    if fps:
        raise InputError(
            "fps is for frame numbers, but time holds dates or durations; leave it out"
        )
    values = np.ma.filled(values, values.dtype.type("NaT"))
    since = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
    return np.asarray(since / np.timedelta64(1, "s"))


def _text(column: Any) -> Cells:
    """A column as a file would spell it, with nothing for a missing value."""
    given = _array(column)
    values = np.ma.getdata(given)
    if not values.dtype.isnative:  # NumPy would spell the swapped bytes
        values = values.astype(values.dtype.newbyteorder("="))
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]")
        values = np.datetime_as_string(days if (days == values).all() else values)
    elif values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    cells = values.astype(np.dtypes.StringDType())
    if values.dtype.kind in "fO":
        cells[np.isin(cells, ("nan", "None", "<NA>"))] = ""
    cells[np.ma.getmaskarray(given)] = ""
    return cells
