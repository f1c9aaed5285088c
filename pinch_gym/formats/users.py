"""Tables of user positions."""

import warnings
from contextlib import closing
from pathlib import Path

import numpy as np

from pinch_gym.formats.headings import METRES_PER_UNIT, Heading, listed
from pinch_gym.formats.notes import metres_per
from pinch_gym.formats.positions import (
    Pair,
    doubt_height,
    is_tied,
    position_pairs,
    rival_columns,
    rival_positions,
    stated_unit,
)
from pinch_gym.formats.table import TRANSPOSED, Columns, Table
from pinch_gym.formats.text import MEGABYTE, PathLike, as_path, read_lines, within_memory
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

MAX_BYTES = 20 * MEGABYTE

_SAME_PLACE_M = 0.05


def read_users(path: PathLike) -> Floats:
    """Positions in metres, (M, 2), from columns headed x and y or from two bare columns."""
    file = as_path(path)
    return within_memory(file, lambda: _read(file))


def _read(file: Path) -> Floats:
    def warn(message: str) -> None:
        warnings.warn(f"{file}: {message}", stacklevel=2)

    with closing(read_lines(file, MAX_BYTES)) as lines:
        table = Table(file, lines)
        found = table.headings()
        pairs = _position_columns(table, found)
        wanted, spare = pairs[0]._asdict(), rival_columns(found, pairs)
        if "id" in found and (clocks := found.get("time") or found.get("frame")):
            spare |= {"time": clocks[0], "id": found["id"][-1]}
        columns = table.read(wanted, spare)
    shared = stated_unit(pairs[0].unit, table.notes, columns, warn)
    scales = []
    for axis in "xy":
        own = wanted[axis].unit
        unit = own if own not in (None, "px") else shared or "m"
        if not (metres := metres_per(unit)):
            known = ", ".join(METRES_PER_UNIT)
            raise InputError(f"{file} gives positions in {unit!r}; convert them to one of {known}")
        columns = columns.without_unit(axis, str(unit))
        scales.append(metres)
    users_m = np.column_stack(columns.numbers("x", "y")) * scales
    for doubt in _doubts(columns, pairs, users_m, scales[1]):
        warn(doubt)
    return users_m


def _position_columns(table: Table, found: dict[str, list[Heading]]) -> list[Pair]:
    if pairs := [pair for pair in position_pairs(found) if pair.x in found.get("x", [])]:
        if is_tied(found, pairs[0]):
            names = listed([each.text for each in found["x"] + found["y"]])
            raise InputError(f"{table.path} has several position columns ({names}); keep one pair")
        return pairs
    if header := table.header or table.other_header():
        raise InputError(
            f"{table.path} has no columns x and y, only {listed(header)}; name them x and y"
        )
    width = len(table.sample[0])
    if width < 2 or "".join(table.sample[0][2:]).strip():
        if len(table.sample) == 2 and width > 3:
            raise InputError(f"{table.path} has no header, and {TRANSPOSED}")
        raise InputError(
            f"{table.path} has {width} column(s) and no header naming x and y; "
            "add one, or keep just those two columns"
        )
    return [Pair(Heading(0, "x", None, 0), Heading(1, "y", None, 0))]


def _doubts(columns: Columns, pairs: list[Pair], users_m: Floats, metres: float) -> list[str]:
    doubts = [
        f"{pairs[0]} are taken as the positions, but {pair} give others; keep one pair"
        for pair, values in rival_positions(columns, pairs)
        if np.abs(values * (metres_per(pair.unit) or metres) - users_m).max() > _SAME_PLACE_M
    ]
    if height := doubt_height(columns, metres):
        doubts.append(f"{height}; if it is, swap the two headings")
    places = len(np.unique(users_m, axis=0))
    if places > 2 and (extent_m := np.ptp(users_m, axis=0).max()) < _SAME_PLACE_M:
        doubts.append(
            f"all users are within {extent_m:.2g} m of each other; if x and y are degrees or "
            "kilometres, convert them to metres"
        )
    if "time" in columns.cells:
        seen = set(zip(columns.cells["id"], columns.cells["time"], strict=True))
        if len(seen) > (people := len({name for name, _ in seen})):
            doubts.append(
                f"{people:,} id(s) are seen at several times, and each row becomes a user; "
                "if this is a trace, keep the rows of one instant"
            )
    return doubts
