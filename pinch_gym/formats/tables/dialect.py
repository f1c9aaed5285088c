"""How a table is written: its separator, its comment lines and the line that is its header."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from pinch_gym.formats.tables.header import names_a_position
from pinch_gym.formats.tables.numbers import count_numbers, looks_numeric
from pinch_gym.formats.text import Source, line_error

WHITESPACE = " "  # as a separator, it stands for any run of spaces and tabs

# In order of preference: a comma may be a decimal mark, and a space may be part of a cell.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_COMMENT_MARKS = ("#", "%", "```")
_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
_DOS_END_OF_FILE = "\x1a"
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\w) (?=[(\[])")  # "x (m)" is one cell
# Limits on how much of a line is looked at to find the dialect.
_MAX_EXAMINED_CHARACTERS = 100_000
_MAX_EXAMINED_CELLS = 50


class Row(NamedTuple):
    """The cells of a line, and its number from 1."""

    line: int
    cells: list[str]


def find_separator(head: list[str]) -> str:
    """Return the separator that splits the most of a file's first lines into numbers."""
    best = max(_SEPARATORS, key=lambda separator: _score(head, separator))
    if best == "\t" and _is_aligned_with_tabs_and_spaces(head):
        return WHITESPACE
    return best


def find_header(head: list[str], rows: list[Row], separator: str) -> Row | None:
    """Find the line that names the position columns, nearest above the first row of numbers.

    Failing that, the header may come further down, if the numbers above it are an export's details.

    Args:
        head: The file's first lines.
        rows: Those of them that have content, split.
        separator: What divides the cells.
    """
    after_the_end = Row(len(head) + 1, [])
    first_numbers = next((row for row in rows if _is_data(row.cells)), after_the_end)
    width = len(first_numbers.cells)
    for line in range(first_numbers.line - 1, 0, -1):
        for cells, is_comment in _readings_as_header(head[line - 1], separator):
            if len(cells) == width or not is_comment:
                return Row(line, cells)
    for line in range(first_numbers.line + 1, len(head) + 1):
        for cells, _ in _readings_as_header(head[line - 1], separator):
            if len(cells) != width:  # were they as wide, the numbers above would be data
                return Row(line, cells)
    return None


def split_head(head: list[str], separator: str) -> list[Row]:
    """Split the lines that have content, each by itself so that a stray quote does no harm."""
    rows = (Row(line, _split_line(text, separator)) for line, text in enumerate(head, 1))
    return [row for row in rows if has_content(row.cells)]


def split_rows(
    source: Source, lines: Iterable[str], separator: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row. A quoted cell may span several lines."""
    if separator == WHITESPACE:
        yield from enumerate((text.partition("#")[0].split() for text in lines), first_line)
        return
    # A quote in a comment must not swallow the rows after it.
    uncommented = ("" if text.startswith("# ") else text for text in lines)
    # Only an open quote makes the reader take an extra empty line into a cell.
    reader = csv.reader(chain(uncommented, ["\n"]), delimiter=separator, skipinitialspace=True)
    line = first_line
    with suppress(csv.Error):
        for cells in reader:
            if cells and cells[-1].endswith("\n\n"):
                break
            yield line, cells
            line = first_line + reader.line_num
        else:
            return
    message = "a quote is never closed, or a cell is too long; correct the row"
    raise line_error(source, line, message)


def has_content(cells: list[str]) -> bool:
    """Return whether a row is neither empty nor a comment."""
    first = cells[0].strip() if cells else ""
    if not first.startswith(_COMMENT_MARKS):
        return bool(first.strip(_DOS_END_OF_FILE) or "".join(cells[1:]).strip())
    # "#N/A" is a spreadsheet's error and "#3" may be an id, and neither row may vanish.
    return first.startswith(_SPREADSHEET_ERRORS) or (first[1:2].isalnum() and _is_data(cells))


def _is_data(cells: list[str]) -> bool:
    """Return whether a row has enough numbers for a position."""
    return count_numbers(cells) >= 2


def _split_line(text: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return _SPACE_BEFORE_UNIT.sub("", text.partition("#")[0]).split()
    text = text[:_MAX_EXAMINED_CHARACTERS]
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True))


def _score(head: list[str], separator: str) -> tuple[int, int]:
    """Count the rows of data that a separator gives or, if none, the rows that it splits at all."""
    rows = [row.cells[:_MAX_EXAMINED_CELLS] for row in split_head(head, separator)]
    data_rows = sum(map(_is_data, rows))
    if data_rows:
        return data_rows, 0
    return 0, sum(len(cells) > 1 for cells in rows)


def _is_aligned_with_tabs_and_spaces(head: list[str]) -> bool:
    """Return whether columns of plain numbers are lined up with a mix of tabs and spaces."""
    lines = [text for text in head if text.strip() and looks_numeric(text.split()[0])]
    has_only_numbers = all(re.fullmatch(r"[-+.\deE \t\n]*", text) for text in lines)
    has_one_width = len({len(text.split()) for text in lines}) == 1
    is_padded = any(re.search(r"\S +\S|\t\t", text) for text in lines)
    return has_only_numbers and has_one_width and is_padded


def _readings_as_header(text: str, separator: str) -> Iterator[tuple[list[str], bool]]:
    """Yield each way to split a line into names of a position, and whether it is a comment."""
    text = text.lstrip(" ")
    # In "#,x,y", the mark is the name of the first column.
    is_comment = text.startswith(_COMMENT_MARKS) and text[1:2] != separator.strip()
    if is_comment:
        text = text.lstrip("#% \t")
    separators = [separator]
    if is_comment or separator == "\t":  # such headers are often typed with spaces
        separators.append(WHITESPACE)
    for each in separators:
        cells = _split_line(text, each)
        if not _is_data(cells) and names_a_position(cells):
            yield cells, is_comment
