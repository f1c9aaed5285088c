"""A table: its header, the text around it, and its rows."""

import abc
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from pinch_gym.formats.tables.columns import TextColumns, as_cells
from pinch_gym.formats.tables.dialect import (
    Row,
    find_header,
    find_separator,
    has_content,
    split_head,
    split_rows,
)
from pinch_gym.formats.tables.header import (
    Column,
    ColumnsByRole,
    all_columns,
    find_roles,
    names_a_position,
)
from pinch_gym.formats.tables.numbers import Cells, count_numbers, looks_numeric
from pinch_gym.formats.text import (
    Source,
    UnknownFormatError,
    clean_text,
    line_error,
    quote_names,
    repair_encoding,
)
from pinch_gym.formats.units import parse_unit
from pinch_gym.support.checks import InputError

MAX_ROWS = 20_000_000
HEAD_LINES = 200  # a file's format, separator and header are told from this many lines
SEEMS_TRANSPOSED = "seems transposed, with a row for each quantity; save it with a column for each"

_MAX_ROW_CHARACTERS = 1_000_000
_MAX_COMMENT_CHARACTERS = 20_000  # comments among the rows are collected up to this length
_MAX_TRANSPOSED_ROWS = 30  # how far down the first column is searched for names
_CELLS_PER_BATCH = 50_000  # cells are packed into an array whenever this many have been read
_UNIT_DECORATION = "-–[]() "  # in a row of units, a cell of only these has no unit
_TOTALS_LABEL = re.compile(
    r"\s*((grand |sub)?totals?|sum|summe|gesamt|mean|average|合计):?\s*", re.IGNORECASE
)


@dataclass
class Table(abc.ABC):
    """A table whose first rows have been examined, and whose columns can then be read once.

    Attributes:
        source: The file, for messages.
        header: The names of the columns; empty if no line names a position.
        first_rows: The cells of the first rows of data; never empty.
        separator: What divides the cells.
        units_row: The units in a row under the header, if there is one.
        title_rows: The other rows above the data, apart from comments.
        comments: All the text above the data, apart from the header. Reading adds later comments.
    """

    source: Source
    header: list[str]
    first_rows: list[list[str]]
    separator: str = ","
    units_row: list[str] = field(default_factory=list)
    title_rows: list[list[str]] = field(default_factory=list)
    comments: str = ""

    @abc.abstractmethod
    def read(self, required: dict[str, Column], optional: dict[str, Column]) -> TextColumns:
        """Read these columns under these keys. A row may stop short of the optional ones."""

    @property
    def width(self) -> int:
        """The number of columns, without the empty one after a separator that ends each row."""
        if any(cells[-1].strip() for cells in self.first_rows):
            return len(self.first_rows[0])
        return len(self.first_rows[0]) - 1

    def first_cells(self, column: Column) -> list[str]:
        """List a column's cells in the first rows, with "" where a row is too short."""
        return [row[column.index] if column.index < len(row) else "" for row in self.first_rows]

    def columns_by_role(self, names: Sequence[str] | None = None) -> ColumnsByRole:
        """Find the columns that fit each role, by the header or by `names` in its place.

        A column whose name has no unit gets the one in the header or in the row of units.
        """
        by_header = find_roles(self.header)
        units = self._units_by_index()
        units |= {column.index: column.unit for column in all_columns(by_header) if column.unit}
        by_role = by_header if names is None else find_roles(names)
        return {
            role: [replace(each, unit=each.unit or units.get(each.index)) for each in columns]
            for role, columns in by_role.items()
        }

    def named_columns(self, names: Sequence[str] = ()) -> list[Column]:
        """List a column for each of `names` and then for each name in the file, of any role."""
        units = self._units_by_index()
        return [
            Column(index, clean_text(name), units.get(index))
            for index, name in chain(enumerate(names), enumerate(self.any_header()))
        ]

    def any_header(self) -> list[str]:
        """Return the header, or else the last row above the data that is as wide as they are."""
        if self.header:
            return self.header
        for cells in reversed(self.title_rows):
            if len(cells) == len(self.first_rows[0]) and cells[-1].strip():
                return cells
        return []

    def _units_by_index(self) -> dict[int, str | None]:
        texts = (clean_text(cell).strip(_UNIT_DECORATION) for cell in self.units_row)
        return {index: parse_unit(text) or text or None for index, text in enumerate(texts)}


class TextTable(Table):
    """A table in lines of delimited text."""

    def __init__(self, source: Source, lines: Iterator[str]) -> None:
        head = list(islice(lines, HEAD_LINES))
        if any(len(text) > _MAX_ROW_CHARACTERS for text in head):
            raise UnknownFormatError(
                f"{source} has rows of over 1 MB; if it is transposed, save it with a row for each "
                "sample, and otherwise keep only the columns that are needed"
            )
        separator = find_separator(head)
        rows = split_head(head, separator)
        header = find_header(head, rows, separator) or Row(line=0, cells=[])
        units_row, data = _find_data(source, rows, header)
        first_line = data[0].line
        title_lines = [line for line in range(1, first_line) if line != header.line]
        super().__init__(
            source,
            header=header.cells,
            first_rows=[row.cells for row in data],
            separator=separator,
            units_row=units_row,
            title_rows=[row.cells for row in rows if row.line in title_lines],
            comments=repair_encoding("".join(head[line - 1] for line in title_lines)),
        )
        self._first_line = first_line
        self._lines = chain(head[first_line - 1 :], lines)

    def read(self, required: dict[str, Column], optional: dict[str, Column]) -> TextColumns:
        required_width = max(column.index for column in required.values()) + 1
        wanted = required | optional
        indices = [column.index for column in wanted.values()]
        last_index = max(indices)

        batches: list[Cells] = []
        batch: list[str] = []  # the wanted cells, row after row
        lines = array("q")
        for line, cells in self._data_rows(required_width):
            if len(cells) <= last_index:
                cells = cells + [""] * last_index
            lines.append(line)
            batch += [cells[index] for index in indices]
            if len(batch) >= _CELLS_PER_BATCH:
                batches.append(as_cells(batch))
                batch.clear()
                check_row_count(self.source, len(lines))
        batches.append(as_cells(batch))

        cells_by_key = {
            key: np.concatenate([each[offset :: len(indices)] for each in batches])
            for offset, key in enumerate(wanted)
        }
        return TextColumns(self.source, self.separator, cells_by_key, np.array(lines))

    def _data_rows(self, required_width: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells of each row of data, and refuse a broken row."""
        first_row = self.first_rows[0]
        width = max(len(self.header or first_row), required_width)
        # Rows may leave out trailing remarks, but one that lacks numbers was cut short.
        numeric_widths = [count for count, cell in enumerate(first_row, 1) if looks_numeric(cell)]
        min_width = max([required_width, *numeric_widths])

        last_line = 0
        last_cells: list[str] = []
        lines = self._lines_collecting_comments()
        for line, cells in split_rows(self.source, lines, self.separator, self._first_line):
            if not has_content(cells) or cells == self.header:  # joined files repeat the header
                continue
            if len(cells) < min_width or (len(cells) > width and "".join(cells[width:]).strip()):
                raise line_error(
                    self.source,
                    line,
                    f"expected {width} values but found {len(cells)} ({' '.join(cells)[:60]!r}); "
                    "look for a missing value, a stray separator or a decimal comma",
                )
            yield line, cells
            last_line = line
            last_cells = cells
        for cell in last_cells:
            if _TOTALS_LABEL.fullmatch(cell):
                message = f"{cell!r} marks a row of totals; remove the row"
                raise line_error(self.source, last_line, message)

    def _lines_collecting_comments(self) -> Iterator[str]:
        for text in self._lines:
            if text[0] in "#%" and len(self.comments) < _MAX_COMMENT_CHARACTERS:
                self.comments += repair_encoding(text)
            yield text


def check_row_count(source: Source, rows: int) -> None:
    """Refuse more than `MAX_ROWS` rows."""
    if rows > MAX_ROWS:
        raise InputError(f"{source} has more than the limit of {MAX_ROWS:,} rows; cut it down")


def _find_data(source: Source, rows: list[Row], header: Row) -> tuple[list[str], list[Row]]:
    """Return the row of units under the header, which may be empty, and the rows of data."""
    units_row: list[str] = []
    data = [row for row in rows if row.line > header.line]
    if header.cells:
        if data and _is_units_row(data[0].cells):
            units_row = data.pop(0).cells
    else:
        first_column = [row.cells[0] for row in rows[:_MAX_TRANSPOSED_ROWS]]
        if names_a_position(first_column):
            raise UnknownFormatError(f"{source} {SEEMS_TRANSPOSED}")
        while data and not count_numbers(data[0].cells):  # titles
            del data[0]
    if not data:
        seen = f" under {quote_names(header.cells or rows[0].cells)}" if rows else ""
        raise UnknownFormatError(
            f"{source} has no rows of numbers{seen}; check that it is the right file"
        )
    return units_row, data


def _is_units_row(cells: list[str]) -> bool:
    """Return whether a row has no numbers, and either several units or nothing but units."""
    units = sum(parse_unit(cell) is not None for cell in cells)
    blanks = sum(not cell.strip(_UNIT_DECORATION) for cell in cells)
    return not count_numbers(cells) and (units > 1 or units + blanks == len(cells))
