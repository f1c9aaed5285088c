"""BonnMotion: a line per node, of waypoints `t x y` or `t x y z`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.text import Source, line_error
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.trace_format import Evidence, TraceFormat
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

_WIDTH_2D = 3  # numbers per waypoint
_WIDTH_3D = 4
# Lines of one length may as well be a table's rows, unless they have more numbers than this.
_MAX_TABLE_WIDTH = 20
_MAX_TABLE_WIDTH_AT_ONE_TIME = 8  # if all begin with the same time


class _Nodes(NamedTuple):
    numbers: list[Floats]  # those on each node's line
    lines: list[int]
    is_marked_3d: bool


def has_its_name(request: Request) -> bool:
    """Return whether the file is named as BonnMotion names its own."""
    return ".movements" in Path(request.path).name.lower()


def recognise(request: Request, head: list[str]) -> bool:
    """Return whether the name or the shape of the lines shows BonnMotion, and not a table."""
    if request.columns is not None:
        return False
    if has_its_name(request) or (head and _marks_3d(head[0])):
        return True
    try:
        nodes = _parse(request.path, head).numbers
    except InputError:
        return False
    sizes = {len(node) for node in nodes}
    longest = max(sizes, default=0)
    anyone_moves = longest >= 2 * _WIDTH_2D
    if not anyone_moves or not (
        _are_waypoints(nodes, _WIDTH_2D) or _are_waypoints(nodes, _WIDTH_3D)
    ):
        return False
    start_together = len({node[0] for node in nodes}) == 1
    max_table_width = _MAX_TABLE_WIDTH_AT_ONE_TIME if start_together else _MAX_TABLE_WIDTH
    return len(sizes) > 1 or longest > max_table_width


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read each line's waypoints as a track, without z."""
    nodes = _parse(request.path, lines)
    width = _WIDTH_3D if _is_3d(nodes) else _WIDTH_2D
    for line, node in zip(nodes.lines, nodes.numbers, strict=True):
        if not _are_waypoints([node], width):
            raise line_error(
                request.path,
                line,
                f"{len(node)} numbers do not make waypoints of {width} values in time order; "
                "correct the line, or start a file of 't x y z' waypoints with the line #3D",
            )
    counts = np.array([len(node) // width for node in nodes.numbers], dtype=np.int64)
    waypoints = np.concatenate([np.empty(0), *nodes.numbers]).reshape(-1, width)
    return Samples(
        FORMAT.name,
        ids=[str(index) for index in range(len(counts))],
        track_index=np.repeat(np.arange(len(counts)), counts),
        values=waypoints[:, :_WIDTH_2D],
        lines=np.repeat(np.array(nodes.lines, dtype=np.int64), counts),
    )


def _parse(path: Source, lines: Iterable[str]) -> _Nodes:
    """Read the numbers on each line that has any."""
    numbers = []
    line_numbers = []
    is_marked_3d = False
    for number, line in enumerate(lines, 1):
        if _marks_3d(line):
            is_marked_3d = True
        words = line.partition("#")[0].split()
        if not words:
            continue
        try:
            numbers.append(np.array(words, dtype=np.float64))
        except ValueError as error:
            message = f"{error!s:.80}; a BonnMotion line holds only numbers, 't x y t x y ...'"
            raise line_error(path, number, message) from None
        line_numbers.append(number)
    return _Nodes(numbers, line_numbers, is_marked_3d)


def _marks_3d(line: str) -> bool:
    return line[:3].upper() == "#3D"


def _is_3d(nodes: _Nodes) -> bool:
    """Return whether the file is marked as 3-D, or its lines fit only waypoints with z."""
    if nodes.is_marked_3d:
        return True
    # A single line that only fits four values a waypoint may just as well be broken.
    several_move = sum(len(node) > _WIDTH_3D for node in nodes.numbers) > 1
    return (
        several_move
        and not _are_waypoints(nodes.numbers, _WIDTH_2D)
        and _are_waypoints(nodes.numbers, _WIDTH_3D)
    )


def _are_waypoints(nodes: list[Floats], width: int) -> bool:
    """Return whether each node's numbers divide into waypoints of this width, in time order."""
    for node in nodes:
        times = node[::width]
        if len(node) % width or not (times[1:] >= times[:-1]).all():
            return False
    return True


FORMAT = TraceFormat(
    name="bonnmotion",
    read=read,
    recognise=recognise,
    evidence=Evidence.SHAPE,
    has_units_in_comments=True,
    has_waypoints=True,
    may_hold_vehicles=True,
)
