"""Tables with several columns of times, which are parts of one time or else alternatives."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.header import Column
from pinch_gym.formats.traces.samples import Request
from pinch_gym.formats.traces.tabular.ids import roughness
from pinch_gym.formats.traces.tabular.times import has_colons, longest_pause_s, read_times
from pinch_gym.formats.units import SECONDS_PER_UNIT
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

_DEFAULT_YEAR = "2000"  # a leap year, so that every day and month is a date
_MIN_WRAP = 12  # a gap of more units is where a part wraps round, as from minute 59 to 0
_GUESSED_UNITS = ("s", "ms", "us", "ns")  # for an alternative time that states none
# Two clocks agree if, apart from an offset, they differ by at most a drift and a jitter.
_MAX_DRIFT = 0.02  # as a share of the duration
_MAX_JITTER_S = 0.02
_MAX_ROUNDING_S = 1  # in place of the jitter, for a clock of whole seconds


def join_time_parts(
    request: Request, columns: TextColumns, candidates: dict[str, Column]
) -> tuple[TextColumns, dict[str, Column]]:
    """Replace each part of a date or a time by the whole, in the cells and in the candidates.

    A time column is a part if it restarts whenever a coarser one moves on, as seconds do beside
    minutes, and nanoseconds beside seconds.
    """
    cells = columns.cells
    if "month" in cells and re.fullmatch(r"\s*\d\d?\s*", cells["date"][0]):
        dates = cells.get("year", _DEFAULT_YEAR) + "-" + cells["month"] + "-" + cells["date"]
        columns = columns.with_cells({"date": dates})

    parts, whole_s = _find_time_parts(request, columns, candidates)
    if len(parts) < 2:
        return columns, candidates
    # Whole numbers read the same whatever the file's decimal mark is.
    whole_us = np.round(1e6 * whole_s).astype(np.int64).astype(np.dtypes.StringDType())
    joined = {key: replace(candidates[key], unit="us") for key in parts}
    return columns.with_cells(dict.fromkeys(parts, whole_us)), candidates | joined


def choose_times(
    request: Request,
    columns: TextColumns,
    candidates: dict[str, Column],
    values: Floats,
    track_index: Ints,
) -> Floats:
    """Return the seconds by the time column that the tracks support.

    `values` holds rows of (t, x, y) by the first candidate. That stays, unless its tracks are
    impossible and another's are not.
    """
    (_, first), *alternatives = candidates.items()
    first_s = values[:, 0]

    def roughness_with(time_s: Floats) -> float:
        return roughness(track_index, np.column_stack([time_s, values[:, 1:]]))

    if alternatives and np.isinf(roughness_with(first_s)):
        for key, column in alternatives:
            with suppress(InputError):
                time_s = read_times(request.silenced(), columns, key, column.unit)
                if np.isfinite(roughness_with(time_s)):
                    return read_times(request, columns, key, column.unit)  # with its warnings

    for key, column in alternatives:
        other_s = disagreeing_times(request, columns, key, column, first_s)
        if other_s is None or np.isinf(roughness_with(other_s)):
            continue
        conflict = (
            f"{first.name!r} and {column.name!r} disagree, spanning {np.ptp(first_s):,.6g} s "
            f"and {np.ptp(other_s):,.6g} s"
        )
        advice = request.how_to_name_columns
        if column.rank == first.rank:
            raise InputError(f"{request.path} has more than one time column: {conflict}; {advice}")
        request.warn(f"{conflict}; the first is taken as the time, unless you {advice}")
    return first_s


def disagreeing_times(
    request: Request, columns: TextColumns, key: str, column: Column, time_s: Floats
) -> Floats | None:
    """Return another column's seconds, if it can be read and does not keep pace with `time_s`."""
    request = request.silenced()
    # Most such columns agree, which a few rows are enough to show.
    thinned = columns.thinned()
    thinned_s = time_s[np.searchsorted(columns.lines, thinned.lines)]
    with suppress(InputError):
        if has_colons(thinned.cells[key]) or column.unit:
            readings_s = [read_times(request, thinned, key, column.unit)]
        else:
            (numbers,) = thinned.numbers(key)
            readings_s = [numbers * SECONDS_PER_UNIT[unit] for unit in _GUESSED_UNITS]
        if any(_keep_pace(thinned_s, reading_s) for reading_s in readings_s):
            return None
        other_s = read_times(request, columns, key, column.unit)
        if not _keep_pace(time_s, other_s):
            return other_s
    return None


def _find_time_parts(
    request: Request, columns: TextColumns, candidates: dict[str, Column]
) -> tuple[list[str], Floats]:
    """Return the keys of the columns that add up to one time, finest first, and their sum."""
    unit_s = {key: SECONDS_PER_UNIT.get(each.unit or "s", 1) for key, each in candidates.items()}
    parts: list[str] = []
    whole_s = np.zeros(0)
    if len(set(unit_s.values())) < 2:
        return parts, whole_s
    without_dates = columns.only(["x", "y", *candidates])  # dates are added to the sum, later
    for key in sorted(unit_s, key=lambda key: unit_s[key]):
        source = columns if has_colons(columns.cells[key]) else without_dates
        try:
            time_s = read_times(request.silenced(), source, key, candidates[key].unit)
        except InputError:
            continue
        if parts and _is_fraction_of(whole_s, time_s, unit_s[key], bool(request.columns)):
            parts.append(key)
            whole_s = whole_s + time_s
        elif len(parts) < 2:  # nothing is joined yet, so begin again from this column
            parts = [key]
            whole_s = time_s
    return parts, whole_s


def _is_fraction_of(fine_s: Floats, coarse_s: Floats, unit_s: float, named_by_user: bool) -> bool:
    """Return whether `fine_s` counts within the whole units, of `unit_s` each, of `coarse_s`."""
    if fine_s.min() < 0 or fine_s.max() >= unit_s or (coarse_s % unit_s).any():
        return False
    if named_by_user:  # whoever names both columns means both
        return True
    distinct_s, group = np.unique(coarse_s, return_inverse=True)
    gaps_s = np.diff(distinct_s)
    if gaps_s.max(initial=0) > _MIN_WRAP * unit_s:
        earliest_group = gaps_s.argmax() + 1
        group = (group - earliest_group) % len(distinct_s)
    # A fraction restarts with each unit, so the groups' values overlap. A whole time's do not.
    return longest_pause_s(fine_s, group) is None


def _keep_pace(one_s: Floats, other_s: Floats) -> bool:
    """Return whether two clocks differ by no more than an offset, a slight drift and rounding."""
    is_rounded = len(np.unique(other_s)) < len(np.unique(one_s)) and not (other_s % 1).any()
    slack_s = _MAX_ROUNDING_S if is_rounded else _MAX_JITTER_S
    return bool(np.ptp(one_s - other_s) <= _MAX_DRIFT * np.ptp(one_s) + slack_s)
