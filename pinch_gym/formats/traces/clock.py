"""Dates and times of day as seconds."""

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np

from pinch_gym.formats.headings import plain
from pinch_gym.formats.numbers import Cells, RowError
from pinch_gym.support.arrays import Floats

DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1)
# The years 2000 to 2099 as a spreadsheet counts them, in days from its origin.
SHEET_DAYS = range(36_526, 73_051)
_SHEET_EPOCH_DAYS = 25_569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_TIME = re.compile(
    r"(?:(?P<date>.{5,30}?)[T ,_]+)?(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?P<zone>Z|UTC|GMT|(?P<zone_hour>[-+]\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
_FIX = "write times as seconds or as in 2024-01-31 14:05:09.5"


def parse_times(cells: Cells, error: RowError) -> Floats:
    """Unix seconds, reading date-times without a zone as UTC; or else seconds from midnight."""
    with suppress(ValueError, TypeError):
        # Subtraction fails on a mix of times with and without a zone.
        first = datetime.fromisoformat(cells[0].strip())
        origin = _EPOCH if first.tzinfo is None else datetime.fromisoformat("1970-01-01T00:00Z")
        moments = map(datetime.fromisoformat, np.strings.strip(cells))
        return np.fromiter(((each - origin).total_seconds() for each in moments), np.float64)
    return _parse_any_style(cells, error)


def parse_dates(cells: Cells, error: RowError) -> Floats:
    """Whole days from some origin, for dates or day numbers."""
    with suppress(ValueError):
        numbers = cells.astype(np.float64)
        if numbers.max() < SHEET_DAYS.stop:
            return np.floor(numbers)
        if 1e8 < numbers.min() <= numbers.max() < 1e11:  # Unix seconds
            return numbers // DAY_S
    return _parse_any_style(np.strings.add(cells, " 00:00:00"), error) / DAY_S


def from_clock_digits(time: Floats) -> Floats | None:
    """Seconds from midnight for numbers such as 140559.5, or None if any is not such a time."""
    hours, minutes, seconds = time // 10_000, time // 100 % 100, time % 100
    if time.min() < 0 or hours.max() > 23 or minutes.max() > 59 or seconds.max() >= 60:
        return None
    return 3600 * hours + 60 * minutes + seconds


def skips_like_a_clock(time: Floats, as_clock_s: Floats) -> bool:
    """Whether the numbers leap from 59 to 100, while the clock that they spell runs evenly."""
    steps, clock_steps_s = np.diff(np.unique(time)), np.diff(np.unique(as_clock_s))
    if len(steps) < 2 or len(steps) != len(clock_steps_s):
        return False
    usual_s = np.quantile(clock_steps_s, 0.5, method="lower")
    leaps = (steps > clock_steps_s + 1) & (steps > 2.5 * np.quantile(steps, 0.5, method="lower"))
    if time.max() > DAY_S and DAY_S - np.ptp(as_clock_s) <= 2.5 * usual_s:  # From 235959 to 0.
        return True
    if leaps.any() and np.mean(clock_steps_s[leaps] <= 2.5 * usual_s) >= 0.5:
        return True
    # Slower sampling hides the leaps, but is still more even on the clock.
    unevenness = [each.std() / each.mean() for each in (steps, clock_steps_s)]
    many = np.count_nonzero(steps > clock_steps_s + 1) >= 2 and time.min() >= 10_000
    return bool(many and np.ptp(time % 100) >= 30 and unevenness[1] < 0.8 * unevenness[0] - 1e-6)


def _parse_any_style(cells: Cells, error: RowError) -> Floats:
    seconds = np.empty(len(cells))
    day_of_row = np.empty(len(cells), dtype=np.int64)
    days: dict[str, int] = {}
    style = None
    for row, cell in enumerate(cells):
        match = _DATE_TIME.fullmatch(plain(cell))
        if not match or int(match["hour"]) > 23:
            raise error(row, f"the time {cell[:40]!r} cannot be read; {_FIX}")
        if not (match["date"] or match["second"]):
            raise error(row, f"{cell!r} may be hours and minutes, or minutes and seconds; {_FIX}")
        style = style or (not match["date"], not match["zone"])
        if style != (not match["date"], not match["zone"]):
            raise error(row, f"only some times have a date or a time zone, see {cell!r}; {_FIX}")
        seconds[row] = _since_midnight_s(match)
        day_of_row[row] = days.setdefault(match["date"] or "", len(days))
    if "" in days:
        if len(wraps := np.flatnonzero(np.abs(np.diff(seconds)) > DAY_S / 2)):
            raise error(wraps[0] + 1, f"times without a date may pass midnight here; {_FIX}")
        return seconds
    readings = np.array([[_days(text, day_first) for text in days] for day_first in (True, False)])
    possible = readings[~np.isnan(readings).any(axis=1)]
    if not len(possible):
        row = int(np.isnan(readings)[:, day_of_row].argmax(axis=1).max())
        raise error(row, f"the date in {cells[row]!r} cannot be read; {_FIX}")
    if (possible[0] == possible[-1]).all():
        return np.asarray(seconds + possible[0, day_of_row] * DAY_S)
    if len(days) > 1:
        raise error(0, f"the date in {cells[0]!r} may have the day or the month first; {_FIX}")
    return seconds  # Within one day, it does not matter which day it is.


def _since_midnight_s(match: re.Match[str]) -> float:
    hours, minutes = int(match["hour"]), int(match["minute"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    if match["zone_hour"]:
        hours -= int(match["zone_hour"])
        minutes -= int(match["zone_hour"][0] + (match["zone_minute"] or "0"))
    return 3600 * hours + 60 * minutes + float((match["second"] or "0").replace(",", "."))


def _days(text: str, day_first: bool) -> float:
    """Days since 1970, or NaN. `day_first` counts only where the date itself leaves it open."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if re.fullmatch(r"[0-9]{5}", text) and int(text) in SHEET_DAYS:
        return int(text) - _SHEET_EPOCH_DAYS
    if re.fullmatch(r"[12][0-9]{7}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3:
        return np.nan
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (parts[0].isdigit() and (day_first or "." in text)):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return (date(int(year) + 2000 * (len(year) == 2), number, int(day)) - _EPOCH.date()).days
    except (ValueError, OverflowError):
        return np.nan
