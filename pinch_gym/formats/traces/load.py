"""`load_trace`: checking its arguments, choosing the format, and running that format's reader."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import cast

from pinch_gym.formats.tables.comments import length_unit, time_unit
from pinch_gym.formats.tables.table import HEAD_LINES
from pinch_gym.formats.text import (
    MEGABYTE,
    PathLike,
    UnknownFormatError,
    as_path,
    read_lines,
    within_memory,
)
from pinch_gym.formats.traces.build import sort_samples
from pinch_gym.formats.traces.registry import (
    FORMATS,
    check_format,
    detect_binary_format,
    detect_text_format,
)
from pinch_gym.formats.traces.samples import Request, Samples, check_fps, check_unit
from pinch_gym.formats.traces.trace import Trace
from pinch_gym.formats.traces.trace_format import TraceFormat
from pinch_gym.support.checks import InputError, check_name

MAX_BYTES = 4000 * MEGABYTE

_MAX_COMMENT_LENGTH = 1000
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
    """Check the arguments of `load_trace`, and give each its one spelling."""
    format_name = None if format is None else check_format(format)
    if only is not None:
        only = str(only)
        check_name("value of only", only, ("persons", "vehicles"))
    names = None if columns is None else _check_columns(columns)
    return Request(as_path(path), format_name, check_fps(fps), check_unit(unit), names, only)


def read_trace(request: Request) -> Trace:
    """Read the file of a request."""
    try:
        samples = within_memory(request.path, lambda: sort_samples(request, _read_samples(request)))
    except UnknownFormatError as error:
        raise InputError(f"{error}. {_OR_BUILD_IT}") from None
    return Trace(*samples)


def _check_columns(columns: object) -> tuple[str, ...]:
    """Return the names in "time,id,x,y", or in a sequence or an array of names."""
    if isinstance(columns, str):
        columns = columns.split(",")
    is_ordered = isinstance(columns, Sequence) or getattr(columns, "ndim", None) == 1
    if is_ordered:
        names = list(cast(Sequence[object], columns))
        if all(isinstance(name, str) for name in names):
            return tuple(str(name).strip() for name in names)
    raise InputError(f"columns must be names, as in 'time,id,x,y', not {columns!r:.60}")


def _read_samples(request: Request) -> Samples:
    """Run the reader of the format that the user named, or else of the one that is detected."""
    format = FORMATS[request.format] if request.format else detect_binary_format(request)
    if format is not None and not format.is_text:
        _warn_of_unused_options(request, format)
        return format.read(request, iter(()))

    with closing(read_lines(Path(request.path), MAX_BYTES)) as lines:
        head = list(islice(lines, HEAD_LINES))
        if format is None:
            format = detect_text_format(request, head)
        _warn_of_unused_options(request, format)
        samples = format.read(request, chain(head, lines))
    if format.has_units_in_comments:
        return _with_unit_from_comments(request, samples, head)
    return samples


def _with_unit_from_comments(request: Request, samples: Samples, head: list[str]) -> Samples:
    """Give the samples the unit of length in the file's comments, and insist on seconds."""
    comments = "".join(line[:_MAX_COMMENT_LENGTH] for line in head if line.startswith("#"))
    unit = time_unit(comments)
    if unit not in (None, "s"):
        raise InputError(f"{request.path} gives times in {unit!r}; convert them to seconds")
    return replace(samples, unit=length_unit(comments))


def _warn_of_unused_options(request: Request, format: TraceFormat) -> None:
    """Warn of each argument of `load_trace` that the format has no use for."""
    ignores_fps = request.fps and "fps" not in format.options
    ignores_columns = request.columns and "columns" not in format.options
    if ignores_columns and "fps" in format.options:
        request.warn("columns= is ignored, as this format names its own")
    elif ignores_fps or ignores_columns:
        request.warn("fps= and columns= are ignored, as this format has no frames or columns")
    if request.only and "only" not in format.options:
        request.warn("only= is ignored, as this format does not tell persons from vehicles")
