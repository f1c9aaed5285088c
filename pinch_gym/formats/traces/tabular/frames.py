"""Converting a table's frame numbers to seconds."""

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.comments import frame_rate
from pinch_gym.formats.tables.header import Column
from pinch_gym.formats.tables.table import Table
from pinch_gym.formats.traces.samples import MAX_FPS, MIN_FPS, SAME_FPS_TOLERANCE, Request
from pinch_gym.formats.traces.tabular.time_columns import disagreeing_times
from pinch_gym.formats.traces.tabular.times import add_dates
from pinch_gym.support.arrays import Floats

# A logged frame rate wavers. It contradicts a given one only if this share of rows is this far off.
_MAX_OFF_RATE_SHARE = 0.25
_WAVERING_FPS_TOLERANCE = 0.1  # relative


def read_by_frames(
    request: Request, table: Table, columns: TextColumns, time_columns: dict[str, Column]
) -> Floats:
    """Return rows of (t, x, y) with t from the frames, and warn if a column of times disagrees."""
    frames, x, y = columns.numbers("frame", "x", "y")
    fps = _frames_per_second(request, table, columns)
    time_s = add_dates(request, columns, frames / fps)
    if time_columns:
        key, column = next(iter(time_columns.items()))
        other_s = disagreeing_times(request, columns, key, column, time_s)
        if other_s is not None and np.ptp(other_s):
            request.warn(
                f"with fps={fps:g} the frames span {np.ptp(time_s):,.6g} s and override the time "
                f"column {column.name!r}, which spans {np.ptp(other_s):,.6g} s; leave out fps= "
                "(--fps) to use that"
            )
    return np.column_stack([time_s, x, y])


def _frames_per_second(request: Request, table: Table, columns: TextColumns) -> float:
    """Return the user's frame rate, or else that in the comments, or else that in a column."""
    comment_fps = frame_rate(table.comments)
    logged_fps = _logged_frame_rates(columns)
    if not len(logged_fps):
        return request.frame_rate(comment_fps)

    lowest, highest = float(logged_fps.min()), float(logged_fps.max())
    is_constant = lowest == highest
    if is_constant and not (request.fps or comment_fps):
        return lowest
    logged = f"{lowest:g}" if is_constant else f"{lowest:g} to {highest:g}"
    fps = request.frame_rate(comment_fps, advice=f", as its column of rates runs from {logged}")
    tolerance = SAME_FPS_TOLERANCE if is_constant else _WAVERING_FPS_TOLERANCE
    is_off = np.abs(logged_fps / fps - 1) > tolerance
    if is_off.mean() > _MAX_OFF_RATE_SHARE:
        request.warn(f"a column gives the frame rate as {logged}, but fps={fps:g} is used")
    return fps


def _logged_frame_rates(columns: TextColumns) -> Floats:
    """Return the frame rates in the rows that state one."""
    if "fps" not in columns.cells:
        return np.empty(0)
    (fps,) = columns.optional_numbers("fps")
    return fps[(fps >= MIN_FPS) & (fps <= MAX_FPS)]
