"""The manual's Python snippets run, its links lead somewhere, and its equations are typeset."""

import importlib.util
import json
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
from pymdownx.slugs import slugify

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "docs").glob("*.ipynb"))
# No extra installs these, so the blocks that import one run by themselves, where it is installed.
OPTIONAL = ("minari", "ray")
PUBLIC_MODULES = (
    "pinch_gym",
    "pinch_gym.physics",
    "pinch_gym.wrappers",
    "pinch_baselines",
    "pinch_agents",
    "pinch_studies",
)


def text_of(page):
    """The Markdown of a page or a notebook."""
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
    return "\n\n".join("".join(cell["source"]) for cell in cells)


def scripts():
    """The Python blocks of each page as one script, and the optional library that it needs."""
    for page in PAGES:
        blocks_by_library = {}
        for block in re.findall(r"^```python\n(.*?)^```", text_of(page), re.M | re.S):
            library = next((name for name in OPTIONAL if imports(block, name)), None)
            blocks_by_library.setdefault(library, []).append(block)
        for library, blocks in blocks_by_library.items():
            name = f"{page.name}-{library}" if library else page.name
            yield pytest.param("\n".join(blocks), library, id=name)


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
@pytest.mark.parametrize(("code", "library"), [*scripts()])
def test_snippets_run(code, library, tmp_path):
    if library and not importlib.util.find_spec(library):
        pytest.skip(f"{library} is not installed")
    # A stand-in for the recording that the traces page names: one person who walks for 400 s.
    rows = (f"{10 * i}\t1\t{5 + abs(i % 40 - 20) * 0.4:.1f}\t3\n" for i in range(1000))
    (tmp_path / "crowds_zara02.txt").write_text("".join(rows))
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    variables = os.environ | (keep_ray_local(tmp_path) if library == "ray" else {})
    result = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def links_of(page):
    """The file and the anchor of each link that stays in the repository."""
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        yield (page.parent / name if name else page), anchor


def api_entries():
    return re.findall(r"^::: (\S+)", text_of(ROOT / "docs/api.md"), re.M)


def anchors_of(page):
    prose = re.sub(r"^```.*?^```", "", text_of(page), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    anchors = [slugify(case="lower")(heading, "-") for heading in headings]
    return anchors + (api_entries() if page.name == "api.md" else [])


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_links_lead_to_files_and_their_headings(page):
    for target, anchor in links_of(page):
        assert target.exists()
        assert not anchor or anchor in anchors_of(target), target


def test_the_readme_links_to_every_page():
    linked = {target for target, _ in links_of(ROOT / "README.md")}
    unlinked = {page.name for page in PAGES + NOTEBOOKS if page not in linked}
    assert unlinked == {"README.md", "index.md"}


def test_the_api_page_has_every_public_name_once():
    public = [
        f"{module}.{name}"
        for module in PUBLIC_MODULES
        for name in importlib.import_module(module).__all__
    ]
    fields = "pinch_gym.settings.fields.ScenarioFields"
    assert sorted(api_entries()) == sorted([*public, fields])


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
