"""Tables of user positions."""

from contextlib import closing

import numpy as np

from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.headings import METRES_PER_UNIT, Heading
from pinch_gym.support.files.table import Table
from pinch_gym.support.files.text import MEGABYTE, PathLike, as_path, read_lines

MAX_BYTES = 20 * MEGABYTE


def read_users(path: PathLike) -> Floats:
    """Positions in metres, (M, 2), from columns headed x and y or from two bare columns."""
    file = as_path(path)
    with closing(read_lines(file, MAX_BYTES)) as lines:
        table = Table(file, lines)
        x, y = _position_columns(table)
        columns = table.read({"x": x.column, "y": y.column})
    units = [
        own.unit or other.unit or table.stated_unit() or "m" for own, other in ((x, y), (y, x))
    ]
    for unit in units:
        if unit not in METRES_PER_UNIT:
            known = ", ".join(METRES_PER_UNIT)
            raise InputError(f"{file} gives positions in {unit!r}; convert them to one of {known}")
    columns = columns.without_unit("x", units[0]).without_unit("y", units[1])
    x_values, y_values = columns.numbers("x", "y")
    return np.column_stack(
        [x_values * METRES_PER_UNIT[units[0]], y_values * METRES_PER_UNIT[units[1]]]
    )


def _position_columns(table: Table) -> tuple[Heading, Heading]:
    found = table.headings()
    if "x" in found and "y" in found:
        if len(found["x"]) > 1 or len(found["y"]) > 1:
            names = ", ".join(repr(each.text) for each in found["x"] + found["y"])
            raise InputError(f"{table.path} has several position columns ({names}); keep one pair")
        return found["x"][0], found["y"][0]
    names_above = [cells for _, cells in table.titles if len(cells) == len(table.sample[0])]
    if other_header := table.header or next((each for each in names_above if each[-1].strip()), []):
        names = ", ".join(repr(name[:30]) for name in other_header[:12])
        raise InputError(f"{table.path} has no columns x and y, only {names}; name them x and y")
    if len(table.sample[0]) < 2 or "".join(table.sample[0][2:]).strip():
        raise InputError(
            f"{table.path} has {len(table.sample[0])} column(s) and no header naming x and y; "
            "add one, or keep just those two columns"
        )
    return Heading(0, "x", None, 0), Heading(1, "y", None, 0)
