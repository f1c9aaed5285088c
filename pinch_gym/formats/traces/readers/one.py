"""The ONE simulator's external movement: a line of bounds, and then rows of `time id x y`.

The bounds are the least and the greatest t, x and y, and sometimes z.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from pinch_gym.formats.tables.table import TextTable
from pinch_gym.formats.traces.readers import bonnmotion
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tabular.read import read_table
from pinch_gym.formats.traces.trace_format import TABLE_OPTIONS, Evidence, TraceFormat

_COLUMN_NAMES = ("time", "id", "x", "y")
_BOUNDS_WIDTHS = (6, 8)  # without and with z
_MIN_FITTING_SHARE = 0.9  # a broken row must not hide the format


def recognise(request: Request, head: list[str]) -> bool:
    """Return whether the first line holds bounds, and the others are rows that fit them."""
    rows = [line[:1000].split() for line in head if _has_data(line)]
    if bonnmotion.has_its_name(request) or len(rows) < 2 or len(rows[0]) not in _BOUNDS_WIDTHS:
        return False
    samples = rows[1:]
    try:
        bounds = [float(word) for word in rows[0]]
        first_time = float(samples[0][0])
    except ValueError:
        return False
    lows, highs = bounds[::2], bounds[1::2]
    are_ordered = all(low <= high for low, high in zip(lows, highs, strict=True))
    starts_in_bounds = lows[0] <= first_time <= highs[0]
    widths = (len(_COLUMN_NAMES), len(lows) + 1)  # the id has no bounds
    fitting = sum(len(row) in widths for row in samples)
    return are_ordered and starts_in_bounds and fitting >= _MIN_FITTING_SHARE * len(samples)


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read the table, with an empty line in place of the bounds to keep the line numbers."""
    head = []
    for line in lines:
        if _has_data(line):
            is_bounds = len(line.split()) in _BOUNDS_WIDTHS
            head.append("\n" if is_bounds else line)
            break
        head.append(line)
    table = TextTable(request.path, chain(head, lines))
    return read_table(replace(request, format=FORMAT.name), table, FORMAT)


def _has_data(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "#")


FORMAT = TraceFormat(
    name="one",
    read=read,
    recognise=recognise,
    evidence=Evidence.SHAPE,
    options=TABLE_OPTIONS,
    may_hold_vehicles=True,
    column_names=_COLUMN_NAMES,
)
