"""The manual's Python snippets run, and its links lead somewhere."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIONAL = ("minari", "ray")


def snippets(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    missing = [name for name in OPTIONAL if not importlib.util.find_spec(name)]
    return [block for block in blocks if not any(imports(block, name) for name in missing)]


def imports(block, library):
    return re.search(rf"^(import|from) {library}\b", block, re.M) is not None


def keep_ray_local(home):
    """Variables under which Ray uses the loopback address alone, and reports nothing."""
    # Without this file, Ray asks cloud providers' metadata services where it is running.
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
    return {
        "HOME": str(home),
        "USERPROFILE": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(snippets, PAGES)], ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    # A stand-in for the recording that the traces page names: one person who walks for 400 s.
    rows = (f"{10 * i}\t1\t{5 + abs(i % 40 - 20) * 0.4:.1f}\t3\n" for i in range(1000))
    (tmp_path / "crowds_zara02.txt").write_text("".join(rows))
    code = "\n".join(snippets(page))
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    variables = os.environ | (keep_ray_local(tmp_path) if imports(code, "ray") else {})
    result = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
