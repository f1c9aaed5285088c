"""The cells of the columns that were read from a table, and their conversion to numbers."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pinch_gym.formats.tables.numbers import Cells, parse_numbers
from pinch_gym.formats.text import Source, clean_text, line_error, repair_encoding
from pinch_gym.formats.units import parse_unit
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError

_NUMBER_AND_UNIT = re.compile(r"(?P<number>.*\d) ?(?P<unit>[^\W\d]{1,12})")
_THINNED_ROWS = 500  # enough to compare two readings of a table


@dataclass(frozen=True)
class TextColumns:
    """Some columns of a table, as text.

    Attributes:
        source: The file, for messages.
        separator: What divided the cells, which hints at the decimal mark.
        cells: Each column, shape (rows,), under the key that it was read by, such as "x".
        lines: The line that each row came from, shape (rows,).
    """

    source: Source
    separator: str
    cells: dict[str, Cells]
    lines: Ints

    def error(self, row: int, message: str) -> InputError:
        """Make an error that names the line of a row."""
        return line_error(self.source, int(self.lines[row]), message)

    def take(self, rows: Bools | Ints | slice) -> "TextColumns":
        """Return only these rows."""
        cells = {key: column[rows] for key, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[rows])

    def thinned(self) -> "TextColumns":
        """Return a few hundred evenly spaced rows."""
        stride = max(1, len(self.lines) // _THINNED_ROWS)
        return self.take(slice(None, None, stride))

    def with_cells(self, cells: dict[str, Cells]) -> "TextColumns":
        """Return a copy with these columns added or replaced."""
        return replace(self, cells=self.cells | cells)

    def only(self, keys: list[str]) -> "TextColumns":
        """Return only these columns."""
        return replace(self, cells={key: self.cells[key] for key in keys})

    def without_unit_suffix(self, key: str, unit: str) -> "TextColumns":
        """Return a copy with "1.5" for "1.5 m" if `unit` is "m". Other units remain, as errors."""
        column = self.cells[key]
        if not _NUMBER_AND_UNIT.fullmatch(clean_text(column[0])):
            return self
        return self.with_cells({key: as_cells([_strip_unit(cell, unit) for cell in column])})

    def numbers(self, *keys: str) -> list[Floats]:
        """Convert these columns to finite numbers with one decimal mark, or name the bad cell."""
        values = self._parse(keys)
        bad_cells = np.argwhere(~np.isfinite(np.column_stack(values)))
        if len(bad_cells):
            row, column = bad_cells[0]
            key = keys[column]
            cell = self.cells[key][row].strip()
            cause = f"{cell[:40]!r}, not a plain finite number" if cell else "empty"
            raise self.error(row, f"{key} is {cause}; correct it or remove the row")
        return values

    def matrix(self, *keys: str) -> Floats:
        """Return `numbers` as one array of shape (rows, keys)."""
        return np.column_stack(self.numbers(*keys))

    def optional_numbers(self, *keys: str) -> list[Floats]:
        """Convert columns that only serve as a check, with NaN for what cannot be read."""
        with suppress(InputError):
            # The positions may be what shows the decimal mark.
            return self._parse((*keys, "x", "y"))[: len(keys)]
        return [np.full(len(self.lines), np.nan) for _ in keys]

    def _parse(self, keys: tuple[str, ...]) -> list[Floats]:
        columns = [self.cells[key] for key in keys]
        return parse_numbers(columns, self.error, has_semicolons=self.separator == ";")


def as_cells(texts: list[str]) -> Cells:
    """Pack strings into an array, which takes a quarter of their memory."""
    try:
        return np.array(texts, dtype=np.dtypes.StringDType())
    except (UnicodeError, TypeError):
        return np.array([repair_encoding(text) for text in texts], dtype=np.dtypes.StringDType())


def _strip_unit(cell: str, unit: str) -> str:
    match = _NUMBER_AND_UNIT.fullmatch(clean_text(cell))
    if match and parse_unit(match["unit"]) == unit:
        return match["number"]
    return cell
