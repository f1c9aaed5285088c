"""ETH's original obsmat files: rows of `frame id x z y vx vz vy`. csv.py detects them."""

from collections.abc import Iterator

from pinch_gym.formats.tables.numbers import is_whole_number
from pinch_gym.formats.tables.table import TextTable
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.read import read_table
from pinch_gym.formats.traces.trace_format import TABLE_OPTIONS, TraceFormat

WIDTH = 8


def has_zero_z(row: list[str]) -> bool:
    """Return whether a row's z is 0, as it always is in these files."""
    z = row[3]
    return is_whole_number(z) and float(z) == 0


def read(request: Request, lines: Iterator[str]) -> Samples:
    return read_table(request, TextTable(request.path, lines), FORMAT)


FORMAT = TraceFormat(
    name="obsmat",
    read=read,
    options=TABLE_OPTIONS,
    column_names=("frame", "id", "x", "_", "y"),
    widths=range(WIDTH, WIDTH + 1),
)
