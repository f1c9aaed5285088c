"""Vadere's trajectory files: a row per footstep, with its start and end. csv.py detects them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pinch_gym.formats.tables.comments import time_unit
from pinch_gym.formats.tables.positions import PositionColumns
from pinch_gym.formats.tables.table import Table, TextTable
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.read import read_columns, to_samples
from pinch_gym.formats.traces.tabular.selection import Selection
from pinch_gym.formats.traces.tabular.times import read_times
from pinch_gym.formats.traces.trace_format import TABLE_OPTIONS, TraceFormat
from pinch_gym.formats.traces.tracks import same_track, track_order
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

_ROLES = ("id", "time", "end_time", "start_x", "start_y", "end_x", "end_y")
_INSTANT_S = 1e-6  # a shorter pause between two footsteps is only rounding


def has_footstep_columns(table: Table) -> bool:
    return table.columns_by_role().keys() >= set(_ROLES)


def read(request: Request, lines: Iterator[str]) -> Samples:
    return read_footsteps(request, TextTable(request.path, lines))


def read_footsteps(request: Request, table: Table) -> Samples:
    """Read the starts of the footsteps as any table's samples, and then add their ends."""
    if not has_footstep_columns(table):
        raise InputError(
            f"{table.source} lacks Vadere's pedestrianId, simTime, endTime, startX, startY, endX "
            "and endY; change format= (--format)"
        )
    by_role = table.columns_by_role()
    required = {role.removeprefix("start_"): by_role[role][0] for role in _ROLES}
    positions = PositionColumns(required["x"], required["y"])
    selection = Selection(required, optional={}, positions=[positions])
    columns = read_columns(request, table, selection)
    starts = to_samples(request, table, selection, columns, FORMAT)

    end_unit = required["end_time"].unit or time_unit(table.comments)
    end_s = read_times(request, columns, "end_time", end_unit)
    end_x, end_y = columns.numbers("end_x", "end_y")
    return _with_ends(starts, ends=np.column_stack([end_s, end_x, end_y]))


def _with_ends(starts: Samples, ends: Floats) -> Samples:
    """Add each footstep's end, a row of (t, x, y), unless the next step starts by then."""
    start_s = starts.values[:, 0]
    end_s = ends[:, 0]
    order = track_order(starts.track_index, start_s)
    has_next = same_track(starts.track_index[order])
    next_start_s = np.full(len(order), np.inf)
    next_start_s[order[:-1]] = np.where(has_next, start_s[order[1:]], np.inf)
    kept = (start_s < end_s) & (end_s < next_start_s - _INSTANT_S)
    return replace(
        starts,
        track_index=np.append(starts.track_index, starts.track_index[kept]),
        values=np.vstack([starts.values, ends[kept]]),
        lines=np.append(starts.lines, starts.lines[kept]),
        rows=len(starts.values),
    )


FORMAT = TraceFormat(name="vadere", read=read, options=TABLE_OPTIONS, has_waypoints=True)
