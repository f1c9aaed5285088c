"""The manual's Python snippets run, and its links lead somewhere."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIONAL = ("minari",)


def snippets(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    missing = [name for name in OPTIONAL if not importlib.util.find_spec(name)]
    return [block for block in blocks if not any(name in block for name in missing)]


@pytest.mark.parametrize("page", [*filter(snippets, PAGES)], ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    # A stand-in for the recording that the traces page names: one person who walks for 400 s.
    rows = (f"{10 * i}\t1\t{5 + abs(i % 40 - 20) * 0.4:.1f}\t3\n" for i in range(1000))
    (tmp_path / "crowds_zara02.txt").write_text("".join(rows))
    (tmp_path / "page.py").write_text("\n".join(snippets(page)), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
