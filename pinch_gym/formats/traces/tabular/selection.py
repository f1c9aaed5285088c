"""Selecting which column of a trace table holds what: by `columns=`, the header or the format."""

import re
from dataclasses import dataclass, replace

from pinch_gym.formats.tables.comments import frame_rate
from pinch_gym.formats.tables.header import Column, ColumnsByRole, all_columns
from pinch_gym.formats.tables.positions import (
    AFTER_Y,
    PositionColumns,
    columns_to_check_positions,
    is_ambiguous,
    position_candidates,
)
from pinch_gym.formats.tables.table import Table
from pinch_gym.formats.text import UnknownFormatError, clean_text, quote_names
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.tabular.shape import check_shape
from pinch_gym.formats.traces.tabular.speeds import speed_columns
from pinch_gym.formats.traces.tabular.swaps import warn_if_header_disagrees
from pinch_gym.formats.units import parse_unit
from pinch_gym.support.checks import InputError

# Names of columns that have no role, and clearly hold no ids either.
_NOT_AN_ID = re.compile(
    r"^(|z|v[xyz]?|angle|course|alt|ele|height|[hvp]dop|sats|provider)([\W_]|$)|speed|velocity"
    r"|heading|bearing|direction|altitude|elevation|accuracy|satellites|battery|elapsed"
    r"|^fps$|frame.?rate",
    re.IGNORECASE,
)
_FRAME_RATE = re.compile(r"(video|camera)?(fps|framerate|framespersecond)(hz|fps|1s)?")
_GEODETIC_DATUM = re.compile(r"\s*(WGS|NAD|ETRS)", re.IGNORECASE)
_MAX_DISTINCT_ID_SHARE = 0.5  # in a column of ids, each value has two rows or more on average


@dataclass(frozen=True)
class Selection:
    """The columns to read from a table, under the keys that later steps know them by.

    Attributes:
        required: "x", "y", and "time" or "frame"; also "id", "date", "month" and "year" if present.
        optional: Columns that check those, or could take their place: alternatives such as "id 1",
            "time 1" and "x 1"; "unknown 1" and so on, which may hold ids; and "z", "unit", "fps",
            "speed", "vx" and "vy".
        positions: The chosen pair of position columns, and then its alternatives.
        id_may_be_row_number: Whether the id column is named just "id", as row numbers often are.
    """

    required: dict[str, Column]
    optional: dict[str, Column]
    positions: list[PositionColumns]
    id_may_be_row_number: bool = False

    def candidates(self, role: str) -> dict[str, Column]:
        """Return the columns whose key is `role`, with or without a number, the best first."""
        columns = self.required | self.optional
        return {key: column for key, column in columns.items() if key.split()[0] == role}


def select_columns(
    request: Request, table: Table, default_names: tuple[str, ...] | None
) -> Selection:
    """Select the columns by the user's names, or else by the header, or else by `default_names`."""
    names = request.columns or (None if table.header else default_names)
    check_shape(request, table, names)
    by_role = table.columns_by_role(names)
    positions = position_candidates(by_role, has_unit=bool(request.unit))
    if not positions:
        raise _selection_error(request, table, "no position")
    if is_ambiguous(by_role, positions[0]):
        raise _selection_error(request, table, "more than one position")
    unknown = [] if names else _unknown_columns(table, by_role)

    has_clear_time = any(column.has_clear_name for column in by_role.get("time", []))
    by_role = _with_date_column_checked(table, by_role, has_clear_time)
    roles = _time_roles(request, table, by_role, has_clear_time)
    # Without ids the table is one track, unless a column of unknown meaning might hold them.
    if "id" in by_role or unknown:
        roles.append("id")
    required = positions[0].by_key()
    for role in roles:
        required[role] = _best_column(request, table, by_role, role, by_header=not names)
    if "time" in required:
        required["time"] = _with_unit_from_column(table, by_role, required["time"])
    if request.columns:
        warn_if_header_disagrees(request, table, required)

    taken = {column.index for column in required.values()}
    others = [column for column in table.named_columns(names or ()) if column.index not in taken]
    optional = speed_and_rate_columns(others)
    if names:
        # Names that were given leave no alternatives, only further parts of the time.
        if "time" in required and _may_be_time_parts(by_role["time"]):
            optional |= _numbered("time", by_role["time"][1:])
        optional |= _third_axis(table, by_role, required)
        return Selection(required, optional, positions[:1])

    optional |= columns_to_check_positions(by_role, positions)
    optional |= _alternative_ids_and_times(by_role, required)
    id_may_be_row_number = "id" in required and required["id"].name.lower() == "id"
    if id_may_be_row_number and _distinct_share(table, required["id"]) == 1:
        repeating = [
            column for column in unknown if _distinct_share(table, column) <= _MAX_DISTINCT_ID_SHARE
        ]
        optional |= _numbered("unknown", repeating)
    return Selection(required, optional, positions, id_may_be_row_number)


def speed_and_rate_columns(columns: list[Column]) -> dict[str, Column]:
    """Find the columns that state speeds or the frame rate, under the keys they are read by."""
    found = speed_columns(columns)
    for column in columns:
        if _FRAME_RATE.fullmatch(re.sub(r"[\W_]", "", column.name.lower())):
            found.setdefault("fps", column)
    return found


def _unknown_columns(table: Table, by_role: ColumnsByRole) -> list[Column]:
    """List the columns that may hold ids, for all that their names say."""
    known = {column.index for column in all_columns(by_role)}
    for column in by_role.get("unit", []):
        if not parse_unit(table.first_cells(column)[0]):  # such a "unit" may be a device
            known.discard(column.index)
    return [
        Column(index, name)
        for index, name in enumerate(map(clean_text, table.header))
        if index not in known and not _NOT_AN_ID.search(name)
    ]


def _with_date_column_checked(
    table: Table, by_role: ColumnsByRole, has_clear_time: bool
) -> ColumnsByRole:
    """Correct the roles by what the date column holds, which may be whole times or no dates."""
    if "date" not in by_role:
        return by_role
    first_cell = table.first_cells(by_role["date"][0])[0]
    if _GEODETIC_DATUM.match(first_cell):  # "datum" is also German for a date
        return {role: columns for role, columns in by_role.items() if role != "date"}
    # A bare date is the time only as a last resort, so it goes with a column such as "local_time".
    has_time_of_day = ":" in first_cell
    is_last_resort = "time" not in by_role and "frame" not in by_role
    if not has_clear_time and (has_time_of_day or is_last_resort):
        return by_role | {"time": by_role["date"]}
    return by_role


def _time_roles(
    request: Request, table: Table, by_role: ColumnsByRole, has_clear_time: bool
) -> list[str]:
    """List the roles that make up the time: "time" or "frame", and any parts of the date."""
    prefers_frames = (
        request.fps or "time" not in by_role or (not has_clear_time and frame_rate(table.comments))
    )
    main_role = "frame" if "frame" in by_role and prefers_frames else "time"
    if "date" not in by_role or by_role["date"] == by_role.get(main_role):
        return [main_role]
    date_roles = [role for role in ("date", "month", "year") if role in by_role]
    return [main_role, *date_roles]


def _best_column(
    request: Request, table: Table, by_role: ColumnsByRole, role: str, by_header: bool
) -> Column:
    """Return the most clearly named column for a role. Refuse a tie that the rows cannot break."""
    if role not in by_role:
        raise _selection_error(request, table, f"no {role}")
    best, *others = by_role[role]
    is_tied = bool(others) and others[0].rank == best.rank
    rows_can_decide = by_header and role != "frame"
    are_parts = role == "time" and _may_be_time_parts(by_role[role])
    if is_tied and not rows_can_decide and not are_parts:
        raise _selection_error(request, table, f"more than one {role}")
    return best


def _may_be_time_parts(times: list[Column]) -> bool:
    """Return whether these columns all have different units, as `sec` and `nsec` do."""
    return len({column.unit or "s" for column in times}) == len(times)


def _with_unit_from_column(table: Table, by_role: ColumnsByRole, time: Column) -> Column:
    """Give a time column without a unit the one in a column such as "time_unit"."""
    if time.unit or "time_unit" not in by_role:
        return time
    text = clean_text(table.first_cells(by_role["time_unit"][0])[0])
    return replace(time, unit=parse_unit(text) or text or None)


def _alternative_ids_and_times(
    by_role: ColumnsByRole, required: dict[str, Column]
) -> dict[str, Column]:
    """Return the columns of ids and times that were not chosen, for the rows to judge."""
    ids = by_role.get("id", [])[1:]
    times = by_role.get("time", [])
    if "time" in required:
        times = [column for column in times[1:] if column.has_clear_name]
    return _numbered("id", ids) | _numbered("time", times)


def _third_axis(
    table: Table, by_role: ColumnsByRole, required: dict[str, Column]
) -> dict[str, Column]:
    """Find z where names were given: a column so named, or else an unnamed one after x and y."""
    taken = {column.index for column in required.values()}
    for column in by_role.get("z", []) + table.columns_by_role().get("z", []):
        if column.index not in taken:
            return {"z": column}
    index = required["y"].index + 1
    y_follows_x = required["y"].index == required["x"].index + 1
    is_named = bool(table.header) or any(each.index == index for each in all_columns(by_role))
    if y_follows_x and not is_named and index < table.width:
        return {AFTER_Y: Column(index, name="")}
    return {}


def _numbered(role: str, columns: list[Column]) -> dict[str, Column]:
    return {f"{role} {number}": column for number, column in enumerate(columns, 1)}


def _distinct_share(table: Table, column: Column) -> float:
    """Return the number of different values in a column's first rows, over the number of rows."""
    cells = table.first_cells(column)
    return len(set(cells)) / len(cells)


def _selection_error(request: Request, table: Table, what: str) -> InputError:
    names = quote_names(request.columns or table.header)
    return UnknownFormatError(
        f"{table.source} has {what} column in {names}; {request.how_to_name_columns}"
    )
