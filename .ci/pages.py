"""MkDocs hooks, so that the same pages read well in the repository and as a site."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NotRequired, TypedDict

from math_core import LatexError, LatexToMathML
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_LINK_OUT_OF_DOCS = re.compile(r"\]\(\.\./([^)#]+)")
_LINK_TO_NOTEBOOK = re.compile(r"\]\(([\w-]+)\.ipynb")  # but not a download, which starts with ./
# GitHub's $`...`$, which keeps Markdown out of an inline equation.
_QUOTED_EQUATION = re.compile(r"\$`([^`]+)`\$")
# What pymdownx.arithmatex leaves for a script in the browser: \(...\) or \[...\], in a tag.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Where one displayed line goes on with another equation.
_NEXT_EQUATION = re.compile(r"(?<=,)\s*\\qquad\b")
_CODE = re.compile(r"<code\b.*?</code>", re.DOTALL)
# A tag that makes the browser fetch something from another host. A plain link does not.
_REMOTE_FILE = re.compile(r"""<(?!a\b)\w+\b[^<>]*\b(?:src|href)=["']?((?:https?:)?//[^"' >]+)""")


class _Output(TypedDict, total=False):
    """What a notebook's cell printed (`text`) or displayed (`data`, by media type)."""

    text: list[str]
    data: dict[str, list[str]]


class _NotebookCell(TypedDict):
    cell_type: str
    source: list[str]
    outputs: NotRequired[list[_Output]]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add each notebook as a page, and the files that pages link to outside docs/."""
    pages = "".join(page.content_string for page in files.documentation_pages())
    for name in sorted(set(_LINK_OUT_OF_DOCS.findall(pages))):
        # As text, which a browser shows and does not download.
        files.append(File.generated(config, f"files/{name}.txt", abs_src_path=str(ROOT / name)))

    for path in sorted((ROOT / "docs").glob("*.ipynb")):
        notebook = json.loads(path.read_bytes())
        parts = [part for cell in notebook["cells"] for part in _as_markdown(cell)]
        parts.append(f"[Download this notebook](./{path.name}).")
        files.append(File.generated(config, f"{path.stem}.md", content="\n\n".join(parts)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Turn what is written for GitHub into what the site needs."""
    markdown = _LINK_OUT_OF_DOCS.sub(r"](files/\1.txt", markdown)
    markdown = _QUOTED_EQUATION.sub(r"$\1$", markdown)
    return _LINK_TO_NOTEBOOK.sub(r"](\1.md", markdown)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Typeset the equations as MathML, which browsers draw with no script and no web font."""
    converter = LatexToMathML(fancy_error=False)

    def typeset(equation: re.Match[str]) -> str:
        tag = equation[1]
        latex = html.unescape(equation[2])
        is_displayed = tag == "div"
        parts = [latex]
        if is_displayed and r"\begin" not in latex:
            # MathML has no line breaks, so only separate equations can wrap on a phone.
            parts = _NEXT_EQUATION.split(latex)
        try:
            mathml = "".join(
                converter.convert_with_global_state(part, displaystyle=is_displayed)
                for part in parts
            )
        except LatexError as error:
            raise PluginError(f"{page.file.src_uri}: cannot typeset {latex}: {error}") from None
        return f'<{tag} class="equation">{mathml}</{tag}>'

    content = _EQUATION.sub(typeset, content)
    if stray := re.search(r".{0,40}\$.{0,40}", _CODE.sub("", content)):
        raise PluginError(f"{page.file.src_uri}: this is not read as an equation: {stray[0]}")
    return content


def on_post_page(output: str, page: Page, **_: object) -> str:
    """Refuse a page that would not work without a network."""
    if remote := _REMOTE_FILE.search(output):
        raise PluginError(f"{page.file.src_uri} fetches {remote[1]}; put a copy into docs/")
    return output


def _as_markdown(cell: _NotebookCell) -> Iterator[str]:
    """A notebook's cell, and then each of its outputs."""
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        yield source
        return
    yield f"```python\n{source}\n```"
    for output in cell.get("outputs", []):
        data = output.get("data") or {"text/plain": output["text"]}
        if "image/png" in data:
            yield f"![Its figure](data:image/png;base64,{''.join(data['image/png']).strip()})"
        else:
            yield f"```text\n{''.join(data['text/plain']).rstrip()}\n```"
