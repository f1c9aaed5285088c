"""Delimited tables. Unless the user said "csv", one may prove to have a more specific format."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.tables.dialect import WHITESPACE
from pinch_gym.formats.tables.numbers import is_whole_number
from pinch_gym.formats.tables.table import Table, TextTable
from pinch_gym.formats.traces.readers import eth_ucy, obsmat, petrack, vadere
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.read import read_columns, read_table, to_samples
from pinch_gym.formats.traces.tabular.selection import select_columns
from pinch_gym.formats.traces.trace_format import TABLE_OPTIONS, TraceFormat
from pinch_gym.formats.traces.tracks import lengths, track_order
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

# A broken row must not hide the format, or the error would not name its line.
_MIN_FITTING_SHARE = 0.9
# One reading of a table is clearly smoother if the other's bends, or else its steps, are this
# many times as large.
_BEND_MARGIN = 4
_STEP_MARGIN = 2
_RELATIVE_ROUNDING = 1e-9


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read a table as the most specific format that it fits."""
    table = TextTable(request.path, lines)
    if request.format:
        return read_table(request, table, FORMAT)
    if not request.columns and vadere.has_footstep_columns(table):
        return vadere.read_footsteps(request, table)

    has_whitespace = table.separator in (WHITESPACE, "\t")
    if has_whitespace and petrack.is_marked(table):
        return read_table(request, table, petrack.FORMAT)
    is_unlabelled = has_whitespace and not request.columns and not table.any_header()
    if is_unlabelled and table.width >= 4:
        rows = [cells for cells in table.first_rows if len(cells) == len(table.first_rows[0])]
        if _mostly([is_whole_number(row[0]) and is_whole_number(row[1]) for row in rows]):
            if table.width == obsmat.WIDTH and _mostly([obsmat.has_zero_z(row) for row in rows]):
                return read_table(request, table, obsmat.FORMAT)
            if table.width <= 5:
                return _read_eth_ucy_or_petrack(request, table)
    return read_table(request, table, FORMAT)


def _mostly(flags: list[bool]) -> bool:
    return sum(flags) >= _MIN_FITTING_SHARE * len(flags)


def _read_eth_ucy_or_petrack(request: Request, table: Table) -> Samples:
    """Read bare columns of which the first two are the frame and the id, in an unknown order."""
    selection = select_columns(request, table, eth_ucy.FORMAT.column_names)
    columns = read_columns(request, table, selection)
    if _has_frame_first(table, columns.matrix("frame", "id", "x", "y")):
        return to_samples(request, table, selection, columns, eth_ucy.FORMAT)
    swapped = columns.with_cells({"frame": columns.cells["id"], "id": columns.cells["frame"]})
    return to_samples(request, table, selection, swapped, petrack.FORMAT)


class _Roughness(NamedTuple):
    """The median first and second difference along tracks; infinity where there is none."""

    step: float
    bend: float


def _has_frame_first(table: Table, values: Floats) -> bool:
    """Tell whether rows of four values are (frame, id, x, y) or (id, frame, x, y), or refuse.

    People move smoothly from frame to frame, but one frame's people lie anywhere from id to id.
    """
    positions = values[:, 2:]
    frame_first = _roughness(ids=values[:, 1], frames=values[:, 0], positions=positions)
    id_first = _roughness(ids=values[:, 0], frames=values[:, 1], positions=positions)
    rounding = _RELATIVE_ROUNDING * np.abs(positions).max()
    have_bends = np.isfinite(frame_first.bend + id_first.bend)  # tracks may be too short to bend

    def is_smoother(one: _Roughness, other: _Roughness) -> bool:
        if have_bends:
            return bool(other.bend > _BEND_MARGIN * one.bend + rounding)
        return bool(other.step > _STEP_MARGIN * one.step + rounding)

    if is_smoother(frame_first, id_first) and table.width == eth_ucy.WIDTH:
        return True
    if is_smoother(id_first, frame_first):
        return False
    raise InputError(
        f"{table.source} does not show which column is the frame and which the id; pass format= "
        "(--format) eth_ucy for frame,id,x,y or petrack for id,frame,x,y, or columns= (--columns)"
    )


def _roughness(ids: Floats, frames: Floats, positions: Floats) -> _Roughness:
    """Measure the tracks that these ids and frames would make of the positions."""
    order = track_order(ids, frames)
    ids = ids[order]
    positions = positions[order]

    def median_difference(degree: int) -> float:
        is_on_track = ids[degree:] == ids[:-degree]
        differences = np.diff(positions, degree, axis=0)[is_on_track]
        return float(np.median(lengths(differences))) if len(differences) else np.inf

    return _Roughness(step=median_difference(1), bend=median_difference(2))


FORMAT = TraceFormat(name="csv", read=read, options=TABLE_OPTIONS)
