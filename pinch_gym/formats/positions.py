"""Which columns of a table hold the positions, and in which unit, where it offers a choice."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.headings import WEAK, Heading, unit_named
from pinch_gym.formats.notes import Unit, length_units, metres_per, metres_per_pixel, spelled
from pinch_gym.formats.table import Columns
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

Warn = Callable[[str], None]
# Evenly spread rows that are enough to compare two readings of a table.
_COMPARED_ROWS = 500
_TALLEST_M = 3.0
_HEIGHTS_M = -0.1, 2.5  # where a tracked head, hand or foot can be
_HEADS_M = 1.0, 2.2
_SMALLEST_FLOOR_M = 1.5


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


def rival_columns(found: dict[str, list[Heading]], pairs: list[Pair]) -> dict[str, Heading]:
    """What else must be read to check the first pair, under the names that the checks expect."""
    wanted = {
        f"{axis} {number}": heading
        for number, pair in enumerate(pairs[1:], 1)
        for axis, heading in zip("xy", pair, strict=True)
    }
    for name in "z", "unit":
        if name in found:
            wanted[name] = found[name][0]
    return wanted


def some_rows(columns: Columns) -> Columns:
    return columns.take(slice(None, None, max(1, len(columns.lines) // _COMPARED_ROWS)))


def rival_positions(columns: Columns, pairs: list[Pair]) -> Iterator[tuple[Pair, Floats]]:
    """Each other pair that holds numbers, with its (rows, 2) values as written."""
    for number, pair in enumerate(pairs[1:], 1):
        with suppress(InputError):
            yield pair, np.column_stack(columns.numbers(f"x {number}", f"y {number}"))


def doubt_height(columns: Columns, metres: float) -> str | None:
    """Say why y seems to be the height, if it does.

    Game engines and motion capture often put the floor in x and z. Where no column is named z, the
    one that is read as "after y" may be it, which takes stronger evidence.
    """
    is_named = "z" in columns.cells
    with suppress(InputError, KeyError):
        y, z = columns.numbers("y", "z" if is_named else "after y")
        low_m, high_m = np.percentile(y, (5, 95)) * metres
        y_span_m = high_m - low_m
        z_span_m = np.ptp(np.percentile(z, (5, 95))) * metres
        is_too_tall = z_span_m > max(_TALLEST_M, 5 * y_span_m)
        if is_named:
            could_be_floor = z_span_m > max(_SMALLEST_FLOOR_M, 2 * y_span_m)
            is_height = _HEIGHTS_M[0] <= low_m and high_m <= _HEIGHTS_M[1]
            in_doubt = is_too_tall or (is_height and could_be_floor)
        else:
            in_doubt = is_too_tall and _HEADS_M[0] <= low_m and high_m <= _HEADS_M[1]
        if in_doubt:
            other = "z" if is_named else "the column after y"
            spans = f"{other} spans {z_span_m:.3g} m but y only {y_span_m:.3g} m"
            return f"{spans}, so y may be the height"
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
