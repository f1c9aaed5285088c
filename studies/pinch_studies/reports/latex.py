"""Tables as LaTeX floats that fit a two-column page, and need only the booktabs package."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from pinch_studies.reports.tables import Table

# Of an IEEE page in \footnotesize.
_COLUMN_PT, _PAGE_PT, _GAP_PT, _ROWS_PER_PAGE = 252, 516, 8, 60
_LONGEST_LINE = 36  # letters; a longer label wraps
_SIGN = re.compile(r"(?<!\S)([-+])(?=\d)")
# What LaTeX's default font encoding would print as something else.
_OWN = {"|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}"}
_OWN |= {"[": "{[}", "]": "{]}", "*": "{*}", "⁻": r"\textsuperscript{$-$}"}


def escape(text: str) -> str:
    """Any text, so that LaTeX prints it as it is."""
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    return re.sub(r"-(?=-)|'(?=')", r"\g<0>{}", "".join(map(_letter, letters)))


@functools.cache
def _letter(letter: str) -> str:
    from pylatexenc.latexencode import unicode_to_latex

    if letter in _OWN or not letter.isprintable():
        return _OWN.get(letter, "?")
    if letter.isalpha() and not unicodedata.name(letter, "").startswith(("GREEK", "MICRO")):
        return letter  # LaTeX reads UTF-8, and the document chooses the fonts for other scripts
    return str(unicode_to_latex(letter, unknown_char_warning=False))


def to_latex(table: Table) -> str:
    """A float; wide columns continue in a block below, and many rows in further floats."""
    widths_pt = [
        _GAP_PT + max(_width_pt(line) for line in (*name.split("\n"), *(r[i] for r in table.rows)))
        for i, name in enumerate(table.header)
    ]
    kind = "table" if sum(widths_pt) <= _COLUMN_PT else "table*"
    blocks = list(_blocks(widths_pt, table.labels))
    size = max(_ROWS_PER_PAGE // len(blocks) - 3, 1)
    lines = [r"% Needs \usepackage{booktabs}."]
    for start in range(0, max(len(table.rows), 1), size):
        lines += [rf"\begin{{{kind}}}[!t]"]
        lines += [rf"\caption{{{escape(table.title)}{' (continued)' * bool(start)}}}"]
        lines += [rf"\label{{tab:{table.name}}}"] * bool(table.name and not start)
        lines += [rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT // 2}pt}}"]
        for columns in blocks:
            lines += _tabular(table, table.rows[start : start + size], columns)
        lines += [rf"\parbox{{\linewidth}}{{{escape(table.note)}}}"] * bool(table.note)
        lines += [rf"\end{{{kind}}}"]
    return "\n".join(lines) + "\n"


def _width_pt(text: str) -> float:
    """A little over the width in 8 pt Times."""
    widths = [2.3 if c in " .,:/()ijl" else 6 if c.isupper() or c in "±+-mw" else 4 for c in text]
    return min(sum(widths), 4 * _LONGEST_LINE)


def _blocks(widths_pt: list[float], labels: int) -> Iterator[list[int]]:
    """Sets of columns that fit the page, each led by the labels."""
    block = list(range(labels))
    for column in range(labels, len(widths_pt)):
        if len(block) > labels and sum(widths_pt[i] for i in (*block, column)) > _PAGE_PT:
            yield block
            block = list(range(labels))
        block.append(column)
    yield block


def _tabular(table: Table, rows: Sequence[Sequence[str]], columns: list[int]) -> list[str]:
    numeric = [table.numeric and i >= table.labels for i in range(len(table.header))]
    wraps = [any(len(row[i]) > _LONGEST_LINE for row in rows) for i in range(len(numeric))]

    def cell(text: str, i: int) -> str:
        if numeric[i]:
            return _SIGN.sub(r"$\1$", escape(text))
        if wraps[i]:  # paths and options have no spaces to break at
            return r"\allowbreak{}".join(map(escape, re.split(r"(?<=[/,:_])(?=\S)", text)))
        return escape(text)

    names = [table.header[i].split("\n") for i in columns]
    depth = max(map(len, names))
    header = zip(*(name + [""] * (depth - len(name)) for name in names), strict=True)
    paragraph = f"p{{{4 * _LONGEST_LINE}pt}}"
    shape = "".join("r" if numeric[i] else paragraph if wraps[i] else "l" for i in columns)
    return [
        rf"\begin{{tabular}}{{{shape}}}",
        r"\toprule",
        *(" & ".join(map(escape, line)) + r" \\" for line in header),
        r"\midrule",
        *(" & ".join(cell(row[i], i) for i in columns) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}\par\smallskip",
    ]
