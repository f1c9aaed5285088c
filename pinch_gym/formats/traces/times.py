"""When each row of a table was sampled, where several columns or readings could say."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pinch_gym.formats.headings import SECONDS_PER_UNIT, Heading
from pinch_gym.formats.numbers import Cells, looks_numeric
from pinch_gym.formats.positions import some_rows
from pinch_gym.formats.table import Columns
from pinch_gym.formats.traces.clock import (
    DAY_S,
    SHEET_DAYS,
    from_clock_digits,
    parse_dates,
    parse_times,
    skips_like_a_clock,
)
from pinch_gym.formats.traces.ids import roughness
from pinch_gym.formats.traces.samples import Request
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

# As Unix seconds this is the year 5138; as milliseconds, 1973.
_LATEST_S = 1e11
_STAMP = re.compile(r"\s*(19|20)\d\d(0\d|1[0-2])[0-3]\d[T_ ]?[0-2]\d[0-5]\d[0-5]\d(\.\d+)?Z?\s*")
_RENAME = "name the column time_s, time_ms, time_us, time_ns or frame, or use columns= (--columns)"


def is_clock_text(cells: Cells) -> bool:
    return ":" in cells[0] and not looks_numeric(cells[-1])


def join_parts(
    request: Request, columns: Columns, candidates: dict[str, Heading]
) -> tuple[Columns, dict[str, Heading]]:
    """The columns with each part of a date or time replaced by the whole.

    A time column is a part if it starts anew whenever a coarser one moves on, as seconds do beside
    minutes, and nanoseconds beside seconds.
    """
    cells = dict(columns.cells)
    if "month" in cells and re.fullmatch(r"\s*\d\d?\s*", cells["date"][0]):
        year = cells.get("year", "2000")
        cells["date"] = year + "-" + cells["month"] + "-" + cells["date"]
    sizes_s = {name: SECONDS_PER_UNIT.get(each.unit or "s", 1) for name, each in candidates.items()}
    dated = replace(columns, cells=cells)
    undated = replace(columns, cells={name: cells[name] for name in ("x", "y", *candidates)})
    parts: list[str] = []
    whole_s = np.zeros(0)
    for name in sorted(sizes_s, key=sizes_s.__getitem__) if len(set(sizes_s.values())) > 1 else ():
        with suppress(InputError):
            source = dated if is_clock_text(cells[name]) else undated
            time_s = read_times(request.quiet(), source, name, candidates[name].unit)
            if parts and _is_part(whole_s, time_s, sizes_s[name], bool(request.columns)):
                parts, whole_s = [*parts, name], whole_s + time_s
            elif len(parts) < 2:
                parts, whole_s = [name], time_s
    if len(parts) > 1:
        # Whole numbers read the same whatever the file's decimal mark is.
        whole_us = np.round(1e6 * whole_s).astype(np.int64)
        cells |= dict.fromkeys(parts, whole_us.astype(np.dtypes.StringDType()))
        candidates = candidates | {name: candidates[name]._replace(unit="us") for name in parts}
    return replace(columns, cells=cells), candidates


def _is_part(fine_s: Floats, coarse_s: Floats, size_s: float, is_named: bool) -> bool:
    if fine_s.min() < 0 or fine_s.max() >= size_s or (coarse_s % size_s).any():
        return False
    if is_named:  # Whoever names both columns means both.
        return True
    values_s, places = np.unique(coarse_s, return_inverse=True)
    if (steps_s := np.diff(values_s)).max(initial=0) > 12 * size_s:  # Minute 0 follows 59.
        places = (places - steps_s.argmax() - 1) % len(values_s)
    return _runs_on(fine_s, places) is None


def read_times(request: Request, columns: Columns, name: str, unit: str | None) -> Floats:
    """A column as seconds, on the days that a column of dates gives."""
    columns = columns.named(time=name).without_unit("time", unit or "s")
    times = columns.cells["time"]
    if _STAMP.fullmatch(times[0]) and _STAMP.fullmatch(times[-1]) and unit not in SECONDS_PER_UNIT:
        spelled = [re.sub(r"(\d{8})[T_ ]?(\d\d)(\d\d)", r"\1T\2:\3:", cell) for cell in times]
        return parse_times(np.array(spelled, dtype=times.dtype), columns.error)
    if is_clock_text(times):
        if "date" not in columns.cells or not re.match(r"\s*\d+:", times[0]):
            return parse_times(times, columns.error)
        dates = columns.cells["date"]
        if not re.fullmatch(r"\s*\d{1,4}\s*", dates[0]):
            return parse_times(np.strings.add(np.strings.add(dates, " "), times), columns.error)
        # Day numbers are added afterwards, so any one date will do.
        time_s = parse_times(np.strings.add("1970-01-01 ", times), columns.error)
        return time_s + DAY_S * columns.numbers("date")[0]
    # The positions may be what shows the decimal mark.
    time = (
        columns.numbers("time", "x", "y")[0] if _has_marks(columns) else columns.numbers("time")[0]
    )
    return on_dates(request, columns, _in_seconds(request, columns, time, unit))


def on_dates(request: Request, columns: Columns, time_s: Floats) -> Floats:
    """Times that start anew on each date, counted from the first date's midnight."""
    if "date" not in columns.cells:
        return time_s
    cells = columns.cells["date"]
    changes = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    dates, firsts, of_run = np.unique(
        np.strings.strip(cells[changes]), return_index=True, return_inverse=True
    )
    if len(dates) == 1 or time_s.min() > 1e8:  # Unix times hold their date.
        return time_s
    of_row = np.repeat(of_run, np.diff(changes, append=len(cells)))
    try:
        read = parse_times if is_clock_text(dates) else parse_dates
        days = read(dates, lambda row, why: columns.error(changes[firsts[row]], why))
    except InputError:
        if _runs_on(time_s, firsts.argsort().argsort()[of_row]) is None:
            raise
        return time_s
    days = (days // DAY_S if read is parse_times else days)[of_row]
    days -= days.min()
    pause_s = _runs_on(time_s, np.unique(days, return_inverse=True)[1])
    if pause_s is not None:
        steps_s = np.diff(np.unique(time_s))
        past_midnight = days.max() <= 1 and pause_s <= max(60, 2.5 * np.median([*steps_s, 0]))
        if past_midnight or time_s.max() > DAY_S:
            return time_s
        request.warn(
            "the times are taken to start anew on each date, but may as well run on; if they do, "
            f"leave out the date as you {request.naming}"
        )
    elif np.ptp(time_s) > DAY_S:
        raise InputError(
            f"{request.path} has several dates, and times that are neither seconds of a day nor "
            f"run on from date to date; {_RENAME}"
        )
    return time_s + days * DAY_S


def rival_time(
    request: Request, columns: Columns, name: str, heading: Heading, time_s: Floats
) -> Floats | None:
    """Another column's times, if it holds any and they do not keep pace with `time_s`."""
    quiet = request.quiet()
    some = some_rows(columns)
    own_s = time_s[np.searchsorted(columns.lines, some.lines)]
    with suppress(InputError):
        if is_clock_text(some.cells[name]) or heading.unit:
            readings = [read_times(quiet, some, name, heading.unit)]
        else:
            readings = [some.numbers(name)[0] * size for size in (1, 1e-3, 1e-6, 1e-9)]
        if not any(_keep_pace(own_s, each) for each in readings):
            other_s = read_times(quiet, columns, name, heading.unit)
            return None if _keep_pace(time_s, other_s) else other_s
    return None


def choose_times(
    request: Request,
    columns: Columns,
    candidates: dict[str, Heading],
    values: Floats,
    owners: Ints,
) -> Floats:
    """The times of the column that the tracks support; `values` holds those of the first."""
    (_, first), *others = candidates.items()
    if others and np.isinf(roughness(owners, values)):
        for name, heading in others:
            with suppress(InputError):
                other_s = read_times(request.quiet(), columns, name, heading.unit)
                if np.isfinite(roughness(owners, np.c_[other_s, values[:, 1:]])):
                    return read_times(request, columns, name, heading.unit)
    for name, heading in others:
        rival_s = rival_time(request, columns, name, heading, values[:, 0])
        if rival_s is None or np.isinf(roughness(owners, np.c_[rival_s, values[:, 1:]])):
            continue
        both = (
            f"{first.text!r} and {heading.text!r} disagree, spanning {np.ptp(values[:, 0]):,.6g} s "
            f"and {np.ptp(rival_s):,.6g} s"
        )
        if heading.rank == first.rank:
            raise InputError(
                f"{request.path} has more than one time column: {both}; {request.naming}"
            )
        request.warn(f"{both}; the first is taken as the time, unless you {request.naming}")
    return values[:, 0]


def _has_marks(columns: Columns) -> bool:
    return columns.separator == ";" or bool(
        (np.strings.find(columns.cells["time"], ",") >= 0).any()
    )


def _in_seconds(request: Request, columns: Columns, time: Floats, unit: str | None) -> Floats:
    if unit in SECONDS_PER_UNIT:
        return time * SECONDS_PER_UNIT[unit]
    first, as_clock_s = columns.cells["time"][0].strip(), from_clock_digits(time)
    if unit is not None and unit.lower() not in ("unix", "epoch", "utc"):
        if not unit.lower().startswith("hhmmss") or as_clock_s is None:
            raise InputError(f"{request.path} gives times in {unit!r}; {_RENAME}")
        return as_clock_s
    if time.min() > _LATEST_S:
        raise columns.error(0, f"the time {first!r:.40} is too large to be seconds; {_RENAME}")
    if as_clock_s is not None and skips_like_a_clock(time, as_clock_s):
        clock, seconds = "hours, minutes and seconds", "plain seconds"
        sure = time[0] >= 10_000 or re.match(r"\d{5}", first)
        request.warn(
            f"times such as {first!r:.40} skip from 59 to 00 and are read as "
            f"{clock if sure else seconds}; if they are {seconds if sure else clock}, "
            f"name the column {'time_s' if sure else 'time (hhmmss)'!r}"
        )
        return as_clock_s if sure else time
    if int(time[0]) in SHEET_DAYS and _too_brief_for_seconds(time):
        cause = f"the time {first!r:.40} may be a spreadsheet's count of days"
        raise columns.error(0, f"{cause}; name the column time_days or time_s")
    return time


def _too_brief_for_seconds(time: Floats) -> bool:
    """Under a second in all, or samples under a millisecond apart for less than a minute."""
    steps = np.diff(np.unique(time))
    return bool(len(steps)) and bool(steps.sum() < (60 if np.median(steps) < 1e-3 else 1))


def _runs_on(time_s: Floats, day: Ints) -> float | None:
    """The longest pause between one day's times and the next's, or None if they overlap."""
    first_s, last_s = np.full(day.max() + 1, np.inf), np.full(day.max() + 1, -np.inf)
    np.minimum.at(first_s, day, time_s)
    np.maximum.at(last_s, day, time_s)
    pauses_s = first_s[1:] - last_s[:-1]
    return float(pauses_s.max(initial=0)) if (pauses_s >= 0).all() else None


def _keep_pace(one_s: Floats, other_s: Floats) -> bool:
    """Whether two clocks differ by no more than an offset, a slight drift and rounding."""
    rounded = len(np.unique(other_s)) < len(np.unique(one_s)) and not (other_s % 1).any()
    return bool(np.ptp(one_s - other_s) <= 0.02 * np.ptp(one_s) + (1 if rounded else 0.02))
