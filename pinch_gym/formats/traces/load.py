"""Choosing the reader for a movement file."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import cast

from pinch_gym.formats.notes import length_units, time_unit
from pinch_gym.formats.table import HEAD_LINES
from pinch_gym.formats.text import (
    MEGABYTE,
    PathLike,
    UnknownFormatError,
    as_path,
    read_lines,
    within_memory,
)
from pinch_gym.formats.traces.bonnmotion import looks_like_bonnmotion, read_bonnmotion
from pinch_gym.formats.traces.build import sort_samples
from pinch_gym.formats.traces.gpx import read_gpx
from pinch_gym.formats.traces.jupedsim import is_database, read_jupedsim
from pinch_gym.formats.traces.markup import looks_like_xml, root_of
from pinch_gym.formats.traces.ns2 import looks_like_ns2, read_ns2
from pinch_gym.formats.traces.preambles import (
    looks_like_geolife,
    looks_like_one,
    read_geolife,
    read_one,
)
from pinch_gym.formats.traces.samples import (
    Request,
    Samples,
    checked_fps,
    checked_unit,
)
from pinch_gym.formats.traces.sumo import read_sumo
from pinch_gym.formats.traces.tables import read_table
from pinch_gym.formats.traces.trace import Trace
from pinch_gym.formats.traces.trajnet import looks_like_json, read_trajnet
from pinch_gym.support.checks import InputError, check_name

MAX_BYTES = 4000 * MEGABYTE

_TABLES = ("csv", "eth_ucy", "obsmat", "petrack", "vadere")
_TEXT_READERS: dict[str, Callable[[Request, Iterator[str]], Samples]] = {
    **dict.fromkeys(_TABLES, read_table),
    "geolife": read_geolife,
    "one": read_one,
    "trajnet": read_trajnet,
    "bonnmotion": read_bonnmotion,
    "ns2": read_ns2,
    "sumo": read_sumo,
    "gpx": read_gpx,
}
_SPELLINGS = {"eth": "eth_ucy", "ucy": "eth_ucy", "ns_2": "ns2", "sumo_fcd": "sumo", "fcd": "sumo"}
_SPELLINGS |= {"plt": "geolife", "trajnet++": "trajnet", "ndjson": "trajnet", "sqlite": "jupedsim"}
_OR_BUILD_IT = "Or read it yourself, and use pinch_gym.Trace.from_arrays or Trace.from_dataframe."


def load_trace(
    path: PathLike,
    format: str | None = None,
    fps: float | None = None,
    unit: str | float | None = None,
    columns: str | Sequence[str] | None = None,
    *,
    only: str | None = None,
) -> Trace:
    """Read a movement file, gzipped or not.

    Args:
        path: The file.
        format: `csv`, `eth_ucy`, `obsmat`, `petrack`, `vadere`, `jupedsim`, `trajnet`, `gpx`,
            `geolife`, `one`, `bonnmotion`, `ns2` or `sumo`. Needed only where the content does not
            settle it.
        fps: Frames per second, for a file that counts frames and does not state their rate.
        unit: The unit of x and y: a name such as `m`, `cm` or `ft`, its length in metres (for
            pixels), or `deg` for longitude and latitude. By default the file's own, or else
            metres; PeTrack has no default.
        columns: What a table's columns hold, from left to right, as a list or as in
            `"time,id,x,y"`. Any other name, such as `_`, skips a column.
        only: `persons` or `vehicles`, to read one kind from a SUMO file.

    Raises:
        InputError: The file is broken, or leaves open something that must be passed.
    """
    return read_trace(make_request(path, format, fps, unit, columns, only))


def make_request(
    path: object, format: object, fps: object, unit: object, columns: object, only: object
) -> Request:
    """The arguments of `load_trace`, checked and in one spelling."""
    if format is not None:
        format = re.sub(r"[-/ ]", "_", str(format).lower())
        format = _SPELLINGS.get(format, format)
        check_name("trace format", format, [*_TEXT_READERS, "jupedsim"])
    if only is not None:
        only = str(only)
        check_name("value of only", only, ("persons", "vehicles"))
    if isinstance(columns, str):
        columns = columns.split(",")
    if columns is not None:
        is_ordered = isinstance(columns, Sequence) or getattr(columns, "ndim", None) == 1
        names = list(cast(Sequence[object], columns)) if is_ordered else [None]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"columns must be names, as in 'time,id,x,y', not {columns!r:.60}")
        columns = tuple(str(name).strip() for name in names)
    return Request(as_path(path), format, checked_fps(fps), checked_unit(unit), columns, only)


def read_trace(request: Request) -> Trace:
    try:
        samples = within_memory(request.path, lambda: sort_samples(request, _read_samples(request)))
    except UnknownFormatError as error:
        raise InputError(f"{error}. {_OR_BUILD_IT}") from None
    return Trace(*samples)


def _read_samples(request: Request) -> Samples:
    path = Path(request.path)
    if request.format == "jupedsim" or (request.format is None and is_database(path)):
        _warn_of_unused_options(request, "jupedsim")
        return read_jupedsim(request, path)
    with closing(read_lines(path, MAX_BYTES)) as lines:
        head = list(islice(lines, HEAD_LINES))
        format = request.format or _detect(request, head)
        _warn_of_unused_options(request, format)
        samples = _TEXT_READERS[format](request, chain(head, lines))
    if format in ("bonnmotion", "ns2"):
        comments = "".join(line[:1000] for line in head if line.startswith("#"))
        if (unit := time_unit(comments)) not in (None, "s"):
            raise InputError(f"{path} gives times in {unit!r}; convert them to seconds")
        return replace(samples, unit=next(iter(length_units(comments)), None))
    return samples


def _detect(request: Request, head: list[str]) -> str:
    """The format, where "csv" stands for any table."""
    if looks_like_xml(head):
        return "gpx" if root_of(head) == "gpx" else "sumo"
    if looks_like_json(head):
        return "trajnet"
    if looks_like_ns2(head):
        return "ns2"
    if looks_like_geolife(head):
        return "geolife"
    if looks_like_one(head) and ".movements" not in Path(request.path).name.lower():
        return "one"
    if request.columns is None and looks_like_bonnmotion(request.path, head):
        return "bonnmotion"
    return "csv"


def _warn_of_unused_options(request: Request, format: str) -> None:
    if format not in (*_TABLES, "geolife", "one"):
        if format not in ("trajnet", "jupedsim") and (request.fps or request.columns):
            request.warn("fps= and columns= are ignored, as this format has no frames or columns")
        elif request.columns:
            request.warn("columns= is ignored, as this format names its own")
    if request.only and format != "sumo":
        request.warn("only= is ignored, as this format does not tell persons from vehicles")
