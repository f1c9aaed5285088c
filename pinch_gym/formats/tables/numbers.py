"""Numbers as people and spreadsheets write them, with either decimal mark."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinch_gym.formats.text import clean_text
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

Cells = NDArray[Any]  # a column of text, in NumPy's StringDType
RowError = Callable[[int, str], InputError]  # makes the error for a row's index and a message

_ANY_NUMBER = re.compile(r"[-+]?(?:\d+(?:[., ']\d+)*\.?|\.\d+)(?:[eE][-+]?\d+)?")
# As in "1,995", which is 1.995 or 1995 unless another cell shows which mark is decimal.
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# For each decimal mark, the thousands separator that goes with it. A space or ' goes with both.
_THOUSANDS_SEPARATOR = {".": ",", ",": "."}
_NUMBER_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, thousands in _THOUSANDS_SEPARATOR.items()
}


def looks_numeric(cell: str) -> bool:
    """Return whether a cell holds a number, with whatever decimal mark."""
    return _ANY_NUMBER.fullmatch(_normalise(cell)) is not None


def count_numbers(cells: list[str]) -> int:
    return sum(map(looks_numeric, cells))


def is_whole_number(cell: str) -> bool:
    try:
        return float(cell).is_integer()
    except ValueError:
        return False


def parse_numbers(columns: Sequence[Cells], error: RowError, has_semicolons: bool) -> list[Floats]:
    """Convert columns of text to numbers, with NaN for cells that hold none.

    The columns share one decimal mark. Where they leave it open, `error(row, message)` is raised.
    `has_semicolons` says that the table is separated by semicolons, a sign of decimal commas.
    """
    if has_semicolons:
        for cells in columns:
            _refuse_points_between_thousands(cells, error)
    # NumPy would read "1_0" as 10.
    has_underscores = any((np.strings.find(cells, "_") >= 0).any() for cells in columns)
    if not has_underscores:
        with suppress(ValueError):
            return [cells.astype(np.float64) for cells in columns]
    mark = _find_decimal_mark(columns, error)
    return [np.fromiter((_parse(cell, mark) for cell in cells), np.float64) for cells in columns]


def _normalise(cell: str) -> str:
    """Replace typographic minus signs and apostrophes by ASCII ones."""
    return clean_text(cell).replace("−", "-").replace("’", "'")


def _parse(cell: str, decimal_mark: str) -> float:
    """Return the number in a cell, or NaN."""
    text = _normalise(cell)
    if not _NUMBER_BY_DECIMAL_MARK[decimal_mark].fullmatch(text):
        return math.nan
    digits = text.replace(_THOUSANDS_SEPARATOR[decimal_mark], "").replace(" ", "").replace("'", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return math.nan


def _find_decimal_mark(columns: Sequence[Cells], error: RowError) -> str:
    """Return the decimal mark of the first cell that is a number with only one of the two."""
    first_ambiguity = None
    for row, cells in enumerate(zip(*columns, strict=True)):
        for text in map(_normalise, cells):
            marks = [mark for mark, form in _NUMBER_BY_DECIMAL_MARK.items() if form.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
            if marks and "," in text and first_ambiguity is None:
                first_ambiguity = _ambiguity_error(error, row, text)
    if first_ambiguity is not None:
        raise first_ambiguity
    return "."


def _refuse_points_between_thousands(cells: Cells, error: RowError) -> None:
    """Refuse a column in which 1.995 stands beside 946, and so may well mean 1995."""
    rows_with_point = np.flatnonzero(np.strings.find(cells, ".") >= 0)
    if (
        len(rows_with_point)
        and all(_AMBIGUOUS_NUMBER.fullmatch(cells[row].strip()) for row in rows_with_point)
        and any(re.fullmatch(r"-?\d{3}", cell.strip()) for cell in cells)
    ):
        row = int(rows_with_point[0])
        raise _ambiguity_error(error, row, cells[row])


def _ambiguity_error(error: RowError, row: int, text: str) -> InputError:
    return error(
        row,
        f"the mark in {text!r} may be a decimal mark or a thousands separator; "
        "write numbers with a decimal point and no thousands separator",
    )
