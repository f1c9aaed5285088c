"""The ETH and UCY pedestrian data: rows of `frame id x y`. csv.py detects them."""

from collections.abc import Iterator

from pinch_gym.formats.tables.table import TextTable
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.read import read_table
from pinch_gym.formats.traces.trace_format import TABLE_OPTIONS, TraceFormat

WIDTH = 4


def read(request: Request, lines: Iterator[str]) -> Samples:
    return read_table(request, TextTable(request.path, lines), FORMAT)


FORMAT = TraceFormat(
    name="eth_ucy",
    aliases=("eth", "ucy"),
    read=read,
    options=TABLE_OPTIONS,
    column_names=("frame", "id", "x", "y"),
    widths=range(WIDTH, WIDTH + 1),
)
