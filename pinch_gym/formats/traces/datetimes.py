"""Converting dates and times of day, as people write them, to seconds."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime

import numpy as np

from pinch_gym.formats.tables.numbers import Cells, RowError
from pinch_gym.formats.text import clean_text
from pinch_gym.support.arrays import Floats, Ints

DAY_S = 86_400
# Numbers between these two, the years 1973 and 5138, may be Unix seconds.
MIN_UNIX_S = 1e8
MAX_UNIX_S = 1e11
# The years 2000 to 2099 as a spreadsheet counts them, in days from its origin.
SPREADSHEET_DAYS = range(36_526, 73_051)

_EPOCH = datetime(1970, 1, 1)
_EPOCH_IN_SPREADSHEET_DAYS = 25_569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_TIME = re.compile(
    r"(?:(?P<date>.{5,30}?)[T ,_]+)?"
    r"(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<am_pm>[AP]M)?"
    r" ?(?P<zone>Z|UTC|GMT|(?P<zone_hour>[-+]\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
_FIX = "write times as seconds or as in 2024-01-31 14:05:09.5"


def parse_times(cells: Cells, error: RowError) -> Floats:
    """Convert date-times to Unix seconds, and times of day to seconds from midnight.

    A date-time without a zone is read as UTC.
    """
    # The fast way, for ISO 8601. The subtraction fails on a mix of times with and without a zone.
    with suppress(ValueError, TypeError):
        has_zone = datetime.fromisoformat(cells[0].strip()).tzinfo is not None
        epoch = _EPOCH.replace(tzinfo=UTC) if has_zone else _EPOCH
        moments = map(datetime.fromisoformat, np.strings.strip(cells))
        return np.fromiter(((each - epoch).total_seconds() for each in moments), np.float64)
    return _parse_any_style(cells, error)


def parse_dates(cells: Cells, error: RowError) -> Floats:
    """Convert dates, day numbers or Unix seconds to whole days from some origin."""
    with suppress(ValueError):
        numbers = cells.astype(np.float64)
        if numbers.max() < SPREADSHEET_DAYS.stop:
            return np.floor(numbers)
        if numbers.min() > MIN_UNIX_S and numbers.max() < MAX_UNIX_S:
            return numbers // DAY_S
    return _parse_any_style(np.strings.add(cells, " 00:00:00"), error) / DAY_S


def _parse_any_style(cells: Cells, error: RowError) -> Floats:
    """Do as `parse_times` does for any style, such as "31/01/24 2:05 PM"."""
    time_of_day_s = np.empty(len(cells))
    date_index = np.empty(len(cells), dtype=np.int64)
    dates: dict[str, int] = {}  # each different text, with its index; "" for no date
    first_style = None
    for row, cell in enumerate(cells):
        match = _DATE_TIME.fullmatch(clean_text(cell))
        if not match or int(match["hour"]) > 23:
            raise error(row, f"the time {cell[:40]!r} cannot be read; {_FIX}")
        if not (match["date"] or match["second"]):
            raise error(row, f"{cell!r} may be hours and minutes, or minutes and seconds; {_FIX}")
        style = (bool(match["date"]), bool(match["zone"]))
        if first_style is None:
            first_style = style
        elif style != first_style:
            raise error(row, f"only some times have a date or a time zone, see {cell!r}; {_FIX}")
        time_of_day_s[row] = _since_midnight_s(match)
        date_index[row] = dates.setdefault(match["date"] or "", len(dates))

    if "" not in dates:
        return time_of_day_s + _day_of_each_row(list(dates), date_index, cells, error) * DAY_S
    wraps = np.flatnonzero(np.abs(np.diff(time_of_day_s)) > DAY_S / 2)
    if len(wraps):
        raise error(wraps[0] + 1, f"times without a date may pass midnight here; {_FIX}")
    return time_of_day_s


def _day_of_each_row(dates: list[str], date_index: Ints, cells: Cells, error: RowError) -> Floats:
    """Return days since 1970, with the day or the month first, whichever fits all the dates."""
    day_first = [_days_since_1970(text, day_first=True) for text in dates]
    month_first = [_days_since_1970(text, day_first=False) for text in dates]
    readings = np.array([day_first, month_first])
    is_invalid = np.isnan(readings)
    possible = readings[~is_invalid.any(axis=1)]
    if not len(possible):
        first_invalid_rows = is_invalid[:, date_index].argmax(axis=1)
        row = int(first_invalid_rows.max())  # where the better reading fails
        raise error(row, f"the date in {cells[row]!r} cannot be read; {_FIX}")
    if (possible[0] == possible[-1]).all():
        return np.asarray(possible[0, date_index])
    if len(dates) > 1:
        raise error(0, f"the date in {cells[0]!r} may have the day or the month first; {_FIX}")
    return np.zeros(len(cells))  # within one day, it does not matter which day it is


def _since_midnight_s(match: re.Match[str]) -> float:
    """Return the seconds from midnight UTC for a match of `_DATE_TIME`."""
    hours = int(match["hour"])
    minutes = int(match["minute"])
    seconds = float((match["second"] or "0").replace(",", "."))
    if match["am_pm"]:
        hours %= 12
        if match["am_pm"].upper() == "PM":
            hours += 12
    if match["zone_hour"]:
        sign = match["zone_hour"][0]
        hours -= int(match["zone_hour"])
        minutes -= int(sign + (match["zone_minute"] or "0"))
    return 3600 * hours + 60 * minutes + seconds


def _days_since_1970(text: str, day_first: bool) -> float:
    """Return a date's day, or NaN. `day_first` counts only where the date leaves the order open."""
    if re.fullmatch(r"[0-9]{5}", text) and int(text) in SPREADSHEET_DAYS:
        return int(text) - _EPOCH_IN_SPREADSHEET_DAYS
    if re.fullmatch(r"[12][0-9]{7}", text):  # 20240131
        parts = [text[:4], text[4:6], text[6:]]
    else:
        parts = re.findall(r"\d+|[a-z]+", text.lower())
    if len(parts) != 3:
        return np.nan

    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (parts[0].isdigit() and (day_first or "." in text)):
        day, month, year = parts  # dates with points always have the day first
    else:
        month, day, year = parts
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        year_number = 2000 + int(year) if len(year) == 2 else int(year)
        return (date(year_number, month_number, int(day)) - _EPOCH.date()).days
    except (ValueError, OverflowError):
        return np.nan
