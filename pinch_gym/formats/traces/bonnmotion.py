"""BonnMotion: a line per node, of waypoints `t x y` or `t x y z`."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pinch_gym.formats.text import Source, line_error
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError


def looks_like_bonnmotion(path: Source, head: list[str]) -> bool:
    if ".movements" in Path(path).name.lower() or (head and _marks_3d(head[0])):
        return True
    with suppress(InputError):
        nodes = list(_parse(path, head)[0].values())
        lengths = {len(node) for node in nodes}
        if max(lengths, default=0) >= 6 and (_all_fit(nodes, 3) or _all_fit(nodes, 4)):
            # A table's rows are short and of one length, and do not all start at one time.
            together = len({node[0] for node in nodes}) == 1
            return len(lengths) > 1 or max(lengths) > 20 or (max(lengths) > 8 and together)
    return False


def read_bonnmotion(request: Request, lines: Iterator[str]) -> Samples:
    by_line, marked_3d = _parse(request.path, lines)
    nodes = list(by_line.values())
    # A single line that only fits four values a waypoint may just as well be broken.
    unmarked_3d = sum(len(node) > 4 for node in nodes) > 1 and not _all_fit(nodes, 3)
    width = 4 if marked_3d or (unmarked_3d and _all_fit(nodes, 4)) else 3
    for line, node in by_line.items():
        if not _all_fit([node], width):
            raise line_error(
                request.path,
                line,
                f"{len(node)} numbers do not make waypoints of {width} values in time order; "
                "correct the line, or start a file of 't x y z' waypoints with the line #3D",
            )
    counts = np.array([len(node) // width for node in nodes], dtype=np.int64)
    return Samples(
        "bonnmotion",
        ids=[str(index) for index in range(len(nodes))],
        owners=np.repeat(np.arange(len(nodes)), counts),
        values=np.concatenate([np.empty(0), *nodes]).reshape(-1, width)[:, :3],
        lines=np.repeat(np.array(list(by_line), dtype=np.int64), counts),
    )


def _parse(path: Source, lines: Iterable[str]) -> tuple[dict[int, Floats], bool]:
    """The numbers on each line, by line number, and whether the file is marked as 3-D."""
    nodes = {}
    marked_3d = False
    for number, line in enumerate(lines, 1):
        marked_3d |= _marks_3d(line)
        if words := line.partition("#")[0].split():
            try:
                nodes[number] = np.array(words, dtype=np.float64)
            except ValueError as error:
                message = f"{error!s:.80}; a BonnMotion line holds only numbers, 't x y t x y ...'"
                raise line_error(path, number, message) from None
    return nodes, marked_3d


def _marks_3d(line: str) -> bool:
    return line[:3].upper() == "#3D"


def _all_fit(nodes: list[Floats], width: int) -> bool:
    return all(
        len(node) % width == 0 and (node[width::width] >= node[:-width:width]).all()
        for node in nodes
    )
