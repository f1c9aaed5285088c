"""Converting one column of times to seconds, on the days that a column of dates gives."""

import re

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.numbers import Cells, RowError, looks_numeric
from pinch_gym.formats.traces.datetimes import (
    DAY_S,
    MAX_UNIX_S,
    MIN_UNIX_S,
    SPREADSHEET_DAYS,
    parse_dates,
    parse_times,
)
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.tabular.hhmmss import (
    ONE_O_CLOCK,
    hhmmss_to_seconds,
    looks_like_hhmmss,
)
from pinch_gym.formats.units import SECONDS_PER_UNIT
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

# As in 20240131140509 or 20240131T140509.5Z.
_COMPACT_DATE_TIME = re.compile(
    r"\s*(19|20)\d\d(0\d|1[0-2])[0-3]\d[T_ ]?[0-2]\d[0-5]\d[0-5]\d(\.\d+)?Z?\s*"
)
_OTHER_NAMES_FOR_SECONDS = ("unix", "epoch", "utc")
_RENAME = "name the column time_s, time_ms, time_us, time_ns or frame, or use columns= (--columns)"
# A recording runs on past midnight if it pauses there for no longer than one of these.
_MAX_MIDNIGHT_PAUSE_S = 60
_MAX_MIDNIGHT_PAUSE_IN_STEPS = 2.5


def has_colons(cells: Cells) -> bool:
    """Return whether a column holds times such as 14:05:09, and not numbers."""
    return ":" in cells[0] and not looks_numeric(cells[-1])


def read_times(request: Request, columns: TextColumns, key: str, unit: str | None) -> Floats:
    """Convert a column of numbers, times of day or date-times to seconds."""
    columns = columns.with_cells({"time": columns.cells[key]})  # errors call any column "time"
    columns = columns.without_unit_suffix("time", unit or "s")
    cells = columns.cells["time"]
    is_compact = _COMPACT_DATE_TIME.fullmatch(cells[0]) and _COMPACT_DATE_TIME.fullmatch(cells[-1])
    if is_compact and unit not in SECONDS_PER_UNIT:
        iso = [re.sub(r"(\d{8})[T_ ]?(\d\d)(\d\d)", r"\1T\2:\3:", cell) for cell in cells]
        return parse_times(np.array(iso, dtype=cells.dtype), columns.error)
    if has_colons(cells):
        return _read_times_with_colons(columns)

    may_have_decimal_comma = columns.separator == ";" or (np.strings.find(cells, ",") >= 0).any()
    if may_have_decimal_comma:
        numbers, _, _ = columns.numbers("time", "x", "y")  # the positions may show the decimal mark
    else:
        (numbers,) = columns.numbers("time")
    return add_dates(request, columns, _to_seconds(request, columns, numbers, unit))


def add_dates(request: Request, columns: TextColumns, time_s: Floats) -> Floats:
    """Count times that restart on each date from the first date's midnight.

    Times that already run on from date to date stay as they are.
    """
    if "date" not in columns.cells or time_s.min() > MIN_UNIX_S:  # Unix times hold their date
        return time_s
    dates, first_rows, date_index = _distinct_dates(columns.cells["date"])
    if len(dates) == 1:
        return time_s
    try:
        days = _day_numbers(dates, lambda index, why: columns.error(first_rows[index], why))
    except InputError:
        # Dates that cannot be read do no harm if the times run on without them.
        order_in_file = first_rows.argsort().argsort()
        if longest_pause_s(time_s, order_in_file[date_index]) is None:
            raise
        return time_s
    day = days[date_index] - days.min()

    _, day_index = np.unique(day, return_inverse=True)
    pause_s = longest_pause_s(time_s, day_index)
    if pause_s is not None:
        median_step_s = np.median([*np.diff(np.unique(time_s)), 0])
        max_pause_s = max(_MAX_MIDNIGHT_PAUSE_S, _MAX_MIDNIGHT_PAUSE_IN_STEPS * median_step_s)
        runs_past_midnight = day.max() <= 1 and pause_s <= max_pause_s
        if runs_past_midnight or time_s.max() > DAY_S:
            return time_s
        request.warn(
            "the times are taken to start anew on each date, but may as well run on; if they do, "
            f"leave out the date as you {request.how_to_name_columns}"
        )
    elif np.ptp(time_s) > DAY_S:
        raise InputError(
            f"{request.path} has several dates, and times that are neither seconds of a day nor "
            f"run on from date to date; {_RENAME}"
        )
    return np.asarray(time_s + day * DAY_S)


def longest_pause_s(time_s: Floats, group: Ints) -> float | None:
    """Return the longest pause between one group's times and the next's; None if any overlap.

    `group` numbers the groups, such as days, from 0 in their order.
    """
    num_groups = group.max() + 1
    first_s = np.full(num_groups, np.inf)
    last_s = np.full(num_groups, -np.inf)
    np.minimum.at(first_s, group, time_s)
    np.maximum.at(last_s, group, time_s)
    pauses_s = first_s[1:] - last_s[:-1]
    return float(pauses_s.max(initial=0)) if (pauses_s >= 0).all() else None


def _read_times_with_colons(columns: TextColumns) -> Floats:
    """Convert date-times, or times of day together with any column of dates."""
    times = columns.cells["time"]
    is_time_of_day = re.match(r"\s*\d+:", times[0])
    if "date" not in columns.cells or not is_time_of_day:
        return parse_times(times, columns.error)
    dates = columns.cells["date"]
    are_day_numbers = re.fullmatch(r"\s*\d{1,4}\s*", dates[0])
    if not are_day_numbers:
        return parse_times(np.strings.add(np.strings.add(dates, " "), times), columns.error)
    # With some date in front, the times may pass midnight.
    time_of_day_s = parse_times(np.strings.add("1970-01-01 ", times), columns.error)
    (day,) = columns.numbers("date")
    return time_of_day_s + DAY_S * day


def _distinct_dates(cells: Cells) -> tuple[Cells, Ints, Ints]:
    """Return the different dates, the first row of each, and each row's index into them."""
    # Dates come in long runs, and text is slow to sort, so only the start of each run is sorted.
    run_starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    dates, first_runs, date_of_run = np.unique(
        np.strings.strip(cells[run_starts]), return_index=True, return_inverse=True
    )
    run_lengths = np.diff(run_starts, append=len(cells))
    return dates, run_starts[first_runs], np.repeat(date_of_run, run_lengths)


def _day_numbers(dates: Cells, error: RowError) -> Floats:
    """Convert dates, with or without a time of day, to whole days from some origin."""
    if has_colons(dates):
        return parse_times(dates, error) // DAY_S
    return parse_dates(dates, error)


def _to_seconds(
    request: Request, columns: TextColumns, numbers: Floats, unit: str | None
) -> Floats:
    """Convert numbers to seconds by their unit. Without one, check that they can be seconds."""
    if unit in SECONDS_PER_UNIT:
        return numbers * SECONDS_PER_UNIT[unit]
    as_hhmmss_s = hhmmss_to_seconds(numbers)
    if unit is not None and unit.lower() not in _OTHER_NAMES_FOR_SECONDS:
        if unit.lower().startswith("hhmmss") and as_hhmmss_s is not None:
            return as_hhmmss_s
        raise InputError(f"{request.path} gives times in {unit!r}; {_RENAME}")

    first_cell = columns.cells["time"][0].strip()
    example = f"{first_cell!r:.40}"
    if numbers.min() > MAX_UNIX_S:
        raise columns.error(0, f"the time {example} is too large to be seconds; {_RENAME}")
    if as_hhmmss_s is not None and looks_like_hhmmss(numbers, as_hhmmss_s):
        finding = f"times such as {example} skip from 59 to 00"
        has_hour_digits = numbers[0] >= ONE_O_CLOCK or re.match(r"\d{5}", first_cell)
        if has_hour_digits:
            request.warn(
                f"{finding} and are read as hours, minutes and seconds; "
                "if they are plain seconds, name the column 'time_s'"
            )
            return as_hhmmss_s
        request.warn(
            f"{finding} and are read as plain seconds; "
            "if they are hours, minutes and seconds, name the column 'time (hhmmss)'"
        )
    elif int(numbers[0]) in SPREADSHEET_DAYS and _is_too_brief_for_seconds(numbers):
        cause = f"the time {example} may be a spreadsheet's count of days"
        raise columns.error(0, f"{cause}; name the column time_days or time_s")
    return numbers


def _is_too_brief_for_seconds(numbers: Floats) -> bool:
    """Return whether, as seconds, they last under a second, or under a minute at over 1 kHz."""
    steps = np.diff(np.unique(numbers))
    if not len(steps):
        return False
    min_duration = 60 if np.median(steps) < 1e-3 else 1
    return bool(steps.sum() < min_duration)
