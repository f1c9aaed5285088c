"""Tables of plain text, and how a terminal shows them."""

import codecs
import io
import json
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from pinch_gym.support.files.output import to_json

SPELL_OUT = "pinch_gym.spell_out"  # the `errors` of a stream whose encoding lacks some symbols
_IN_ASCII = {"−": "-", "–": "-", "⁻": "^-", "±": "+-", "×": "x", "µ": "u", "≤": "<=", "≥": ">="}
_TEXT_WIDTH = 100  # letters, at which the notes of a table wrap outside a terminal
_UNLIMITED_WIDTH = 10_000


class Bold(str):
    """A cell that LaTeX and HTML set in bold."""


class Symbol(str):
    """A cell of our own that is mathematics: plain text, with the same as `latex`."""

    latex: str

    def __new__(cls, text: str, latex: str = "") -> Self:
        symbol = super().__new__(cls, text)
        symbol.latex = latex or text
        return symbol


class Table(NamedTuple):
    """Rows of plain text, which is never read as markup.

    Attributes:
        title: The caption.
        header: The columns' headings, each of one or more lines.
        rows: The text of each row and column.
        note: What stands under the table.
        numeric: Whether the columns after the labels hold numbers, and so align to the right.
        labels: How many columns on the left say what a row is.
        name: If it has one, a report also saves the table as `name`.tex.
        label: What LaTeX refers to it by; "tab:" and its name by default.
        may_stack: Whether LaTeX may put each ± under its mean, to fit one column of the page.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    numeric: bool = True
    labels: int = 1
    name: str = ""
    label: str = ""
    may_stack: bool = False

    def holds_numbers(self, column: int) -> bool:
        """Return whether a column holds numbers."""
        return self.numeric and column >= self.labels


def settings_table(title: str, settings: Mapping[str, object]) -> Table:
    """Return a table with a row for each setting. A value that `randomize` replaces is hidden."""
    plain = json.loads(to_json(settings))
    drawn = set(plain.get("randomize", ()))
    drawn |= {key.removeprefix("randomize.") for key in plain if key.startswith("randomize.")}
    rows = [(key, "drawn" if key in drawn else value_text(value)) for key, value in plain.items()]
    return Table(
        title, ("setting", "value"), rows, numeric=False, name=title.lower().replace(" ", "_")
    )


def warnings_table(warnings: Sequence[str]) -> list[Table]:
    """Return the part of a report that lists the warnings: one table, or none without any."""
    if not warnings:
        return []
    return [Table("Warnings", header=[], rows=[], note="\n".join(warnings))]


def value_text(value: object) -> str:
    """Write a value as the command line takes it."""
    if value is None:
        return "none"
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)


def print_table(table: Table, console: Console | None = None) -> None:
    """Print a table with its title and its note, by default on standard output."""
    console = console or Console()

    def printable(text: str, style: str = "") -> Text:
        # Symbols are spelled out before the columns are measured.
        return Text(text.encode(console.encoding, SPELL_OUT).decode(console.encoding), style)

    body = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(table.header):
        is_right = table.holds_numbers(column)
        body.add_column(printable(name), justify="right" if is_right else "left", no_wrap=True)
    for row in table.rows:
        body.add_row(*map(printable, row))

    # A narrow terminal wraps lines, which is better than digits cut off.
    unlimited = console.options.update_width(_UNLIMITED_WIDTH)
    needed_width = console.measure(body, options=unlimited).maximum
    wide_console = Console(
        file=console.file,
        width=max(needed_width, console.width),
        force_terminal=console.is_terminal,
        force_jupyter=False,
    )
    console.print(printable(table.title, "bold"))
    if table.header:
        wide_console.print(body)
    if table.note:
        console.print(printable(table.note), end="\n\n")


def to_text(tables: Sequence[Table]) -> str:
    """Return what `print_table` would print for each table, without colours."""
    text = io.StringIO()
    console = Console(file=text, width=_TEXT_WIDTH, force_terminal=False, force_jupyter=False)
    for table in tables:
        print_table(table, console)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).strip()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the letters that an encoding lacks, as an error handler of `codecs`."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letters = error.object[error.start : error.end]
    return "".join(map(_in_ascii, letters)), error.end


def _in_ascii(letter: str) -> str:
    unicode_name = unicodedata.name(letter, "")
    if unicode_name.startswith("GREEK"):
        word = unicode_name.split()[-1]
        return word.capitalize() if letter.isupper() else word.lower()
    if letter in _IN_ASCII:
        return _IN_ASCII[letter]
    return unicodedata.normalize("NFKC", letter).encode("ascii", "backslashreplace").decode()


codecs.register_error(SPELL_OUT, _spell_out)
