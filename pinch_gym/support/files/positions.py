"""Which columns of a table hold the positions, and in which unit, where it offers a choice."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.headings import WEAK, Heading, unit_named
from pinch_gym.support.files.notes import Unit, length_units, metres_per, metres_per_pixel, spelled
from pinch_gym.support.files.numbers import looks_numeric
from pinch_gym.support.files.table import Columns

Warn = Callable[[str], None]
# Evenly spread rows that are enough to compare two readings of a table.
_COMPARED_ROWS = 500
_TALLEST_M = 3.0


class Pair(NamedTuple):
    x: Heading
    y: Heading

    @property
    def unit(self) -> str | None:
        return self.x.unit or self.y.unit

    def __str__(self) -> str:
        return f"{self.x.text!r} and {self.y.text!r}"


def position_pairs(found: dict[str, list[Heading]], any_unit: bool = False) -> list[Pair]:
    """The pairs of columns that could be the positions, with the best-supported first.

    Pixels come last, unless the user has given the unit, which `any_unit` says.
    """
    pairs = [
        Pair(*each)
        for x, y in (("x", "y"), ("lon", "lat"))
        for each in zip(found.get(x, []), found.get(y, []), strict=False)
    ]
    pairs.sort(key=lambda pair: (pair.x.rank >= WEAK, not (any_unit or _is_usable(pair.unit))))
    return pairs[:1] + [each for each in pairs[1:] if each.x.rank < WEAK and _is_usable(each.unit)]


def is_tied(found: dict[str, list[Heading]], best: Pair) -> bool:
    """Whether another column is named as well as one of the pair, with no worse a unit."""
    return any(
        other != own and other.rank == own.rank and _is_usable(other.unit) >= _is_usable(own.unit)
        for own in best
        for fits in found.values()
        for other in fits
    )


def rival_columns(
    found: dict[str, list[Heading]], pairs: list[Pair], sample: list[list[str]]
) -> dict[str, Heading]:
    """What else must be read to check the first pair, under the names that the checks expect."""
    wanted = {
        f"{axis} {number}": heading
        for number, pair in enumerate(pairs[1:], 1)
        for axis, heading in zip("xy", pair, strict=True)
    }
    for name in "z", "unit":
        if name in found:
            wanted[name] = found[name][0]
    # Most heights are plainly heights, and need not be read.
    if "z" in wanted and _spread(sample, wanted["z"]) <= 2 * _spread(sample, pairs[0].y):
        del wanted["z"]
    return wanted


def some_rows(columns: Columns) -> Columns:
    return columns.take(slice(None, None, max(1, len(columns.lines) // _COMPARED_ROWS)))


def rival_positions(columns: Columns, pairs: list[Pair]) -> Iterator[tuple[Pair, Floats]]:
    """Each other pair that holds numbers, with its (rows, 2) values as written."""
    for number, pair in enumerate(pairs[1:], 1):
        with suppress(InputError):
            yield pair, np.column_stack(columns.numbers(f"x {number}", f"y {number}"))


def doubt_height(columns: Columns, metres: float) -> str | None:
    """Game engines and motion capture often put the floor in x and z, and the height in y."""
    with suppress(InputError, KeyError):
        y_m, z_m = (np.ptp(np.percentile(v, (5, 95))) * metres for v in columns.numbers("y", "z"))
        if z_m > max(_TALLEST_M, 5 * y_m):
            return f"z spans {z_m:.3g} m but y only {y_m:.3g} m, so y may be the height"
    return None


def stated_unit(own: str | None, notes: str, columns: Columns, warn: Warn) -> Unit | None:
    """The unit by the heading, a column of units or the notes, in that order of trust."""
    units: list[Unit] = [own] if own else []
    if "unit" in columns.cells:
        cells = {unit_named(cell) or cell.strip() for cell in np.unique(columns.cells["unit"])}
        # A column of that name may as well hold devices or departments.
        if any(metres_per(cell) or cell == "px" for cell in cells):
            if len(cells := cells - {""}) > 1:
                raise InputError(
                    f"{columns.path} mixes the units {', '.join(sorted(cells)[:5])}; "
                    "convert the positions to one of them"
                )
            units += cells
        elif len(cells) == 1 and (word := cells.pop()).isalpha() and word != "deg":
            warn(f"the column of units says {word!r:.40}, which is no known length and is not used")
    if own != "deg":
        units += length_units(notes)
    if set(units) <= {"px"} and (metres := metres_per_pixel(notes)):
        if units:
            return metres
        warn(f"a pixel is given as {metres:g} m, but x and y are not marked as pixels")
    if len({metres_per(unit) or unit for unit in units}) > 1:
        names = " and as ".join(dict.fromkeys(map(spelled, units)))
        warn(f"the unit is given as {names}; {spelled(units[0])} is taken, so check that")
    return units[0] if units else None


def _is_usable(unit: str | None) -> bool:
    return unit in (None, "deg") or metres_per(unit) is not None


def _spread(sample: list[list[str]], heading: Heading) -> float:
    cells = (row[heading.column].replace(",", ".") for row in sample if len(row) > heading.column)
    with suppress(ValueError):
        return float(np.ptp([float(cell) for cell in cells if looks_numeric(cell)]))
    return 0.0
