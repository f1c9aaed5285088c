"""A report: its tables and figures as files, and one self-contained web page of them all."""

import base64
import html
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pinch_gym.support.files.output import write_text
from pinch_studies.reports.latex import to_latex
from pinch_studies.reports.tables import Bold, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARTS_TAG = '<meta name="parts" content="{}">'  # their names, between slashes
REPORT = "report.html"
_PX_PER_IN = 160  # at which a figure's letters are as large as the page's
_WIDE_FIGURE_IN = 5  # on a phone, a wider figure scrolls and does not shrink
_STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; text-size-adjust: 100% }
body { max-width: 76rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.3rem; line-height: 1.25 }
h2 { margin: 2rem 0 .5rem; font-size: 1.15rem; line-height: 1.3 }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #8884 }
td { white-space: nowrap }
th { white-space: pre; vertical-align: top }
.label, .text th, .text td { text-align: left }
.text td { white-space: normal; overflow-wrap: anywhere; min-width: 6rem }
.numbers tr > :first-child { position: sticky; left: 0; background: Canvas }
img { max-width: 100%; background: white }
p { max-width: 46rem; opacity: .8; white-space: pre-line }
@media (max-width: 40rem) {
  table { font-size: .87rem }
  th, td { padding: .3rem; white-space: pre-line }
  td.label { max-width: 7rem }
  td span { display: block; font-size: .85em; white-space: nowrap }
  img.wide { max-width: none; width: 46rem }
}
"""


class Picture(NamedTuple):
    """A figure, which is saved as `name`.pdf and `name`.png, and by default shown on the page."""

    name: str
    title: str
    figure: "Figure"
    note: str = ""
    is_on_page: bool = True


def write_report(folder: Path, title: str, parts: Sequence[Table | Picture], tag: str = "") -> None:
    """Write report.html, and a file of its own for each picture and each named table.

    `tag` ends each table's LaTeX label, so that a paper can hold the tables of several reports.
    """
    names = [part.name for part in parts if part.name]
    remove_parts(folder, _listed_parts(folder / REPORT).difference(names))
    lines = [
        "<!doctype html>",
        '<html lang="en">',
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        _PARTS_TAG.format(html.escape("/".join(names))),
        _element("title", title),
        f"<style>{_STYLE}</style>",
        _element("h1", title),
    ]
    for part in parts:
        if isinstance(part, Picture) and not part.is_on_page:
            save_picture(folder, part)
            continue
        lines.append(_element("h2", part.title))
        if isinstance(part, Table):
            lines.append(_table_html(part))
            if part.name:
                label = f"tab:{part.name}-{tag}" if tag else ""
                write_text(folder / f"{part.name}.tex", to_latex(part._replace(label=label)))
        else:
            png = save_picture(folder, part)
            lines.append(_image_html(part, png))
        if part.note:
            lines.append(_element("p", part.note))
    lines.append("</html>\n")
    write_text(folder / REPORT, "\n".join(lines))


def save_picture(folder: Path, picture: Picture) -> bytes:
    """Write a picture as PDF and as PNG, and return the PNG."""
    from pinch_gym.rendering.plots import save_figure  # loads matplotlib

    for suffix in ("pdf", "png"):
        save_figure(picture.figure, folder / f"{picture.name}.{suffix}", dpi=None)
    return (folder / f"{picture.name}.png").read_bytes()


def remove_parts(folder: Path, names: Iterable[str]) -> None:
    """Delete an overwritten report's figures and tables, which would pass for the new one's."""
    for name in names:
        for suffix in ("pdf", "png", "tex"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)


def _listed_parts(report: Path) -> set[str]:
    """Return the names of the figures and tables that were written with this report, if any."""
    text = report.read_text("utf-8", errors="replace") if report.is_file() else ""
    listed = re.search(_PARTS_TAG.format('([^"]+)'), text)
    names = html.unescape(listed[1]).split("/") if listed else []
    return {name for name in names if name and Path(name).name == name}


def to_html(tables: Sequence[Table]) -> str:
    """Return the tables as HTML for a notebook, which brings its own style."""
    return "\n".join(
        _element("strong", table.title) + _table_html(table) + _element("p", table.note)
        for table in tables
    )


def _element(tag: str, text: str, *, is_label: bool = False) -> str:
    """Return an HTML element that holds `text`, escaped."""
    attributes = " class=label" if is_label else ""
    return f"<{tag}{attributes}>{html.escape(text)}</{tag}>"


def _cell_html(text: str, *, is_label: bool) -> str:
    """Return a table's cell. An interval gets a span, which a phone puts under the mean."""
    mean, sign, half_width = text.partition("±")
    if is_label or not sign:
        return _element("td", text, is_label=is_label)
    mean_html = _element("b", mean) if isinstance(text, Bold) else html.escape(mean)
    return f"<td>{mean_html}{_element('span', sign + half_width)}</td>"


def _table_html(table: Table) -> str:
    if not table.header:
        return ""
    rows = [
        [_element("th", name, is_label=i < table.labels) for i, name in enumerate(table.header)]
    ]
    for row in table.rows:
        rows.append([_cell_html(text, is_label=i < table.labels) for i, text in enumerate(row)])
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    kind = "numbers" if table.numeric else "text"
    # The other classes keep a notebook from reading a label's dollar signs as mathematics.
    return f'<div><table class="{kind} tex2jax_ignore mathjax_ignore">\n{body}\n</table></div>'


def _image_html(picture: Picture, png: bytes) -> str:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    width_in = picture.figure.get_figwidth()
    size = f'width="{round(_PX_PER_IN * width_in)}"'
    if width_in > _WIDE_FIGURE_IN:
        size += " class=wide"
    return f'<div><img alt="{html.escape(picture.title)}" {size} src="{source}"></div>'
