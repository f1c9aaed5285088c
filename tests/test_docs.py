"""The manual's Python snippets run, its links lead somewhere, and its equations are typeset."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import markdown
import pytest
from mkdocs.config import load_config
from mkdocs.exceptions import PluginError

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


def as_on_the_site(text):
    """A page of this Markdown, through the site's own extensions and hooks."""
    config = load_config(str(ROOT / "mkdocs.yml"))
    [hooks] = config.hooks.values()
    page = SimpleNamespace(file=SimpleNamespace(src_uri="page.md"))
    content = markdown.markdown(
        hooks.on_page_markdown(text),
        extensions=config.markdown_extensions,
        extension_configs=config.mdx_configs,
    )
    return hooks.on_post_page(hooks.on_page_content(content, page), page)


@pytest.mark.parametrize(
    ("form", "is_block"),
    [("so ${}$.", False), ("so $`{}`$.", False), ("$$\n{}\n$$", True), ("```math\n{}\n```", True)],
)
def test_each_of_githubs_forms_of_an_equation_becomes_mathml(form, is_block):
    page = as_on_the_site(form.format(r"a_n < \frac{b_m}{2}"))
    math = ElementTree.fromstring(re.search("<math.*</math>", page, re.S)[0])
    assert [each.tag for each in math] == ["msub", "mo", "mfrac"]
    assert "".join(math.itertext()) == "an<bm2"
    assert (math.get("display") == "block") == is_block


def test_equations_that_share_a_line_can_wrap():
    page = as_on_the_site("```math\na = 1, \\qquad b = 2\n```")
    equations = ElementTree.fromstring(page)
    assert ["".join(each.itertext()) for each in equations] == ["a=1,", "b=2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r"$\fraq{a}{b}$", "cannot typeset"),
        (r"$\frac{a}{b$", "cannot typeset"),
        ("so $a + b and", "not read as an equation"),
        ("![plot](https://example.invalid/plot.png)", "fetches https://example.invalid"),
    ],
)
def test_the_site_is_not_built_with_a_broken_equation_or_a_remote_file(text, message):
    with pytest.raises(PluginError, match=message):
        as_on_the_site(text)
