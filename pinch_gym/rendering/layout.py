"""Where the rooms and the charts go in a frame. All lengths are in pixels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_LEFT_MARGIN = 58
_RIGHT_MARGIN = 18
_PADDING = 8  # above the rooms, and under the legend
_MIN_FRAME_WIDTH = 480
_VIDEO_BLOCK = 16  # video encoders want a frame of whole blocks

_ROOM_GAP = 14
_TITLE_HEIGHT = 30
_TICKS_HEIGHT = 22
_MAX_ROOM_HEIGHT = 480
_ROOM_WIDTHS = (436, 340, 268)  # with one, two, and three or more rooms in a row
_FLAT_ROOM_WIDTH = 820
_FLAT_ASPECT = 0.4  # flatter rooms go one above the other
_TALL_ASPECT = 1.5  # taller rooms all go into one row
_MAX_ROOMS_IN_ROW = 3  # unless they are tall

_CHART_HEIGHT = 104
_CHART_GAP = 4

_LEGEND_ROW_HEIGHT = 20
_LEGEND_LETTER_WIDTH = 6
_LEGEND_HANDLE_WIDTH = 38


class Size(NamedTuple):
    width: int
    height: int


class Box(NamedTuple):
    """A panel's place, measured from the frame's lower left corner."""

    left: int
    bottom: int
    width: int
    height: int


class Layout(NamedTuple):
    """A frame's size, and its panels in reading order."""

    size: Size
    rooms: list[Box]
    charts: list[Box]
    legend_columns: int


def lay_out(
    aspect: float,
    num_rooms: int,
    num_charts: int,
    legend_labels: Sequence[str],
    size: Size | None = None,
) -> Layout:
    """Place a grid of rooms above the charts and the legend.

    Args:
        aspect: A room's height over its width.
        num_rooms: One for each policy.
        num_charts: They span the frame, one above the other.
        legend_labels: Their lengths decide how many rows the legend takes.
        size: The frame's size, into which the panels are fitted. By default the frame fits them.
    """
    columns = _room_columns(aspect, num_rooms)
    rows = math.ceil(num_rooms / columns)
    room_width = _preferred_room_width(aspect, columns)
    chart_height = _CHART_HEIGHT

    if size is None:
        needed_width = _LEFT_MARGIN + _row_width(columns, room_width) + _RIGHT_MARGIN
        width = _whole_blocks(max(needed_width, _MIN_FRAME_WIDTH))
    else:
        width = size.width
    inner_width = width - _LEFT_MARGIN - _RIGHT_MARGIN
    legend_columns = _legend_columns(legend_labels, width)
    legend_height = math.ceil(len(legend_labels) / legend_columns) * _LEGEND_ROW_HEIGHT + _PADDING
    text_height = (
        _PADDING
        + rows * (_TITLE_HEIGHT + _TICKS_HEIGHT)
        + num_charts * (_TICKS_HEIGHT + _CHART_GAP)
        + legend_height
    )

    rooms_height = rows * round(room_width * aspect)
    if size is None:
        height = _whole_blocks(text_height + rooms_height + num_charts * chart_height)
    else:
        # The charts shrink first, down to two fifths of the free height, and then the rooms.
        height = size.height
        free_height = height - text_height
        charts_height = max(free_height - rooms_height, 2 * free_height // 5)
        chart_height = min(chart_height, charts_height // num_charts)
        widest_by_width = (inner_width + _ROOM_GAP) / columns - _ROOM_GAP
        widest_by_height = (free_height - num_charts * chart_height) / rows / aspect
        room_width = int(min(widest_by_width, widest_by_height))

    # The rooms are centred in the space that is left over.
    room_height = round(room_width * aspect)
    spare_height = height - text_height - rows * room_height - num_charts * chart_height
    first_left = _LEFT_MARGIN + (inner_width - _row_width(columns, room_width)) // 2
    first_bottom = height - spare_height // 2 - _TITLE_HEIGHT - room_height
    rooms = []
    for index in range(num_rooms):
        row, column = divmod(index, columns)
        left = first_left + column * (room_width + _ROOM_GAP)
        bottom = first_bottom - row * (_TITLE_HEIGHT + room_height + _TICKS_HEIGHT)
        rooms.append(Box(left, bottom, room_width, room_height))

    lowest_bottom = legend_height + _TICKS_HEIGHT - _CHART_GAP
    charts = []
    for charts_below in reversed(range(num_charts)):
        bottom = lowest_bottom + charts_below * (chart_height + _TICKS_HEIGHT + _CHART_GAP)
        charts.append(Box(_LEFT_MARGIN, bottom, inner_width, chart_height))
    return Layout(Size(width, height), rooms, charts, legend_columns)


def _room_columns(aspect: float, num_rooms: int) -> int:
    if aspect < _FLAT_ASPECT:
        return 1
    if num_rooms <= _MAX_ROOMS_IN_ROW or aspect > _TALL_ASPECT:
        return num_rooms
    return math.ceil(num_rooms / 2)


def _preferred_room_width(aspect: float, columns: int) -> int:
    if aspect < _FLAT_ASPECT:
        widest = _FLAT_ROOM_WIDTH
    else:
        widest = _ROOM_WIDTHS[min(columns, len(_ROOM_WIDTHS)) - 1]
    return round(min(widest, _MAX_ROOM_HEIGHT / aspect))


def _row_width(columns: int, room_width: int) -> int:
    return columns * room_width + (columns - 1) * _ROOM_GAP


def _legend_columns(labels: Sequence[str], width: int) -> int:
    """The columns of the lowest legend that fits this width. It fills column by column."""
    for rows in range(1, len(labels)):
        columns = [labels[first : first + rows] for first in range(0, len(labels), rows)]
        letters = sum(max(map(len, column)) for column in columns)
        if _LEGEND_LETTER_WIDTH * letters + _LEGEND_HANDLE_WIDTH * len(columns) <= width:
            return len(columns)
    return 1


def _whole_blocks(pixels: int) -> int:
    return math.ceil(pixels / _VIDEO_BLOCK) * _VIDEO_BLOCK
