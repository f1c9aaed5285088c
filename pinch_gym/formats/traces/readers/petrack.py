"""PeTrack's text files: rows of `id frame x y`, often with z and more. csv.py detects them."""

from collections.abc import Iterator

from pinch_gym.formats.tables.table import Table, TextTable
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.read import read_table
from pinch_gym.formats.traces.trace_format import TABLE_OPTIONS, TraceFormat

_COLUMN_NAMES = ("id", "frame", "x", "y")


def is_marked(table: Table) -> bool:
    """Return whether a table has the comments or the header that PeTrack writes."""
    comments = table.comments.lower()
    has_z = table.width > len(_COLUMN_NAMES)
    starts_with_id = bool(table.header) and table.header[0].lower() == "persid"
    return "petrack" in comments or starts_with_id or (has_z and "framerate" in comments)


def read(request: Request, lines: Iterator[str]) -> Samples:
    return read_table(request, TextTable(request.path, lines), FORMAT)


FORMAT = TraceFormat(
    name="petrack",
    read=read,
    options=TABLE_OPTIONS,
    column_names=_COLUMN_NAMES,
    widths=range(len(_COLUMN_NAMES), 100),
    why_unit_is_needed="PeTrack files come in both m and cm",
)
