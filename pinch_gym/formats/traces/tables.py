"""Traces with a row per sample, or in Vadere's case per footstep."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pinch_gym.formats.headings import Heading
from pinch_gym.formats.notes import Unit, frame_rate, length_units, metres_per, time_unit
from pinch_gym.formats.numbers import looks_numeric, parse_numbers
from pinch_gym.formats.positions import doubt_height, rival_positions, some_rows, stated_unit
from pinch_gym.formats.table import Columns, Table
from pinch_gym.formats.traces.build import projected_m
from pinch_gym.formats.traces.ids import (
    Tracks,
    choose_tracks,
    in_place_of_row_numbers,
    warn_if_swapped,
)
from pinch_gym.formats.traces.layouts import (
    UNSETTLED,
    Layout,
    settle_order,
    table_format,
    table_layout,
)
from pinch_gym.formats.traces.mistaken_columns import warn_if_time_is_a_position
from pinch_gym.formats.traces.samples import LEAST_FPS, MOST_FPS, Request, Samples
from pinch_gym.formats.traces.speeds import warn_of_other_speeds
from pinch_gym.formats.traces.times import (
    choose_times,
    join_parts,
    on_dates,
    read_times,
    rival_time,
)
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

_MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "<NA>")
_INSTANT_S = 1e-6
# A logged frame rate wavers, so only this share of rows, this far off, contradicts a given one.
_OFF_RATE_SHARE, _RATE_TOLERANCE = 0.25, 0.1


def read_table(request: Request, lines: Iterator[str]) -> Samples:
    table = Table(request.path, lines)
    return table_samples(request, table, table_format(request, table))


def table_samples(request: Request, table: Table, format: str) -> Samples:
    layout = table_layout(request, table, format)
    columns = table.read(layout.chosen, layout.rivals)
    usual = request.unit or next(iter(length_units(table.notes)), "m")
    for axis in "xy":
        columns = columns.without_unit(axis, layout.chosen[axis].unit or str(usual))
    columns = _without_dropouts(request, columns)
    if format == UNSETTLED:
        format = settle_order(table, np.column_stack(columns.numbers("frame", "id", "x", "y")))
        if format == "petrack":
            columns = columns.named(frame="id", id="frame")
    columns, clocks = join_parts(request, columns, layout.candidates("time"))
    values = _first_reading(request, table, columns, clocks)
    if "id" in layout.chosen:
        ids, owners = choose_tracks(request, columns, layout.candidates("id"), values)
        if len(ids) == len(values) > 2 and layout.may_number_rows:
            guesses = layout.candidates("guess")
            ids, owners = in_place_of_row_numbers(request, columns, guesses, values)
        elif request.columns or request.format:
            warn_if_swapped(request, Tracks(ids, owners), values)
    else:
        if format != "geolife":
            request.warn("there is no id column, so all rows are read as one track")
        ids, owners = Tracks(["0"], np.zeros(len(values), dtype=np.int64))
    if "time" in layout.chosen:
        values[:, 0] = choose_times(request, columns, clocks, values, owners)
    if request.columns and len(ids) > 1 and len(request.columns) < len(table.sample[0]):
        for axis in np.array(["x", "y"])[~values[:, 1:].any(axis=0)]:
            request.warn(f"{axis} is 0 in every row; check that columns= (--columns) has it right")
    unit = _unit(request, table, layout, columns, format)
    _warn_of_other_positions(request, layout, columns, request.unit or unit or "m")
    samples = Samples(format, ids, owners, values, columns.lines, unit)
    if request.columns:
        warn_if_time_is_a_position(request, samples)
    warn_of_other_speeds(request, samples, columns, layout.rivals, table.notes)
    if format != "vadere":
        return samples
    end_unit = layout.chosen["end_time"].unit or time_unit(table.notes)
    return _with_ends_of_steps(samples, columns, read_times(request, columns, "end_time", end_unit))


def _without_dropouts(request: Request, columns: Columns) -> Columns:
    """Trackers write a row with neither x nor y while they have lost someone."""
    lost = np.ones(len(columns.lines), dtype=np.bool_)
    for axis in "xy":
        lost[lost] = np.isin(np.strings.strip(columns.cells[axis][lost]), _MISSING)
    if not lost.any() or lost.all():
        return columns
    message = f"rows without a position are left out, {lost.sum():,} in all"
    request.warn(message, columns.lines[lost][0])
    return columns.take(~lost)


def _first_reading(
    request: Request, table: Table, columns: Columns, clocks: dict[str, Heading]
) -> Floats:
    """Rows of (t, x, y) by the best-named columns."""
    if "time" in clocks:
        if request.fps:
            request.warn("fps= is ignored, as no column is named frame; see columns= (--columns)")
        unit = clocks["time"].unit or time_unit(table.notes)
        return np.column_stack([read_times(request, columns, "time", unit), *_positions(columns)])
    frames, x, y = columns.numbers("frame", "x", "y")
    fps = _frames_per_second(request, table, columns)
    time_s = on_dates(request, columns, frames / fps)
    for name, heading in list(clocks.items())[:1]:
        other_s = rival_time(request, columns, name, heading, time_s)
        if other_s is not None and np.ptp(other_s):
            request.warn(
                f"with fps={fps:g} the frames span {np.ptp(time_s):,.6g} s and override the time "
                f"column {heading.text!r}, which spans {np.ptp(other_s):,.6g} s; leave out fps= "
                "(--fps) to use that"
            )
    return np.column_stack([time_s, x, y])


def _frames_per_second(request: Request, table: Table, columns: Columns) -> float:
    """The user's frame rate, or else that of the notes, or else that of a column."""
    noted = frame_rate(table.notes)
    rates = _column_of_rates(columns)
    if not len(rates):
        return request.frame_rate(noted)
    least, most = float(rates.min()), float(rates.max())
    span = f"{least:g}" if least == most else f"{least:g} to {most:g}"
    if not (request.fps or noted) and least == most:
        return least
    fps = request.frame_rate(noted, f", as its column of rates runs from {span}")
    tolerance = 1e-6 if least == most else _RATE_TOLERANCE
    if (np.abs(rates / fps - 1) > tolerance).mean() > _OFF_RATE_SHARE:
        request.warn(f"a column gives the frame rate as {span}, but fps={fps:g} is used")
    return fps


def _column_of_rates(columns: Columns) -> Floats:
    """The frame rates in the rows that state one."""
    if "fps" in columns.cells:
        with suppress(InputError):
            # The positions may be what shows the decimal mark.
            cells = [columns.cells[name] for name in ("fps", "x", "y")]
            rates = parse_numbers(cells, columns.error, columns.separator == ";")[0]
            return rates[(rates >= LEAST_FPS) & (rates <= MOST_FPS)]
    return np.empty(0)


def _positions(columns: Columns) -> list[Floats]:
    try:
        return columns.numbers("x", "y")
    except InputError:
        # Numeric times may show the decimal mark that the positions leave open.
        if not looks_numeric(columns.cells["time"][0]):
            raise
        return columns.numbers("time", "x", "y")[1:]


def _unit(
    request: Request, table: Table, layout: Layout, columns: Columns, format: str
) -> Unit | None:
    units = {layout.chosen[axis].unit for axis in "xy"} - {None}
    if len(units) > 1:
        raise InputError(f"{table.path} gives x and y in different units; convert one of them")
    unit = stated_unit(layout.pairs[0].unit, table.notes, columns, request.warn)
    if format == "petrack" and not (unit or request.unit):
        raise InputError(
            f"{table.path} does not state its unit, and PeTrack files come in both m and cm; "
            "pass unit= (--unit)"
        )
    return unit


def _warn_of_other_positions(
    request: Request, layout: Layout, columns: Columns, unit: Unit
) -> None:
    first, some = layout.pairs[0], some_rows(columns)
    if height := doubt_height(some, metres_per(unit) or 0.0):
        request.warn(f"{height}; if it is, {request.naming}")
    # A stated unit vouches for the pair. Others may differ by a shift, a turn or smoothing.
    if first.unit or request.unit:
        return
    for pair, values in rival_positions(some, layout.pairs):
        own_m = _size_m(np.column_stack(some.numbers("x", "y")), unit)
        other_m = _size_m(values, pair.unit or unit)
        if other_m and not 0.8 * other_m <= own_m <= 1.25 * other_m:
            request.warn(
                f"{first} spread over {own_m:.3g} m, but {pair} over {other_m:.3g} m; the first "
                f"are taken as the positions, unless you {request.naming}"
            )


def _size_m(positions: Floats, unit: Unit) -> float:
    """Twice the root mean square distance from the middle."""
    metres = projected_m(positions) if unit == "deg" else positions * (metres_per(unit) or 1)
    return 2 * float(np.sqrt(metres.var(axis=0).sum()))


def _with_ends_of_steps(starts: Samples, columns: Columns, end_s: Floats) -> Samples:
    """A footstep's end is a sample too, unless the next step starts by then."""
    ends = np.column_stack([end_s, *columns.numbers("end_x", "end_y")])
    start_s, owners = starts.values[:, 0], starts.owners
    order = np.lexsort((start_s, owners))
    next_s = np.full(len(order), np.inf)
    next_s[order[:-1]] = np.where(np.diff(owners[order]), np.inf, start_s[order[1:]])
    kept = (start_s < ends[:, 0]) & (ends[:, 0] < next_s - _INSTANT_S)
    return replace(
        starts,
        owners=np.append(owners, owners[kept]),
        values=np.vstack([starts.values, ends[kept]]),
        lines=np.append(starts.lines, starts.lines[kept]),
        rows=len(owners),
    )
