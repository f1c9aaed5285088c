"""Traces with a row per sample: CSV, ETH/UCY, obsmat and PeTrack."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np

from pinch_gym.mobility.traces.clock import SHEET_DAYS, parse_times
from pinch_gym.mobility.traces.layouts import UNSETTLED, settle_order, table_columns, table_format
from pinch_gym.mobility.traces.samples import Request, Samples
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.headings import SECONDS_PER_UNIT, Heading, plain
from pinch_gym.support.files.numbers import looks_numeric
from pinch_gym.support.files.table import Columns, Table

_MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")
_FRAME_RATE = re.compile(
    r"(?:frame ?rate|fps)\W{1,5}(\d+(?:[.,]\d+)?)(?![\d/])|(?<![\w./])(\d+(?:[.,]\d+)?) ?fps\b",
    re.IGNORECASE,
)
_POINTED_NUMBER = re.compile(r"-?\d{1,20}[.,]\d{1,20}(?:[eE][-+]?\d{1,2})?")
# As Unix seconds this is the year 5138; as milliseconds, 1973.
_LATEST_S = 1e11


def read_table(request: Request, lines: Iterator[str]) -> Samples:
    table = Table(request.path, lines)
    format = table_format(request, table)
    headings = table_columns(request, table, format)
    columns = table.read({role: heading.column for role, heading in headings.items()})
    length_unit = request.unit or table.stated_unit() or "m"
    for role, usual in ("x", length_unit), ("y", length_unit), ("time", "s"):
        if role in headings:
            columns = columns.without_unit(role, headings[role].unit or usual)
    columns = _without_dropouts(request, columns)
    if format == UNSETTLED:
        format = settle_order(table, np.column_stack(columns.numbers("frame", "id", "x", "y")))
        if format == "petrack":
            swapped = {"frame": columns.cells["id"], "id": columns.cells["frame"]}
            columns = replace(columns, cells=columns.cells | swapped)
    if "frame" in headings:
        frames, x, y = columns.numbers("frame", "x", "y")
        time_s = frames / _frame_rate(request, table)
    else:
        time_s, x, y = _timed_positions(request, columns, headings["time"])
    ids, owners = _tracks(request, columns)
    unit = _stated_unit(request, table, headings, format)
    return Samples(format, ids, owners, np.column_stack([time_s, x, y]), columns.lines, unit)


def _without_dropouts(request: Request, columns: Columns) -> Columns:
    """Trackers write a row with neither x nor y while they have lost someone."""
    lost = np.ones(len(columns.lines), dtype=np.bool_)
    for axis in "xy":
        lost[lost] = np.isin(np.strings.strip(columns.cells[axis][lost]), _MISSING)
    if not lost.any() or lost.all():
        return columns
    message = f"rows without a position are left out, {lost.sum():,} in all"
    request.warn(message, columns.lines[lost][0])
    cells = {name: each[~lost] for name, each in columns.cells.items()}
    return replace(columns, cells=cells, lines=columns.lines[~lost])


def _frame_rate(request: Request, table: Table) -> float:
    match = _FRAME_RATE.search(table.notes)
    stated = float((match[1] or match[2]).replace(",", ".")) if match else None
    if request.fps and stated and request.fps != stated:
        request.warn(
            f"the file gives its frame rate as {stated:g}, but fps={request.fps:g} is used"
        )
    if fps := request.fps or stated:
        return fps
    raise InputError(f"{table.path} counts frames but gives no frame rate; pass fps= (--fps)")


def _timed_positions(request: Request, columns: Columns, heading: Heading) -> list[Floats]:
    if request.fps:
        request.warn("fps= is ignored, as no column is named frame; see columns= (--columns)")
    times = columns.cells["time"]
    if ":" in times[0] and not looks_numeric(times[-1]):
        if "date" in columns.cells and re.match(r"\s*\d+:", times[0]):
            times = np.strings.add(np.strings.add(columns.cells["date"], " "), times)
        return [parse_times(times, columns.error), *columns.numbers("x", "y")]
    time, x, y = columns.numbers("time", "x", "y")
    fix = "name the column time_s, time_ms, time_us, time_ns or frame, or use columns= (--columns)"
    if heading.unit not in (None, *SECONDS_PER_UNIT):
        raise InputError(f"{request.path} gives times in {heading.unit!r}; {fix}")
    if heading.unit is None and time.min() > _LATEST_S:
        raise columns.error(0, f"the time {times[0]!r:.40} is too large to be seconds; {fix}")
    if heading.unit is None and int(time[0]) in SHEET_DAYS and _too_brief_for_seconds(time):
        cause = f"the time {times[0]!r:.40} may be a spreadsheet's count of days"
        raise columns.error(0, f"{cause}; name the column time_days or time_s")
    return [time * SECONDS_PER_UNIT[heading.unit or "s"], x, y]


def _too_brief_for_seconds(time: Floats) -> bool:
    """Under a second in all, or samples under a millisecond apart for less than a minute."""
    steps = np.diff(np.unique(time))
    return bool(len(steps)) and bool(steps.sum() < (60 if np.median(steps) < 1e-3 else 1))


def _stated_unit(
    request: Request, table: Table, headings: dict[str, Heading], format: str
) -> str | None:
    units = {headings[axis].unit for axis in "xy"} - {None}
    if len(units) > 1:
        raise InputError(f"{table.path} gives x and y in different units; convert one of them")
    unit = units.pop() if units else table.stated_unit()
    if format == "petrack" and not (unit or request.unit):
        raise InputError(
            f"{table.path} does not state its unit, and PeTrack files come in both m and cm; "
            "pass unit= (--unit)"
        )
    return unit


def _tracks(request: Request, columns: Columns) -> tuple[list[str], Ints]:
    """The ids in order of first appearance, and each row's index into them."""
    if "id" not in columns.cells:
        request.warn("there is no id column, so all rows are read as one track")
        return ["0"], np.zeros(len(columns.lines), dtype=np.int64)
    spellings: dict[str, int] = {}
    indices = (spellings.setdefault(cell, len(spellings)) for cell in columns.cells["id"])
    spelling_of_row = np.fromiter(indices, np.int64)
    names = [_without_point(plain(cell)) for cell in spellings]
    ids = {name: index for index, name in enumerate(dict.fromkeys(names))}
    owners = np.array([ids[name] for name in names], dtype=np.int64)[spelling_of_row]
    if "" in ids:
        raise columns.error(int((owners == ids[""]).argmax()), "the id is empty; fill it in")
    similar: dict[str, str] = {}
    for name, index in ids.items():
        if (other := similar.setdefault(name.casefold().rstrip("."), name)) != name:
            message = f"the ids {other!r} and {name!r} are nearly the same, but are kept apart"
            request.warn(message, columns.lines[(owners == index).argmax()])
            break
    return list(ids), owners


def _without_point(name: str) -> str:
    """The id 7 for 7.0 and 7.0e+00, while 7.10 stays distinct from 7.1."""
    if _POINTED_NUMBER.fullmatch(name) and (number := Decimal(name.replace(",", "."))) == int(
        number
    ):
        return str(int(number))
    return name
