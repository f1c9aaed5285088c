"""Delimited tables: finding the separator, the header and the rows."""

import csv
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from pinch_gym.formats.headings import (
    WEAK,
    Heading,
    find_roles,
    listed,
    names_position,
    plain,
    unit_named,
)
from pinch_gym.formats.numbers import Cells, looks_numeric, parse_numbers
from pinch_gym.formats.text import Source, UnknownFormatError, as_western, line_error
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError

MAX_ROWS = 20_000_000
HEAD_LINES = 200
BLANKS = " "

# In order of preference: a comma may be a decimal mark, and a blank may be part of a cell.
_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_COMMENT_MARKS = ("#", "%", "```")
_SHEET_ERRORS = ("#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
_SUMMARY = re.compile(r"\s*((grand |sub)?totals?|sum|summe|gesamt|mean|average|合计):?\s*", re.I)
_NUMBER_AND_UNIT = re.compile(r"(.*\d) ?([^\W\d]{1,12})")
_MAX_ROW_CHARACTERS = 1_000_000
_BATCH_CELLS = 50_000
_MAX_NOTE_CHARACTERS = 20_000
TRANSPOSED = "seems transposed, with a row for each quantity; save it with a column for each"

Row = tuple[int, list[str]]  # A line number, and the cells that start on that line.


@dataclass(frozen=True)
class Columns:
    """Some columns of a table as text, by name, with the line that each row came from."""

    path: Source
    separator: str
    cells: dict[str, Cells]
    lines: Ints

    def error(self, row: int, message: str) -> InputError:
        return line_error(self.path, int(self.lines[row]), message)

    def take(self, rows: Bools | slice) -> "Columns":
        cells = {name: each[rows] for name, each in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[rows])

    def named(self, **names: str) -> "Columns":
        """The same, with each keyword now naming the column that its value named."""
        return replace(
            self, cells=self.cells | {new: self.cells[old] for new, old in names.items()}
        )

    def without_unit(self, name: str, unit: str) -> "Columns":
        """The same, with "1.5" for "1.5 m" if the column is in metres. Other units stay errors."""
        cells = self.cells[name]
        if not _NUMBER_AND_UNIT.fullmatch(plain(cells[0])):
            return self
        matches = (_NUMBER_AND_UNIT.fullmatch(plain(cell)) for cell in cells)
        bare = [
            match[1] if match and unit_named(match[2]) == unit else cell
            for match, cell in zip(matches, cells, strict=True)
        ]
        return replace(self, cells=self.cells | {name: _pack(bare)})

    def numbers(self, *names: str) -> list[Floats]:
        """The named columns as finite numbers."""
        columns = [self.cells[name] for name in names]
        values = parse_numbers(columns, self.error, semicolons=self.separator == ";")
        broken = np.argwhere(~np.isfinite(np.column_stack(values)))
        if len(broken):
            row, column = broken[0]
            cell = columns[column][row].strip()
            cause = f"{cell[:40]!r}, not a plain finite number" if cell else "empty"
            raise self.error(row, f"{names[column]} is {cause}; correct it or remove the row")
        return values


class Table:
    """A table whose first lines have been examined, and whose rows can be read once.

    Attributes:
        separator: What divides cells; `BLANKS` stands for any run of spaces and tabs.
        header: The column names, or nothing if no line names a position.
        titles: The other rows above the data, apart from comments.
        notes: All the text above the data, apart from the header; once read, later comments too.
        sample: The first rows of data.
    """

    def __init__(self, path: Source, lines: Iterator[str]) -> None:
        head = list(islice(lines, HEAD_LINES))
        if any(len(line) > _MAX_ROW_CHARACTERS for line in head):
            raise UnknownFormatError(
                f"{path} has rows of over 1 MB; if it is transposed, save it with a row for each "
                "sample, and otherwise keep only the columns that are needed"
            )
        self.path = path
        self.separator = _find_separator(head)
        rows = [row for row in _split_each(head, self.separator) if _has_content(row[1])]
        header_line, self.header = _find_header(head, rows, self.separator)
        if not self.header and names_position([cells[0] for _, cells in rows[:30]]):
            raise UnknownFormatError(f"{path} {TRANSPOSED}")
        below = [row for row in rows if row[0] > header_line]
        self._units: list[str] = []
        if self.header and below and _is_units_row(below[0][1]):
            self._units = below.pop(0)[1]
        while not self.header and below and not _count_numbers(below[0][1]):
            del below[0]
        if not below:
            seen = f" under {listed(self.header or rows[0][1])}" if rows else ""
            raise UnknownFormatError(
                f"{path} has no rows of numbers{seen}; check that it is the right file"
            )
        self._first_line = below[0][0]
        self.sample = [cells for _, cells in below]
        self.titles = [row for row in rows if header_line != row[0] < self._first_line]
        above = enumerate(head[: self._first_line - 1], 1)
        self.notes = as_western("".join(line for number, line in above if number != header_line))
        self._lines = chain(head[self._first_line - 1 :], lines)

    def headings(self, names: Sequence[str] | None = None) -> dict[str, list[Heading]]:
        """The columns that fit each role, by the header or by `names` in its place."""
        stated = find_roles(self.header)
        units = self._units_by_column()
        units |= {each.column: each.unit for fits in stated.values() for each in fits if each.unit}
        return {
            role: [each._replace(unit=each.unit or units.get(each.column)) for each in fits]
            for role, fits in (stated if names is None else find_roles(names)).items()
        }

    def every_heading(self, names: Sequence[str] = ()) -> list[Heading]:
        """A heading for each of `names` and then of the header, with any unit written under it."""
        units = self._units_by_column()
        header = self.header or self.other_header()
        return [
            Heading(column, plain(text), units.get(column), WEAK)
            for column, text in chain(enumerate(names), enumerate(header))
        ]

    def other_header(self) -> list[str]:
        """The last row above the data that is as wide, though it names no position."""
        width = len(self.sample[0])
        fits = [cells for _, cells in self.titles if len(cells) == width and cells[-1].strip()]
        return fits[-1] if fits else []

    def read(self, wanted: dict[str, Heading], spare: dict[str, Heading]) -> Columns:
        """The given columns from every row of data. A row may stop short of the spare ones."""
        needed = max(each.column for each in wanted.values()) + 1
        wanted = wanted | spare
        indices = [each.column for each in wanted.values()]
        last = max(indices)
        batches: list[Cells] = []
        batch: list[str] = []
        lines = array("q")
        for line, cells in self._data_rows(needed):
            if len(cells) <= last:
                cells = cells + [""] * last
            lines.append(line)
            batch += [cells[index] for index in indices]
            # Packed text takes a quarter of the memory of Python's strings.
            if len(batch) >= _BATCH_CELLS:
                batches.append(_pack(batch))
                batch.clear()
                check_row_count(self.path, len(lines))
        batches.append(_pack(batch))
        columns = {
            name: np.concatenate([each[place :: len(indices)] for each in batches])
            for place, name in enumerate(wanted)
        }
        return Columns(self.path, self.separator, columns, np.array(lines))

    def _units_by_column(self) -> dict[int, str | None]:
        written = (plain(cell).strip("-–[]() ") for cell in self._units)
        return {column: unit_named(cell) or cell or None for column, cell in enumerate(written)}

    def _noting_comments(self) -> Iterator[str]:
        for line in self._lines:
            if line[0] in "#%" and len(self.notes) < _MAX_NOTE_CHARACTERS:
                self.notes += as_western(line)
            yield line

    def _data_rows(self, needed: int) -> Iterator[Row]:
        first = self.sample[0]
        width = max(len(self.header or first), needed)
        # Rows may leave out trailing remarks, but one that lacks numbers was cut short.
        least = max([needed] + [n for n, cell in enumerate(first, 1) if looks_numeric(cell)])
        last: Row = (0, [])
        for line, cells in _split(
            self.path, self._noting_comments(), self.separator, self._first_line
        ):
            if not _has_content(cells) or cells == self.header:
                continue
            if len(cells) < least or (len(cells) > width and "".join(cells[width:]).strip()):
                raise line_error(
                    self.path,
                    line,
                    f"expected {width} values but found {len(cells)} ({' '.join(cells)[:60]!r}); "
                    "look for a missing value, a stray separator or a decimal comma",
                )
            yield (last := (line, cells))
        if label := next(filter(_SUMMARY.fullmatch, last[1]), None):
            raise line_error(self.path, last[0], f"{label!r} marks a row of totals; remove the row")


def check_row_count(path: Source, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; cut it down")


def _pack(cells: list[str]) -> Cells:
    try:
        return np.array(cells, dtype=np.dtypes.StringDType())
    except (UnicodeError, TypeError):
        return np.array([as_western(cell) for cell in cells], dtype=np.dtypes.StringDType())


def _split(path: Source, lines: Iterable[str], separator: str, first_line: int) -> Iterator[Row]:
    if separator == BLANKS:
        yield from enumerate((line.partition("#")[0].split() for line in lines), first_line)
        return
    # A quote in a comment must not swallow the rows after it.
    data = ("" if line.startswith("# ") else line for line in lines)
    reader = csv.reader(chain(data, ["\n"]), delimiter=separator, skipinitialspace=True)
    line, cells = first_line, [""]
    with suppress(csv.Error):
        for cells in reader:
            # Only an open quote makes the reader take in the extra empty line.
            if cells and cells[-1].endswith("\n\n"):
                break
            yield line, cells
            line = first_line + reader.line_num
        else:
            return
    raise line_error(path, line, "a quote is never closed, or a cell is too long; correct the row")


def _split_each(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Each line split by itself, so that a wrong separator or a stray quote does no harm."""
    for number, line in enumerate(lines, 1):
        if separator == BLANKS:
            yield number, re.sub(r"(?<=\w) (?=[(\[])", "", line.partition("#")[0]).split()
        else:
            reader = csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)
            yield number, next(reader)


def _has_content(cells: list[str]) -> bool:
    first = cells[0].strip() if cells else ""
    if not first.startswith(_COMMENT_MARKS):
        return bool(first.strip("\x1a") or "".join(cells[1:]).strip())
    # "#3" may be an id and "#N/A" a spreadsheet's error, and neither row may vanish.
    return first.startswith(_SHEET_ERRORS) or (first[1:2].isalnum() and _count_numbers(cells) > 1)


def _count_numbers(cells: list[str]) -> int:
    return sum(map(looks_numeric, cells))


def _find_separator(head: list[str]) -> str:
    def evidence(separator: str) -> tuple[int, int]:
        rows = [cells[:50] for _, cells in _split_each(head, separator) if _has_content(cells)]
        numeric = sum(_count_numbers(cells) > 1 for cells in rows)
        return numeric, 0 if numeric else sum(len(cells) > 1 for cells in rows)

    best = max(_SEPARATORS, key=evidence)
    # Columns of numbers lined up with a mix of tabs and spaces are divided by both.
    data = [line for line in head if line.strip() and looks_numeric(line.split()[0])]
    aligned = data and all(re.fullmatch(r"[-+.\deE \t\n]*", line) for line in data)
    even = len({len(line.split()) for line in data}) == 1
    if best == "\t" and aligned and even and any(re.search(r"\S +\S|\t\t", line) for line in data):
        return BLANKS
    return best


def _find_header(head: list[str], rows: list[Row], separator: str) -> Row:
    """The last line above the data that names a position, or (0, [])."""
    end, first = next((row for row in rows if _count_numbers(row[1]) > 1), (len(head) + 1, []))
    for number in chain(range(end - 1, 0, -1), range(end + 1, len(head) + 1)):
        line = head[number - 1].lstrip(" ")
        commented = line.startswith(_COMMENT_MARKS) and line[1:2] != separator.strip()
        text = line.lstrip("#% \t") if commented else line
        for each in (separator, BLANKS) if commented or separator == "\t" else (separator,):
            cells = next(_split_each([text], each))[1]
            if _count_numbers(cells) > 1 or not names_position(cells):
                continue
            # Above it, rows of another width are an export's details; of the same width, data.
            fits = len(cells) == len(first)
            if (number < end and (fits or not commented)) or (number > end and not fits):
                return number, cells
    return 0, []


def _is_units_row(cells: list[str]) -> bool:
    units = sum(bool(unit_named(cell)) for cell in cells)
    unitless = sum(not cell.strip("-–[]() ") for cell in cells)
    return not _count_numbers(cells) and (units > 1 or units + unitless == len(cells))
