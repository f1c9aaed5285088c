"""MkDocs hooks, so that the same pages read well in the repository and as a site."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")  # a link that leaves docs/


def on_files(files: Files, config: Any) -> Files:
    """Add the tutorial as a page, and the files that pages link to outside docs/."""
    notebook = json.loads((ROOT / "docs/tutorial.ipynb").read_bytes())
    parts = [part for cell in notebook["cells"] for part in _markdown(cell)]
    parts.append("[Download this notebook](./tutorial.ipynb).")
    pages = "".join(page.content_string for page in files.documentation_pages())
    files.append(File.generated(config, "tutorial.md", content="\n\n".join(parts)))
    for name in sorted(set(_OUTSIDE.findall(pages))):
        # As text, which a browser shows and does not download.
        files.append(File.generated(config, f"files/{name}.txt", abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _OUTSIDE.sub(r"](files/\1.txt", markdown).replace("](tutorial.ipynb", "](tutorial.md")


def _markdown(cell: dict[str, Any]) -> Iterator[str]:
    source = "".join(cell["source"])
    yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
    for output in cell.get("outputs", ()):
        data = output.get("data") or {"text/plain": output["text"]}
        if "image/png" in data:
            yield f"![Its figure](data:image/png;base64,{''.join(data['image/png']).strip()})"
        else:
            yield f"```text\n{''.join(data['text/plain']).rstrip()}\n```"
