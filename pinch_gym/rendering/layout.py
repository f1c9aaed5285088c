"""Where the rooms and the charts go in a frame, in pixels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Size = tuple[int, int]  # width and height
Box = tuple[int, int, int, int]  # left, bottom, width and height

_LEFT, _RIGHT, _GAP, _HEADING, _TICKS, _CHART, _LEGEND_ROW = 58, 18, 14, 30, 22, 104, 20
_LETTER, _HANDLE = 6, 38  # of an entry in the legend
_THIN = 0.4  # thinner rooms go one above the other
_BLOCK = 16  # video encoders want whole blocks


class Layout(NamedTuple):
    size: Size
    rooms: list[Box]
    charts: list[Box]
    legend_columns: int


def lay_out(
    aspect: float, count: int, charts: int, labels: Sequence[str], size: Size | None = None
) -> Layout:
    """Places for `count` rooms above the charts and the legend, within `size` if there is one."""
    columns = 1 if aspect < _THIN else count if count <= 3 or aspect > 1.5 else (count + 1) // 2
    rows = math.ceil(count / columns)
    widest = 820 if aspect < _THIN else (436, 340, 268)[min(columns, 3) - 1]
    room, chart = round(min(widest, 480 / aspect)), _CHART
    width = size[0] if size else _blocks(max(_LEFT + columns * (room + _GAP) - _GAP + _RIGHT, 480))
    inner, legend_columns = width - _LEFT - _RIGHT, _legend_columns(labels, width)
    foot = math.ceil(len(labels) / legend_columns) * _LEGEND_ROW + 8
    margins = rows * (_HEADING + _TICKS) + charts * (_TICKS + 4) + foot + 8
    if size is None:
        size = width, _blocks(margins + rows * round(room * aspect) + charts * chart)
    else:
        free = size[1] - margins
        chart = min(chart, max(free - rows * round(room * aspect), 2 * free // 5) // charts)
        room = int(min((inner + _GAP) / columns - _GAP, (free - charts * chart) / rows / aspect))
    tall = round(room * aspect)
    left = _LEFT + (inner - columns * (room + _GAP) + _GAP) // 2
    top = size[1] - (size[1] - margins - rows * tall - charts * chart) // 2
    rooms = [
        (left + column * (room + _GAP), top - (row + 1) * (_HEADING + tall + _TICKS) + _TICKS)
        for row, column in (divmod(index, columns) for index in range(count))
    ]
    bottoms = [foot + index * (chart + _TICKS + 4) + _TICKS - 4 for index in range(charts)]
    return Layout(
        size,
        [(*corner, room, tall) for corner in rooms],
        [(_LEFT, bottom, inner, chart) for bottom in reversed(bottoms)],
        legend_columns,
    )


def _legend_columns(labels: Sequence[str], width: int) -> int:
    """For the fewest rows that fit. A legend fills column by column."""
    for rows in range(1, len(labels)):
        letters = [max(map(len, labels[i : i + rows])) for i in range(0, len(labels), rows)]
        if _LETTER * sum(letters) + _HANDLE * len(letters) <= width:
            return len(letters)
    return 1


def _blocks(pixels: int) -> int:
    return math.ceil(pixels / _BLOCK) * _BLOCK
