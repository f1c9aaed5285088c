"""Tables of plain text, and how a terminal shows them."""

import codecs
import io
import json
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from pinch_gym.support.files.output import to_json

SPELL_OUT = "pinch_gym.spell_out"  # the `errors` of a stream whose encoding lacks some symbols
_PLAIN = {"−": "-", "–": "-", "⁻": "^-", "±": "+-", "×": "x", "µ": "u", "≤": "<=", "≥": ">="}


class Table(NamedTuple):
    """Rows of plain text, which is never read as markup.

    In a numeric table, the columns after the first `labels` align to the right. A table with a
    `name` is also saved as `name`.tex.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    numeric: bool = True
    labels: int = 1
    name: str = ""


def settings_table(title: str, settings: Mapping[str, object]) -> Table:
    """A row for each setting. A value that `randomize` replaces is not shown."""
    plain = json.loads(to_json(settings))
    drawn = set(plain.get("randomize", ()))
    drawn |= {key.partition(".")[2] for key in plain if key.startswith("randomize.")}
    rows = [(key, "drawn" if key in drawn else value_text(value)) for key, value in plain.items()]
    return Table(title, ("setting", "value"), rows, numeric=False, name=title.lower())


def value_text(value: object) -> str:
    """A value as the command line takes it."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def print_table(table: Table, console: Console | None = None) -> None:
    console = console or Console()

    def text(plain: str, style: str = "") -> Text:  # before the columns are measured
        return Text(plain.encode(console.encoding, SPELL_OUT).decode(console.encoding), style)

    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(table.header):
        right = table.numeric and column >= table.labels
        grid.add_column(text(name), justify="right" if right else "left", no_wrap=True)
    for row in table.rows:
        grid.add_row(*map(text, row))
    # A narrow terminal wraps lines, which is better than digits cut off.
    needed = console.measure(grid, options=console.options.update_width(10_000)).maximum
    console.print(text(table.title, "bold"))
    look: Any = {"force_terminal": console.is_terminal, "force_jupyter": False}
    Console(file=console.file, width=max(needed, console.width), **look).print(grid)
    if table.note:
        console.print(text(table.note), end="\n\n")


def to_text(tables: Sequence[Table]) -> str:
    text = io.StringIO()
    for table in tables:
        print_table(table, Console(file=text, width=100, force_terminal=False, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).strip()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_ascii, error.object[error.start : error.end])), error.end


def _ascii(letter: str) -> str:
    name, folded = unicodedata.name(letter, ""), unicodedata.normalize("NFKC", letter)
    if name.startswith("GREEK"):
        return name.split()[-1].capitalize() if letter.isupper() else name.split()[-1].lower()
    return _PLAIN.get(letter) or folded.encode("ascii", "backslashreplace").decode()


codecs.register_error(SPELL_OUT, _spell_out)
