"""GeoLife's PLT files: six title lines, then `latitude,longitude,0,altitude,days,date,time`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from pinch_gym.formats.tables.table import TextTable
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.read import read_table
from pinch_gym.formats.traces.trace_format import TABLE_OPTIONS, Evidence, TraceFormat

_TITLE = re.compile(r"\W*geolife trajectory\W*$", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d:\d\d")
_MAX_LINES_TO_TITLE = 5
_MAX_LINES_TO_DATA = 24  # an editor may have added empty lines to the six


def recognise(request: Request, head: list[str]) -> bool:
    return any(_TITLE.match(line[:100]) for line in head[:_MAX_LINES_TO_TITLE])


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read the table that begins at the first line with a time of day."""
    head = list(islice(lines, _MAX_LINES_TO_DATA))
    num_titles = next((index for index, line in enumerate(head) if _TIME_OF_DAY.search(line)), 0)
    # Empty lines take the titles' place, so that messages give the right line numbers.
    table = TextTable(request.path, chain(["\n"] * num_titles, head[num_titles:], lines))
    return read_table(replace(request, format=FORMAT.name), table, FORMAT)


FORMAT = TraceFormat(
    name="geolife",
    aliases=("plt",),
    read=read,
    recognise=recognise,
    evidence=Evidence.TITLE,
    options=TABLE_OPTIONS,
    is_gps_log=True,
    column_names=("lat", "lon", "_", "_", "_", "date", "time"),
)
