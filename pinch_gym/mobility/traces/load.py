"""Choosing the reader for a movement file."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain, islice

from pinch_gym.mobility.traces.bonnmotion import looks_like_bonnmotion, read_bonnmotion
from pinch_gym.mobility.traces.ns2 import looks_like_ns2, read_ns2
from pinch_gym.mobility.traces.samples import UNITS, Request, Samples, build_trace
from pinch_gym.mobility.traces.sumo import looks_like_xml, read_sumo
from pinch_gym.mobility.traces.tables import read_table
from pinch_gym.mobility.traces.trace import Trace
from pinch_gym.support.checks import InputError, check_name, check_number
from pinch_gym.support.files.headings import unit_named
from pinch_gym.support.files.table import HEAD_LINES
from pinch_gym.support.files.text import MEGABYTE, PathLike, as_path, read_lines

MAX_BYTES = 4000 * MEGABYTE

_READERS: dict[str, Callable[[Request, Iterator[str]], Samples]] = {
    "csv": read_table,
    "eth_ucy": read_table,
    "obsmat": read_table,
    "petrack": read_table,
    "bonnmotion": read_bonnmotion,
    "ns2": read_ns2,
    "sumo": read_sumo,
}
_SPELLINGS = {"eth": "eth_ucy", "ucy": "eth_ucy", "ns_2": "ns2", "sumo_fcd": "sumo", "fcd": "sumo"}


def load_trace(
    path: PathLike,
    format: str | None = None,
    fps: float | None = None,
    unit: str | None = None,
    columns: str | Sequence[str] | None = None,
) -> Trace:
    """Read a movement file, gzipped or not.

    Args:
        path: The file.
        format: `csv`, `eth_ucy`, `obsmat`, `petrack`, `bonnmotion`, `ns2` or `sumo`. Needed only
            where the content does not settle it.
        fps: Frames per second, for a file that counts frames and does not state their rate.
        unit: The unit of x and y: `m`, `cm`, `mm`, `km`, `ft`, `in`, or `deg` for longitude and
            latitude. By default the file's own, or else metres; PeTrack has no default.
        columns: What a table's columns hold, from left to right, as a list or as in
            `"time,id,x,y"`. Any other name, such as `_`, skips a column.

    Raises:
        InputError: The file is broken, or leaves open something that must be passed.
    """
    return read_trace(make_request(path, format, fps, unit, columns))


def make_request(
    path: object, format: object, fps: object, unit: object, columns: object
) -> Request:
    """The arguments of `load_trace`, checked and in one spelling."""
    if format is not None:
        format = re.sub(r"[-/ ]", "_", str(format).lower())
        format = _SPELLINGS.get(format, format)
        check_name("trace format", format, _READERS)
    if unit is not None:
        unit = unit_named(str(unit)) or str(unit)
        check_name("unit", unit, UNITS)
    if isinstance(columns, str):
        columns = columns.split(",")
    if columns is not None:
        if not isinstance(columns, list | tuple) or not all(isinstance(c, str) for c in columns):
            raise InputError(f"columns must be names, as in 'time,id,x,y', not {columns!r:.60}")
        columns = tuple(name.strip() for name in columns)
    rate = None if fps is None else check_number("fps", fps, 1e-6, 1e9)
    return Request(as_path(path), format, rate, unit, columns)


def read_trace(request: Request) -> Trace:
    with closing(read_lines(request.path, MAX_BYTES)) as lines:
        head = list(islice(lines, HEAD_LINES))
        reader = _READERS[request.format] if request.format else _detect(request, head)
        if reader is not read_table and (request.fps or request.columns):
            request.warn("fps= and columns= are ignored, as this format has no frames or columns")
        samples = reader(request, chain(head, lines))
    return build_trace(request, samples)


def _detect(request: Request, head: list[str]) -> Callable[[Request, Iterator[str]], Samples]:
    if looks_like_xml(head):
        return read_sumo
    if looks_like_ns2(head):
        return read_ns2
    if request.columns is None and looks_like_bonnmotion(request.path, head):
        return read_bonnmotion
    return read_table
