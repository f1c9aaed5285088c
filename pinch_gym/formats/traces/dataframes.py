"""Reading a trace from a data frame, for `Trace.from_dataframe`.

The columns are spelled out as text and read as a CSV file's are, so they pass the same checks.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.header import Column, all_columns, find_roles, unit_in_name
from pinch_gym.formats.tables.table import HEAD_LINES, Table
from pinch_gym.formats.text import Source
from pinch_gym.formats.traces.arrays import FORMAT_NAME, as_column, as_text, holds_times
from pinch_gym.formats.traces.build import sort_samples
from pinch_gym.formats.traces.registry import format_named
from pinch_gym.formats.traces.samples import Request, check_fps, check_unit
from pinch_gym.formats.traces.sorted_samples import SortedSamples
from pinch_gym.formats.traces.tabular.read import read_table
from pinch_gym.formats.traces.tabular.selection import speed_and_rate_columns
from pinch_gym.support.checks import InputError, check_name

_FORMAT = replace(format_named(FORMAT_NAME), name=FORMAT_NAME)
# For each argument that names a column, the roles whose columns it overrides.
_OVERRIDDEN_ROLES = {"x": ("x", "lon"), "y": ("y", "lat"), "time": ("time", "frame"), "id": ("id",)}
_CROSSED_ROLE = {"x": "lat", "y": "lon"}


def read_dataframe(
    data: object, names_by_role: dict[str, str | None], fps: object, unit: object
) -> SortedSamples:
    """Read the arguments of `Trace.from_dataframe`, which describes them."""
    request = Request("the data frame", fps=check_fps(fps), unit=check_unit(unit))
    arrays = _arrays_by_name(data)
    chosen = {role: str(name) for role, name in names_by_role.items() if name is not None}
    for role, name in chosen.items():
        check_name(f"{role} column", name, arrays)
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"one column cannot have two roles, as in {chosen}; name different ones")
    header = _header_for(request, list(arrays), chosen)
    table = _ArrayTable(request.path, header, list(arrays.values()))
    return sort_samples(request, read_table(request, table, _FORMAT))


class _ArrayTable(Table):
    """A table whose columns are arrays."""

    def __init__(
        self, source: Source, header: list[str], arrays: list[NDArray[np.generic]]
    ) -> None:
        heads = (as_text(values[:HEAD_LINES]).tolist() for values in arrays)
        first_rows = [list(row) for row in zip(*heads, strict=True)]
        super().__init__(source, header, first_rows)
        self._arrays = arrays

    def read(self, required: dict[str, Column], optional: dict[str, Column]) -> TextColumns:
        wanted = required | optional
        cells = {key: as_text(self._arrays[column.index]) for key, column in wanted.items()}
        rows = np.arange(len(self._arrays[0]))
        return TextColumns(self.source, self.separator, cells, rows)


def _header_for(request: Request, names: list[str], chosen: dict[str, str]) -> list[str]:
    """Rename the columns so that those which the user chose, by role, are recognised.

    A chosen column takes its role's usual name, and others that would fit the role lose theirs.
    """
    by_role = find_roles(names)
    header = list(names)
    if chosen.keys() >= {"time", "x", "y"}:
        # The user has said what counts, so an unknown column is no reason to doubt.
        every_column = [Column(index, name) for index, name in enumerate(names)]
        recognised = all_columns(by_role) + list(speed_and_rate_columns(every_column).values())
        known = {column.index for column in recognised}
        header = [name if index in known else "" for index, name in enumerate(names)]
    for role in chosen:
        for overridden_role in _OVERRIDDEN_ROLES[role]:
            for column in by_role.get(overridden_role, []):
                header[column.index] = ""

    usual_names = {"time": "frame" if request.fps else "time", "x": "x", "y": "y", "id": "track id"}
    for role, name in chosen.items():
        if _CROSSED_ROLE.get(role) in find_roles([name]):
            request.warn(f"{role}={name!r} is used, although x runs east and y north")
        unit = None if role == "id" else unit_in_name(name)
        header[names.index(name)] = f"{usual_names[role]} ({unit})" if unit else usual_names[role]
    return header


def _arrays_by_name(data: Any) -> dict[str, NDArray[np.generic]]:
    """Return the columns of a data frame, a structured array or a dict, and a pandas index too."""
    field_names = getattr(getattr(data, "dtype", None), "names", None)
    names = field_names or getattr(data, "columns", None)
    if names is None:
        if not isinstance(data, Mapping):
            raise InputError(
                f"data must be a data frame or a dict of columns, not a {type(data).__name__}; "
                "for plain arrays, use Trace.from_arrays"
            )
        names = list(data)
    arrays = {str(name): as_column(data[name]) for name in names}

    index = getattr(data, "index", None)
    if index is not None and hasattr(index, "get_level_values"):
        for level, name in enumerate(index.names):
            values = as_column(index.get_level_values(level))
            if name is not None:
                arrays.setdefault(str(name), values)
            elif holds_times(values):
                arrays.setdefault("time", values)

    shapes = {values.shape for values in arrays.values()}
    if len(shapes) != 1 or any(len(shape) != 1 or shape == (0,) for shape in shapes):
        raise InputError(
            "the data frame needs rows, and columns of one length with different names"
        )
    return arrays
