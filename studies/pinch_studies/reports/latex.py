"""Tables as LaTeX floats that fit a two-column page, and need only the booktabs package."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from pinch_gym.support.checks import InputError
from pinch_studies.reports.mathematics import has_formula, pieces
from pinch_studies.reports.tables import Bold, Symbol, Table

# The sizes of an IEEE page in \footnotesize.
_COLUMN_PT = 252
_PAGE_PT = 516
_ROWS_PER_PAGE = 60
_HEADER_ROWS = 3  # the height of a block's headings and rules
_GAP_PT = 8  # between two columns of a table

# A little over the widths of letters in 8 pt Times. Any other small letter is as wide as a digit.
_WIDTHS_PT = {" .,": 2.1, "ijlt/:;": 2.3, "frI()[]†": 2.8, "acesz": 3.6, "m": 6.3, "w": 5.8}
_WIDTHS_PT |= {"±+-−×": 6.7, "MW%&": 7.6}
_DIGIT_PT = 4
_ROUNDING_PT = 0.01
_CAPITAL_PT = 5.8
_WIDEST_TEXT_PT = 144  # a wider label wraps
_NARROWEST_TEXT_PT = 90  # to which the last column of a table of text wraps, to fit one column

_LABEL = re.compile(r"[\w:.-]+", re.ASCII)
_COMMAND = re.compile(r"\\[A-Za-z]+")
_MARKUP = re.compile(r"[${}^_]")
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
    "†": r"\textsuperscript{\dag}",
    "⁻": r"\textsuperscript{$-$}",
}


def to_latex(table: Table) -> str:
    """Return a table as a float.

    Columns that do not fit the page continue in a block below, and rows in further floats.
    """
    if table.may_stack and not _fits_column(table) and _fits_column(_stacked(table)):
        table = _stacked(table)
    widths_pt = _column_widths_pt(table)
    environment = "table" if _fits_column(table) else "table*"
    blocks = list(_column_blocks(widths_pt, table.labels))
    rows_per_float = max(_ROWS_PER_PAGE // len(blocks) - _HEADER_ROWS, 1)

    if table.may_stack:  # a mean and its ± stay in one float
        rows_per_float += rows_per_float % 2

    lines = [r"% Needs \usepackage{booktabs}."]
    for first_row in range(0, max(len(table.rows), 1), rows_per_float):
        lines.append(rf"\begin{{{environment}}}[!t]")
        lines += _caption(table, is_continued=first_row > 0)
        lines.append(rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT // 2}pt}}")
        rows = table.rows[first_row : first_row + rows_per_float]
        for columns in blocks:
            lines += _tabular(table, rows, columns, widths_pt)
        if table.note:
            lines.append(rf"\parbox{{\linewidth}}{{{escape(table.note)}}}")
        lines.append(rf"\end{{{environment}}}")
    return "\n".join(lines) + "\n"


def checked_label(label: object) -> str:
    """Return a user's label of a float, which LaTeX must be able to refer to."""
    if not (isinstance(label, str) and _LABEL.fullmatch(label)):
        raise InputError(
            f'label must be of letters, digits and : - _ . as in "tab:rates", not {label!r:.60}'
        )
    return label


def escape(text: str) -> str:
    """Escape any text, so that LaTeX prints it as it is, but for the formulas allowed."""
    if isinstance(text, Symbol):
        return f"${text.latex}$"
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(each if is_formula else _escaped(each) for each, is_formula in pieces(letters))


def _escaped(letters: str) -> str:
    return _LIGATURE_START.sub(r"\g<0>{}", "".join(map(_escape_letter, letters)))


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


def _fits_column(table: Table) -> bool:
    """Return whether a table is no wider than one column of the page."""
    return sum(_column_widths_pt(table)) - _GAP_PT <= _COLUMN_PT  # no gap is at the edges


def _stacked(table: Table) -> Table:
    """Return a table with each ± under its mean, which makes it about half as wide."""
    lines = []
    for row in table.rows:
        means = list(row[: table.labels])
        half_widths = [""] * table.labels
        for text in row[table.labels :]:
            mean, sign, half_width = text.partition(" ±")
            means.append(Bold(mean) if isinstance(text, Bold) else mean)
            half_widths.append(sign + half_width)
        lines += [means, half_widths]
    return table._replace(rows=lines)


def _caption(table: Table, *, is_continued: bool) -> list[str]:
    """Return the lines of a float's caption. Only a table's first float has the label."""
    if is_continued:
        return [rf"\caption{{{escape(table.title)} (continued)}}"]
    lines = [rf"\caption{{{escape(table.title)}}}"]
    if table.label or table.name:
        lines.append(rf"\label{{{table.label or f'tab:{table.name}'}}}")
    return lines


def _column_widths_pt(table: Table) -> list[float]:
    """Return each column's width, with its gap, once long texts are wrapped."""
    widths_pt = []
    for column, heading in enumerate(table.header):
        lines = heading.split("\n") + [row[column] for row in table.rows]
        widths_pt.append(_GAP_PT + min(max(map(_text_width_pt, lines)), _WIDEST_TEXT_PT))
    left_over_pt = _COLUMN_PT - sum(widths_pt[:-1])
    if not table.numeric and left_over_pt >= _NARROWEST_TEXT_PT:
        widths_pt[-1] = min(widths_pt[-1], _GAP_PT + int(left_over_pt))
    return widths_pt


def _text_width_pt(text: str) -> float:
    # A formula's commands are about a letter each, and its other marks take no room.
    shown = ""
    for piece, is_formula in pieces(text):
        shown += _MARKUP.sub("", _COMMAND.sub("M", piece)) if is_formula else piece
    return sum(map(_letter_width_pt, shown))


@functools.cache
def _letter_width_pt(letter: str) -> float:
    for letters, width_pt in _WIDTHS_PT.items():
        if letter in letters:
            return width_pt
    return _CAPITAL_PT if letter.isupper() or not letter.isascii() else _DIGIT_PT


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


def _tabular(
    table: Table, rows: Sequence[Sequence[str]], columns: list[int], widths_pt: list[float]
) -> list[str]:
    """Return the lines of a tabular with some of a table's rows and columns."""
    specifiers = ""
    bodies = []
    for column in columns:
        if table.holds_numbers(column):
            specifiers += "r"
            bodies.append([_number(row[column]) for row in rows])
        else:
            specifiers += "l"
            bodies.append([_text(row[column], widths_pt[column] - _GAP_PT) for row in rows])
    headings = [table.header[column].split("\n") for column in columns]

    lines = [rf"\begin{{tabular}}{{@{{}}{specifiers}@{{}}}}", r"\toprule"]
    for line in itertools.zip_longest(*headings, fillvalue=""):
        lines.append(" & ".join(map(escape, line)) + r" \\")
    lines.append(r"\midrule")
    for line in zip(*bodies, strict=True):
        lines.append(" & ".join(line) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}\par\smallskip"]


def _text(text: str, room_pt: float) -> str:
    """Return a cell of text, wrapped if it needs more room."""
    if _text_width_pt(text) <= room_pt + _ROUNDING_PT:
        return escape(text)
    return rf"\parbox[t]{{{room_pt:.0f}pt}}{{\raggedright {_breakable(text)}\strut}}"


def _number(text: str) -> str:
    latex = _SIGN.sub(r"$\1$", escape(text))
    return rf"{{\bfseries\boldmath {latex}}}" if isinstance(text, Bold) else latex


def _breakable(text: str) -> str:
    """Escape a text and let it break after separators, since paths and options have no spaces."""
    if has_formula(text):
        return escape(text)
    return r"\allowbreak{}".join(map(escape, _AFTER_SEPARATOR.split(text)))
