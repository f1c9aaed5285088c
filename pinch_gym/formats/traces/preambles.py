"""Tables that are known by the lines above their data: GeoLife and the ONE simulator."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.formats.traces.tables import read_table

_GEOLIFE_LINES = 6


def looks_like_geolife(head: list[str]) -> bool:
    return any(re.match(r"\W*geolife trajectory\W*$", line[:100], re.I) for line in head[:5])


def read_geolife(request: Request, lines: Iterator[str]) -> Samples:
    """Six lines, and then rows of latitude, longitude, 0, altitude, days, date and time."""
    head = list(islice(lines, 4 * _GEOLIFE_LINES))
    first = next((n for n, line in enumerate(head) if re.search(r"\d:\d\d", line)), 0)
    rows = chain(["\n"] * first, head[first:], lines)
    return read_table(replace(request, format="geolife"), rows)


def looks_like_one(head: list[str]) -> bool:
    rows = [line[:1000].split() for line in head if _has_data(line)]
    if len(rows) < 2 or len(rows[0]) not in (6, 8):
        return False
    with suppress(ValueError):
        bounds = [float(word) for word in rows[0]]
        ordered = all(low <= high for low, high in zip(bounds[::2], bounds[1::2], strict=True))
        fitting = sum(len(row) == len(bounds) // 2 + 1 or len(row) == 4 for row in rows[1:])
        in_time = bounds[0] <= float(rows[1][0]) <= bounds[1]
        return ordered and in_time and fitting >= 0.9 * (len(rows) - 1)
    return False


def read_one(request: Request, lines: Iterator[str]) -> Samples:
    """A line with the least and greatest t, x and y, and then rows of `time id x y`."""
    head = []
    for line in lines:
        head.append("\n" if _has_data(line) and len(line.split()) in (6, 8) else line)
        if _has_data(line):
            break
    return read_table(replace(request, format="one"), chain(head, lines))


def _has_data(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "#")
