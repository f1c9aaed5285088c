"""Refusing a trace table that is transposed, has the wrong width, or has no names."""

import math
import re

from pinch_gym.formats.tables.numbers import is_whole_number, looks_numeric
from pinch_gym.formats.tables.table import SEEMS_TRANSPOSED, Table
from pinch_gym.formats.text import UnknownFormatError, quote_names
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.trace_format import TraceFormat
from pinch_gym.support.checks import InputError

# A transposed table has a row for each quantity, and so this many rows.
_MIN_QUANTITIES = 3
_MAX_QUANTITIES = 12
_VERY_WIDE = 25  # with this many columns per row, the shape alone shows that it is transposed
_MAX_EXAMINED_COLUMNS = 1000


def check_format_width(request: Request, table: Table, format: TraceFormat) -> None:
    """Refuse a table with a number of columns that the format which the user named never has."""
    if not request.format or request.columns or format.widths is None:
        return
    if table.width not in format.widths:
        raise InputError(
            f"{table.source} has {table.width} columns, which is not the {format.name} format; "
            f"change format= (--format), or {request.how_to_name_columns}"
        )


def check_shape(request: Request, table: Table, names: tuple[str, ...] | None) -> None:
    """Refuse a table that is transposed, has fewer columns than `names`, or has no names at all."""
    if not table.header and _is_transposed(table, names):
        raise UnknownFormatError(f"{table.source} {SEEMS_TRANSPOSED}")
    if not names and not table.header:
        raise UnknownFormatError(
            f"{table.source} has no header that names x and y, and begins with "
            f"{quote_names(_likeliest_header(table))}; {request.how_to_name_columns}, "
            "or pass format= (--format)"
        )
    width = len(table.first_rows[0])
    if names and len(names) > width:
        has_row_per_name = len(table.first_rows) == len(names) and not table.header
        hint = f", and {SEEMS_TRANSPOSED}" if has_row_per_name else ""
        raise InputError(f"{table.source} has {width} columns, not {len(names)}{hint}")


def _likeliest_header(table: Table) -> list[str]:
    """Return a title or the last comment if it is as wide as the data, and else the first row."""
    if header := table.any_header():
        return header
    last_comment = table.comments.strip().rpartition("\n")[2].strip("#% ")
    words = re.split(r"[,;\s]+", last_comment)
    first_row = table.first_rows[0]
    return words if len(words) == len(first_row) else first_row


def _is_transposed(table: Table, names: tuple[str, ...] | None) -> bool:
    """Return whether a table is a few long rows, of which one holds ids and another their times."""
    rows = table.first_rows
    width = len(rows[0])
    if not _MIN_QUANTITIES <= len(rows) <= _MAX_QUANTITIES or width <= len(rows):
        return False
    if names and width <= len(names):
        return False

    by_role = table.columns_by_role(names or ())
    times = by_role.get("time", []) + by_role.get("frame", [])
    if times and "id" in by_role:
        time_row = times[0].index
        id_row = by_role["id"][0].index
        return max(time_row, id_row) < len(rows) and _rise_per_id(rows[time_row], rows[id_row])
    return (
        width > _VERY_WIDE * len(rows)
        or _rise_per_id(times=rows[0], ids=rows[1])
        or _rise_per_id(times=rows[1], ids=rows[0])
    )


def _rise_per_id(times: list[str], ids: list[str]) -> bool:
    """Return whether `ids` are repeated names or whole numbers, each with rising `times`."""
    ids = ids[:_MAX_EXAMINED_COLUMNS]
    latest: dict[str, float] = {}
    for cell, name in zip(times, ids, strict=False):
        try:
            time = float(cell)
        except ValueError:
            return False
        is_fraction = looks_numeric(name) and not is_whole_number(name)
        if is_fraction or time <= latest.get(name, -math.inf):
            return False
        latest[name] = time
    return len(latest) <= len(ids) / 2
