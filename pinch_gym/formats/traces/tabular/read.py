"""The steps from a table with a row per sample to `Samples`."""

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.comments import length_unit, time_unit
from pinch_gym.formats.tables.header import Column
from pinch_gym.formats.tables.numbers import looks_numeric
from pinch_gym.formats.tables.positions import (
    alternative_positions,
    stated_unit,
    why_y_may_be_height,
)
from pinch_gym.formats.tables.table import Table
from pinch_gym.formats.traces.projection import to_metres
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.frames import read_by_frames
from pinch_gym.formats.traces.tabular.ids import choose_tracks, tracks_in_place_of_row_numbers
from pinch_gym.formats.traces.tabular.selection import Selection, select_columns
from pinch_gym.formats.traces.tabular.shape import check_format_width
from pinch_gym.formats.traces.tabular.speeds import warn_if_speeds_differ
from pinch_gym.formats.traces.tabular.swaps import (
    warn_if_id_and_time_are_swapped,
    warn_if_time_and_position_are_swapped,
)
from pinch_gym.formats.traces.tabular.time_columns import choose_times, join_time_parts
from pinch_gym.formats.traces.tabular.times import read_times
from pinch_gym.formats.traces.trace_format import TraceFormat
from pinch_gym.formats.traces.tracks import Tracks, single_track
from pinch_gym.formats.units import Unit, metres_per
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

_MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "<NA>")
# Two pairs of position columns agree if the ratio of their spreads is in this range.
_MIN_SPREAD_RATIO = 0.8
_MAX_SPREAD_RATIO = 1.25


def read_table(request: Request, table: Table, format: TraceFormat) -> Samples:
    """Read a table as this format. A reader that must step in calls the three steps itself."""
    check_format_width(request, table, format)
    selection = select_columns(request, table, format.column_names)
    columns = read_columns(request, table, selection)
    return to_samples(request, table, selection, columns, format)


def read_columns(request: Request, table: Table, selection: Selection) -> TextColumns:
    """Read the selected columns, in the rows that have a position."""
    columns = table.read(selection.required, selection.optional)
    table_unit = request.unit or length_unit(table.comments) or "m"
    for axis in ("x", "y"):
        unit = selection.required[axis].unit or str(table_unit)
        columns = columns.without_unit_suffix(axis, unit)
    return _without_dropouts(request, columns)


def to_samples(
    request: Request, table: Table, selection: Selection, columns: TextColumns, format: TraceFormat
) -> Samples:
    """Convert the columns to samples, and warn where other columns contradict them."""
    columns, time_columns = join_time_parts(request, columns, selection.candidates("time"))
    # The best-named time serves to choose among the ids, and the tracks to choose among the times.
    if "time" in selection.required:
        values = _read_by_times(request, table, columns, time_columns["time"])
    else:
        values = read_by_frames(request, table, columns, time_columns)
    tracks = _find_tracks(request, selection, columns, values, format)
    if "time" in selection.required:
        values[:, 0] = choose_times(request, columns, time_columns, values, tracks.track_index)

    _warn_of_zero_axis(request, table, tracks, values)
    unit = _position_unit(request, table, selection, columns, format)
    _warn_of_other_positions(request, selection, columns, request.unit or unit or "m")
    samples = Samples(format.name, tracks.ids, tracks.track_index, values, columns.lines, unit)
    if request.columns:
        warn_if_time_and_position_are_swapped(request, samples)
    warn_if_speeds_differ(request, samples, columns, selection.optional, table.comments)
    return samples


def _without_dropouts(request: Request, columns: TextColumns) -> TextColumns:
    """Leave out the rows with neither x nor y, which trackers write when they lose someone."""
    is_lost = np.isin(np.strings.strip(columns.cells["x"]), _MISSING)
    is_lost[is_lost] = np.isin(np.strings.strip(columns.cells["y"][is_lost]), _MISSING)
    if not is_lost.any() or is_lost.all():
        return columns
    message = f"rows without a position are left out, {is_lost.sum():,} in all"
    request.warn(message, columns.lines[is_lost][0])
    return columns.take(~is_lost)


def _read_by_times(request: Request, table: Table, columns: TextColumns, time: Column) -> Floats:
    """Return rows of (t, x, y), with t from the column of times."""
    if request.fps:
        request.warn("fps= is ignored, as no column is named frame; see columns= (--columns)")
    time_s = read_times(request, columns, "time", time.unit or time_unit(table.comments))
    try:
        x, y = columns.numbers("x", "y")
    except InputError:
        if not looks_numeric(columns.cells["time"][0]):
            raise
        # Numeric times may show the decimal mark that the positions leave open.
        _, x, y = columns.numbers("time", "x", "y")
    return np.column_stack([time_s, x, y])


def _find_tracks(
    request: Request,
    selection: Selection,
    columns: TextColumns,
    values: Floats,
    format: TraceFormat,
) -> Tracks:
    """Assign the rows of (t, x, y) to tracks."""
    if "id" not in selection.required:
        if not format.is_gps_log:
            request.warn("there is no id column, so all rows are read as one track")
        return single_track(len(values))
    tracks = choose_tracks(request, columns, selection.candidates("id"), values)
    no_id_repeats = len(values) > 2 and len(tracks.ids) == len(values)
    if no_id_repeats and selection.id_may_be_row_number:
        unknown_columns = selection.candidates("unknown")
        return tracks_in_place_of_row_numbers(request, columns, unknown_columns, values)
    if request.columns or request.format:
        warn_if_id_and_time_are_swapped(request, tracks, values)
    return tracks


def _warn_of_zero_axis(request: Request, table: Table, tracks: Tracks, values: Floats) -> None:
    """Warn if `columns=` leaves columns out, and takes one that is always 0 as x or y."""
    if not request.columns or len(request.columns) >= len(table.first_rows[0]):
        return
    for axis, coordinates in (("x", values[:, 1]), ("y", values[:, 2])):
        if len(tracks.ids) > 1 and not coordinates.any():
            request.warn(f"{axis} is 0 in every row; check that columns= (--columns) has it right")


def _position_unit(
    request: Request, table: Table, selection: Selection, columns: TextColumns, format: TraceFormat
) -> Unit | None:
    """Return the unit that the table states for x and y."""
    positions = selection.positions[0]
    if len({positions.x.unit, positions.y.unit} - {None}) > 1:
        raise InputError(f"{table.source} gives x and y in different units; convert one of them")
    unit = stated_unit(positions.unit, table.comments, columns, request.warn)
    if format.why_unit_is_needed and not (unit or request.unit):
        raise InputError(
            f"{table.source} does not state its unit, and {format.why_unit_is_needed}; "
            "pass unit= (--unit)"
        )
    return unit


def _warn_of_other_positions(
    request: Request, selection: Selection, columns: TextColumns, unit: Unit
) -> None:
    """Warn if y seems to be the height, or if another pair of columns has another scale."""
    columns = columns.thinned()
    if reason := why_y_may_be_height(columns, metres_per(unit) or 0.0):
        request.warn(f"{reason}; if it is, {request.how_to_name_columns}")
    chosen = selection.positions[0]
    if chosen.unit or request.unit:  # a stated unit vouches for the pair
        return
    # Only the spread is compared, as pairs may rightly differ by a shift, a turn or smoothing.
    for other, values in alternative_positions(columns, selection.positions):
        chosen_m = _spread_m(columns.matrix("x", "y"), unit)
        other_m = _spread_m(values, other.unit or unit)
        agree = _MIN_SPREAD_RATIO * other_m <= chosen_m <= _MAX_SPREAD_RATIO * other_m
        if other_m and not agree:
            request.warn(
                f"{chosen} spread over {chosen_m:.3g} m, but {other} over {other_m:.3g} m; the "
                f"first are taken as the positions, unless you {request.how_to_name_columns}"
            )


def _spread_m(positions: Floats, unit: Unit) -> float:
    """Return twice the root mean square distance from the mean position."""
    return 2 * float(np.sqrt(to_metres(positions, unit).var(axis=0).sum()))
