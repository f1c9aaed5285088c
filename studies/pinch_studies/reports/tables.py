"""Tables for the terminal, and HTML reports that need no other file."""

import base64
import html
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from pinch_gym.support.files.output import to_json, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 90rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin: 2rem 0 .5rem; font-size: 1.15rem }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .7rem; text-align: right; border-bottom: 1px solid #8884 }
td { white-space: nowrap }
th { white-space: pre; vertical-align: bottom }
.label, .text th, .text td { text-align: left }
.text td + td { white-space: normal }
img { max-width: 100% }
p { opacity: .8 }
"""


class Table(NamedTuple):
    """Rows of plain text, which is never read as markup.

    In a numeric table, the columns after the first `labels` align to the right.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    numeric: bool = True
    labels: int = 1


class Picture(NamedTuple):
    title: str
    figure: "Figure"
    note: str = ""


def settings_table(title: str, settings: Mapping[str, object]) -> Table:
    plain = json.loads(to_json(settings))
    rows = [
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in plain.items()
    ]
    return Table(title, ("setting", "value"), rows, numeric=False)


def print_table(table: Table) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(table.header):
        right = table.numeric and column >= table.labels
        grid.add_column(Text(name), justify="right" if right else "left", no_wrap=True)
    for row in table.rows:
        grid.add_row(*map(Text, row))
    console = Console()
    # A narrow terminal wraps lines, which is better than digits cut off.
    needed = console.measure(grid, options=console.options.update_width(10_000)).maximum
    console.print(Text(table.title, style="bold"))
    Console(width=max(needed, console.width)).print(grid)
    if table.note:
        console.print(Text(table.note), end="\n\n")


def write_report(path: Path, title: str, parts: Sequence[Table | Picture]) -> None:
    lines = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"{_tag('title', title)}\n<style>{_STYLE}</style>\n{_tag('h1', title)}",
    ]
    for part in parts:
        lines += [_tag("h2", part.title), _table(part) if isinstance(part, Table) else _image(part)]
        lines += [_tag("p", part.note)] if part.note else []
    write_text(path, "\n".join([*lines, "</html>\n"]))


def _tag(name: str, text: str, label: bool = False) -> str:
    return f"<{name}{' class=label' * label}>{html.escape(text)}</{name}>"


def _table(table: Table) -> str:
    rows = [[_tag("th", name, i < table.labels) for i, name in enumerate(table.header)]]
    rows += [
        [_tag("td", cell, i < table.labels) for i, cell in enumerate(row)] for row in table.rows
    ]
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    return f'<div><table class="{"numbers" if table.numeric else "text"}">\n{body}\n</table></div>'


def _image(picture: Picture) -> str:
    png = io.BytesIO()
    picture.figure.savefig(png, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    width = round(100 * picture.figure.get_figwidth())
    return f'<img alt="{html.escape(picture.title)}" width="{width}" src="{source}">'
