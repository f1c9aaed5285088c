"""Reading a table of user positions."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.header import Column, ColumnsByRole
from pinch_gym.formats.tables.positions import (
    PositionColumns,
    alternative_positions,
    columns_to_check_positions,
    is_ambiguous,
    position_candidates,
    stated_unit,
    why_y_may_be_height,
)
from pinch_gym.formats.tables.table import SEEMS_TRANSPOSED, Table, TextTable
from pinch_gym.formats.text import (
    MEGABYTE,
    PathLike,
    as_path,
    quote_names,
    read_lines,
    within_memory,
)
from pinch_gym.formats.units import METRES_PER_UNIT, metres_per
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark

MAX_BYTES = 20 * MEGABYTE

_SAME_PLACE_M = 0.05  # positions that are closer than this count as one


def read_users(path: PathLike) -> Floats:
    """Read positions in metres, shape (M, 2), from columns named x and y or from two bare ones."""
    file = as_path(path)
    return within_memory(file, lambda: _read(file))


def _read(file: Path) -> Floats:
    """Read the positions, convert each axis by its own unit, and warn if they seem misread."""

    def warn(message: str) -> None:
        remark(f"{file}: {message}")

    with closing(read_lines(file, MAX_BYTES)) as lines:
        table = TextTable(file, lines)
        by_role = table.columns_by_role()
        candidates = _position_candidates(table, by_role)
        positions = candidates[0]
        optional = columns_to_check_positions(by_role, candidates) | _trace_columns(by_role)
        columns = table.read(positions.by_key(), optional)

    table_unit = stated_unit(positions.unit, table.comments, columns, warn) or "m"
    scales_m = []
    for axis, column in positions.by_key().items():
        unit = table_unit if column.unit in (None, "px") else column.unit
        scale_m = metres_per(unit)
        if not scale_m:
            known = ", ".join(METRES_PER_UNIT)
            raise InputError(f"{file} gives positions in {unit!r}; convert them to one of {known}")
        columns = columns.without_unit_suffix(axis, str(unit))
        scales_m.append(scale_m)
    users_m = columns.matrix("x", "y") * scales_m
    for message in _plausibility_warnings(columns, candidates, users_m, y_scale_m=scales_m[1]):
        warn(message)
    return users_m


def _position_candidates(table: Table, by_role: ColumnsByRole) -> list[PositionColumns]:
    """List the pairs of columns that could be x and y, with the best first; never none."""
    # Users stand in the room's own coordinates, so longitudes will not do.
    candidates = [pair for pair in position_candidates(by_role) if pair.x in by_role.get("x", [])]
    if candidates:
        if is_ambiguous(by_role, candidates[0]):
            names = quote_names([column.name for column in by_role["x"] + by_role["y"]])
            raise InputError(
                f"{table.source} has several position columns ({names}); keep one pair"
            )
        return candidates
    if header := table.any_header():
        raise InputError(
            f"{table.source} has no columns x and y, only {quote_names(header)}; name them x and y"
        )
    first_row = table.first_rows[0]
    width = len(first_row)
    if width < 2 or "".join(first_row[2:]).strip():
        if len(table.first_rows) == 2 and width > 3:
            raise InputError(f"{table.source} has no header, and {SEEMS_TRANSPOSED}")
        raise InputError(
            f"{table.source} has {width} column(s) and no header naming x and y; "
            "add one, or keep just those two columns"
        )
    return [PositionColumns(Column(0, "x"), Column(1, "y"))]


def _trace_columns(by_role: ColumnsByRole) -> dict[str, Column]:
    """Return the columns of times and ids, if there are both, as a trace would have."""
    times = by_role.get("time") or by_role.get("frame")
    if times and "id" in by_role:
        return {"time": times[0], "id": by_role["id"][-1]}
    return {}


def _plausibility_warnings(
    columns: TextColumns, candidates: list[PositionColumns], users_m: Floats, y_scale_m: float
) -> Iterator[str]:
    """Yield a message for each sign that the table was meant to be read another way."""
    for pair, values in alternative_positions(columns, candidates):
        others_m = values * (metres_per(pair.unit) or y_scale_m)
        if np.abs(others_m - users_m).max() > _SAME_PLACE_M:
            chosen = candidates[0]
            yield f"{chosen} are taken as the positions, but {pair} give others; keep one pair"

    if reason := why_y_may_be_height(columns, y_scale_m):
        yield f"{reason}; if it is, swap the two headings"

    distinct_places = len(np.unique(users_m, axis=0))
    extent_m = np.ptp(users_m, axis=0).max()
    if distinct_places > 2 and extent_m < _SAME_PLACE_M:
        yield (
            f"all users are within {extent_m:.2g} m of each other; if x and y are degrees or "
            "kilometres, convert them to metres"
        )

    if "time" in columns.cells:
        sightings = set(zip(columns.cells["id"], columns.cells["time"], strict=True))
        people = len(set(columns.cells["id"]))
        if len(sightings) > people:
            yield (
                f"{people:,} id(s) are seen at several times, and each row becomes a user; "
                "if this is a trace, keep the rows of one instant"
            )
