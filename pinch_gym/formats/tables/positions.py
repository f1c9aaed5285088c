"""Choosing the columns of a table that hold the positions, and their unit."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns
from pinch_gym.formats.tables.comments import length_units, metres_per_pixel
from pinch_gym.formats.tables.header import Column, ColumnsByRole, all_columns
from pinch_gym.formats.units import Unit, metres_per, parse_unit, unit_label
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

Warn = Callable[[str], None]

AFTER_Y = "after y"  # the key of an unnamed column that follows x and y, and so may be z

# For telling whether y is the height, and z the floor's second axis.
_SPAN_PERCENTILES = (5, 95)  # a column's span leaves out its outliers
_MAX_HEIGHT_SPAN_M = 3.0  # heights do not vary by more
_MIN_FLOOR_SPAN_M = 1.5  # positions on a floor do not vary by less
_CLEARLY_WIDER = 5  # z spans this many times as much as y, if that is the only sign
_WIDER = 2  # or this many times, if y also lies at the height of a body
_BODY_HEIGHTS_M = (-0.1, 2.5)  # where a tracked head, hand or foot can be
_HEAD_HEIGHTS_M = (1.0, 2.2)


class PositionColumns(NamedTuple):
    """Two columns that together give a position: x and y, or the longitude and the latitude."""

    x: Column
    y: Column

    @property
    def unit(self) -> str | None:
        return self.x.unit or self.y.unit

    def by_key(self) -> dict[str, Column]:
        """Return the columns under the keys that positions are read by."""
        return {"x": self.x, "y": self.y}

    def __str__(self) -> str:
        return f"{self.x.name!r} and {self.y.name!r}"


def position_candidates(by_role: ColumnsByRole, has_unit: bool = False) -> list[PositionColumns]:
    """List the pairs of columns that could be the positions: the best, and then its alternatives.

    Pixels and unknown units come last, unless the user has given the unit, which `has_unit` says.
    """
    pairs = [
        PositionColumns(x, y)
        for x_role, y_role in (("x", "y"), ("lon", "lat"))
        for x, y in zip(by_role.get(x_role, []), by_role.get(y_role, []), strict=False)
    ]
    if not pairs:
        return []

    def merit(pair: PositionColumns) -> tuple[bool, bool]:
        return pair.x.has_clear_name, has_unit or _is_convertible(pair.unit)

    best, *others = sorted(pairs, key=merit, reverse=True)
    alternatives = [pair for pair in others if pair.x.has_clear_name and _is_convertible(pair.unit)]
    return [best, *alternatives]


def is_ambiguous(by_role: ColumnsByRole, best: PositionColumns) -> bool:
    """Return whether another column is named as clearly as one of the pair, in as good a unit."""
    for chosen in best:
        for other in all_columns(by_role):
            has_worse_unit = _is_convertible(chosen.unit) and not _is_convertible(other.unit)
            if other != chosen and other.rank == chosen.rank and not has_worse_unit:
                return True
    return False


def columns_to_check_positions(
    by_role: ColumnsByRole, candidates: list[PositionColumns]
) -> dict[str, Column]:
    """Return the other columns that this module's checks need, under the keys that they expect."""
    columns = {}
    for number, pair in enumerate(candidates[1:], 1):
        columns[f"x {number}"] = pair.x
        columns[f"y {number}"] = pair.y
    for role in ("z", "unit"):
        if role in by_role:
            columns[role] = by_role[role][0]
    return columns


def alternative_positions(
    columns: TextColumns, candidates: list[PositionColumns]
) -> Iterator[tuple[PositionColumns, Floats]]:
    """Yield each alternative pair that holds numbers, with its (rows, 2) values as written."""
    for number, pair in enumerate(candidates[1:], 1):
        with suppress(InputError):
            yield pair, columns.matrix(f"x {number}", f"y {number}")


def why_y_may_be_height(columns: TextColumns, metres_per_unit: float) -> str | None:
    """Say why y seems to be the height, or return None if it does not.

    Game engines and motion capture often put the floor in x and z. Where no column is named z, the
    one after y may be it, which takes stronger evidence.
    """
    has_z = "z" in columns.cells
    if not has_z and AFTER_Y not in columns.cells:
        return None
    try:
        y, z = columns.numbers("y", "z" if has_z else AFTER_Y)
    except InputError:
        return None
    low_m, high_m = np.percentile(y, _SPAN_PERCENTILES) * metres_per_unit
    y_span_m = high_m - low_m
    z_span_m = np.ptp(np.percentile(z, _SPAN_PERCENTILES)) * metres_per_unit

    def y_lies_within(limits_m: tuple[float, float]) -> bool:
        return bool(limits_m[0] <= low_m and high_m <= limits_m[1])

    z_is_no_height = z_span_m > max(_MAX_HEIGHT_SPAN_M, _CLEARLY_WIDER * y_span_m)
    if has_z:
        z_may_be_floor = z_span_m > max(_MIN_FLOOR_SPAN_M, _WIDER * y_span_m)
        is_suspect = z_is_no_height or (z_may_be_floor and y_lies_within(_BODY_HEIGHTS_M))
    else:
        is_suspect = z_is_no_height and y_lies_within(_HEAD_HEIGHTS_M)
    if not is_suspect:
        return None
    other = "z" if has_z else "the column after y"
    return f"{other} spans {z_span_m:.3g} m but y only {y_span_m:.3g} m, so y may be the height"


def stated_unit(
    header_unit: str | None, comments: str, columns: TextColumns, warn: Warn
) -> Unit | None:
    """Return the positions' unit by the header, a column of units or the comments, in that order.

    It warns if they disagree.
    """
    units: list[Unit] = []
    if header_unit:
        units.append(header_unit)
    if column_unit := _unit_in_column(columns, warn):
        units.append(column_unit)
    if header_unit != "deg":
        units += length_units(comments)

    if all(unit == "px" for unit in units):
        pixel_m = metres_per_pixel(comments)
        if pixel_m and units:
            return pixel_m
        if pixel_m:
            warn(f"a pixel is given as {pixel_m:g} m, but x and y are not marked as pixels")
    if len({metres_per(unit) or unit for unit in units}) > 1:
        labels = " and as ".join(dict.fromkeys(map(unit_label, units)))
        warn(f"the unit is given as {labels}; {unit_label(units[0])} is taken, so check that")
    return units[0] if units else None


def _unit_in_column(columns: TextColumns, warn: Warn) -> str | None:
    """Return the one unit in a column named "unit", which may instead hold devices or teams."""
    if "unit" not in columns.cells:
        return None
    values = {parse_unit(cell) or cell.strip() for cell in np.unique(columns.cells["unit"])}
    holds_lengths = any(metres_per(value) or value == "px" for value in values)
    if holds_lengths:
        values.discard("")
        if len(values) > 1:
            raise InputError(
                f"{columns.source} mixes the units {', '.join(sorted(values)[:5])}; "
                "convert the positions to one of them"
            )
        return values.pop()
    if len(values) == 1:
        word = values.pop()
        if word.isalpha() and word != "deg":
            warn(f"the column of units says {word!r:.40}, which is no known length and is not used")
    return None


def _is_convertible(unit: str | None) -> bool:
    """Return whether positions in this unit can be turned into metres without the user's help."""
    return unit in (None, "deg") or metres_per(unit) is not None
