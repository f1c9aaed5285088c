"""Tables as LaTeX floats that fit a two-column page, and need only the booktabs package."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from pinch_studies.reports.tables import Table

# The sizes of an IEEE page in \footnotesize.
_COLUMN_PT = 252
_PAGE_PT = 516
_ROWS_PER_PAGE = 60
_HEADER_ROWS = 3  # the height of a block's headings and rules
_GAP_PT = 8  # between two columns of a table

# A little over the widths of letters in 8 pt Times.
_NARROW_PT = 2.3
_USUAL_PT = 4
_WIDE_PT = 6
_LONGEST_LINE = 36  # letters; a longer label wraps
_LONGEST_LINE_PT = _USUAL_PT * _LONGEST_LINE

_SIGN = re.compile(r"(?<!\S)([-+])(?=\d)")
_LIGATURE_START = re.compile(r"-(?=-)|'(?=')")
_AFTER_SEPARATOR = re.compile(r"(?<=[/,:_])(?=\S)")
# What LaTeX would print as something else in its default font encoding, or read as an argument.
_REPLACEMENTS = {
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "⁻": r"\textsuperscript{$-$}",
}


def to_latex(table: Table) -> str:
    """Return a table as a float.

    Columns that do not fit the page continue in a block below, and rows in further floats.
    """
    widths_pt = [_column_width_pt(table, column) for column in range(len(table.header))]
    environment = "table" if sum(widths_pt) <= _COLUMN_PT else "table*"
    blocks = list(_column_blocks(widths_pt, table.labels))
    rows_per_float = max(_ROWS_PER_PAGE // len(blocks) - _HEADER_ROWS, 1)

    lines = [r"% Needs \usepackage{booktabs}."]
    for first_row in range(0, max(len(table.rows), 1), rows_per_float):
        lines.append(rf"\begin{{{environment}}}[!t]")
        lines += _caption(table, is_continued=first_row > 0)
        lines.append(rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT // 2}pt}}")
        rows = table.rows[first_row : first_row + rows_per_float]
        for columns in blocks:
            lines += _tabular(table, rows, columns)
        if table.note:
            lines.append(rf"\parbox{{\linewidth}}{{{escape(table.note)}}}")
        lines.append(rf"\end{{{environment}}}")
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    """Escape any text, so that LaTeX prints it as it is."""
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    escaped = "".join(map(_escape_letter, letters))
    return _LIGATURE_START.sub(r"\g<0>{}", escaped)


@functools.cache
def _escape_letter(letter: str) -> str:
    from pylatexenc.latexencode import unicode_to_latex  # slow to import

    if letter in _REPLACEMENTS:
        return _REPLACEMENTS[letter]
    if not letter.isprintable():
        return "?"
    if letter.isalpha() and not unicodedata.name(letter, "").startswith(("GREEK", "MICRO")):
        return letter  # LaTeX reads UTF-8, and the document chooses the fonts for other scripts
    return str(unicode_to_latex(letter, unknown_char_warning=False))


def _caption(table: Table, *, is_continued: bool) -> list[str]:
    """Return the lines of a float's caption. Only a table's first float has the label."""
    if is_continued:
        return [rf"\caption{{{escape(table.title)} (continued)}}"]
    lines = [rf"\caption{{{escape(table.title)}}}"]
    if table.name:
        lines.append(rf"\label{{tab:{table.name}}}")
    return lines


def _column_width_pt(table: Table, column: int) -> float:
    lines = table.header[column].split("\n") + [row[column] for row in table.rows]
    return _GAP_PT + max(map(_line_width_pt, lines))


def _line_width_pt(text: str) -> float:
    return min(sum(map(_letter_width_pt, text)), _LONGEST_LINE_PT)


def _letter_width_pt(letter: str) -> float:
    if letter in " .,:/()ijl":
        return _NARROW_PT
    if letter.isupper() or letter in "±+-mw":
        return _WIDE_PT
    return _USUAL_PT


def _column_blocks(widths_pt: list[float], num_labels: int) -> Iterator[list[int]]:
    """Yield sets of columns that fit the page, each of which starts with the labels."""
    block = list(range(num_labels))
    for column in range(num_labels, len(widths_pt)):
        has_values = len(block) > num_labels
        widened_pt = sum(widths_pt[each] for each in [*block, column])
        if has_values and widened_pt > _PAGE_PT:
            yield block
            block = list(range(num_labels))
        block.append(column)
    yield block


def _tabular(table: Table, rows: Sequence[Sequence[str]], columns: list[int]) -> list[str]:
    """Return the lines of a tabular with some of a table's rows and columns."""
    specifiers = ""
    bodies = []
    for column in columns:
        specifier, body = _typeset_column(table, column, [row[column] for row in rows])
        specifiers += specifier
        bodies.append(body)
    headings = [table.header[column].split("\n") for column in columns]

    lines = [rf"\begin{{tabular}}{{{specifiers}}}", r"\toprule"]
    for line in itertools.zip_longest(*headings, fillvalue=""):
        lines.append(" & ".join(map(escape, line)) + r" \\")
    lines.append(r"\midrule")
    for line in zip(*bodies, strict=True):
        lines.append(" & ".join(line) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}\par\smallskip"]


def _typeset_column(table: Table, column: int, texts: list[str]) -> tuple[str, list[str]]:
    """Return a column's specifier, and its texts as LaTeX."""
    if table.holds_numbers(column):
        return "r", [_SIGN.sub(r"$\1$", escape(text)) for text in texts]
    if any(len(text) > _LONGEST_LINE for text in texts):
        return f"p{{{_LONGEST_LINE_PT}pt}}", [_breakable(text) for text in texts]
    return "l", [escape(text) for text in texts]


def _breakable(text: str) -> str:
    """Escape a text and let it break after separators, since paths and options have no spaces."""
    return r"\allowbreak{}".join(map(escape, _AFTER_SEPARATOR.split(text)))
