"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinch_gym.formats.headings import plain
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

Cells = NDArray[Any]  # A column of text, in NumPy's StringDType.
RowError = Callable[[int, str], InputError]

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[., ']\d+)*\.?|\.\d+)(?:[eE][-+]?\d+)?")
# A thousand times one reading or the other, unless another cell shows which mark is decimal.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(_tidy(cell)) is not None


def parse_numbers(columns: Sequence[Cells], error: RowError, semicolons: bool) -> list[Floats]:
    """Columns of text as numbers, with NaN for cells that hold none.

    The columns share one decimal mark. Where they leave it open, `error(row, message)` is raised.
    """
    if semicolons:
        for cells in columns:
            _refuse_thousands_points(cells, error)
    with suppress(ValueError):
        if not any((np.strings.find(cells, "_") >= 0).any() for cells in columns):
            return [cells.astype(np.float64) for cells in columns]
    mark = _decimal_mark(columns, error)
    return [np.fromiter((_parse(cell, mark) for cell in cells), np.float64) for cells in columns]


def _tidy(cell: str) -> str:
    return plain(cell).replace("−", "-").replace("’", "'")


def _parse(cell: str, mark: str) -> float:
    text = _tidy(cell)
    if not _WITH_MARK[mark].fullmatch(text):
        return math.nan
    digits = text.replace("." if mark == "," else ",", "").replace(" ", "").replace("'", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return math.nan


def _decimal_mark(columns: Sequence[Cells], error: RowError) -> str:
    open_question = None
    for row, cells in enumerate(zip(*columns, strict=True)):
        for text in map(_tidy, cells):
            marks = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
            if marks and "," in text:
                open_question = open_question or _ambiguous(error, row, text)
    if open_question:
        raise open_question
    return "."


def _refuse_thousands_points(cells: Cells, error: RowError) -> None:
    """Semicolons suggest a locale in which 946 beside 1.995 means 1995."""
    pointed = np.flatnonzero(np.strings.find(cells, ".") >= 0)
    if (
        len(pointed)
        and all(_EITHER.fullmatch(cells[row].strip()) for row in pointed)
        and any(re.fullmatch(r"-?\d{3}", cell.strip()) for cell in cells)
    ):
        raise _ambiguous(error, int(pointed[0]), cells[pointed[0]])


def _ambiguous(error: RowError, row: int, text: str) -> InputError:
    return error(
        row,
        f"the mark in {text!r} may be a decimal mark or a thousands separator; "
        "write numbers with a decimal point and no thousands separator",
    )
