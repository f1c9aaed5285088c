"""Folders use only what other folders offer. `lint-imports` checks the direction."""

import ast
import importlib
import importlib.util
from pathlib import Path

from pinch_gym.envs.rewards import REWARDS
from pinch_gym.schemes.registry import SCHEMES

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "pinch_gym", *ROOT.glob("*/pinch_*/")]
SOURCES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts): path
    for package in PACKAGES
    if (package / "__init__.py").exists()
    for path in package.rglob("*.py")
}
# Its `__all__` holds the public functions, and other folders may use any of its modules.
OPEN_FOLDERS = {"pinch_gym.physics"}


def trespasses(module, source):
    """The imports of a private name, or of a module that its folder does not list."""
    for node in ast.walk(ast.parse(source)):
        if not (isinstance(node, ast.ImportFrom) and node.module.startswith("pinch_")):
            continue
        for alias in node.names:
            parts = [*node.module.split("."), alias.name]
            if alias.name.startswith("_") and alias.name != "__version__":
                yield ".".join(parts)
            for depth in range(2, len(parts)):
                folder = ".".join(parts[:depth])
                if folder in OPEN_FOLDERS:
                    continue
                if f"{folder}.__init__" in SOURCES and not module.startswith(f"{folder}."):
                    offered = getattr(importlib.import_module(folder), "__all__", ())
                    if parts[depth] not in offered:
                        yield ".".join(parts)


def test_no_folder_uses_what_another_does_not_list():
    assert len(SOURCES) > 100
    found = {name: [*trespasses(name, path.read_bytes())] for name, path in SOURCES.items()}
    assert {name: each for name, each in found.items() if each} == {}


def test_a_trespass_would_be_found():
    source = "from pinch_gym.kernels.eigen import x\nfrom pinch_gym.problem.problem import _y"
    assert len([*trespasses("pinch_gym.envs.env", source)]) == 2


def test_pinch_gym_has_few_loose_modules():
    assert len([*(ROOT / "pinch_gym").glob("*.py")]) <= 5


def comparisons_by_name(source):
    """The comparisons of `access` or `reward` with the name of a scheme or of a reward."""
    names = {*REWARDS, *(scheme.name for scheme in SCHEMES)}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare | ast.Match):
            text = ast.unparse(node)
            constants = {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
            if constants & names and ("access" in text or "reward" in text):
                yield text


def test_callers_ask_a_scheme_or_a_reward_and_never_its_name():
    assert len([*comparisons_by_name('s.access != "tdma" or given["reward"] in ("rate",)')]) == 2
    found = {name: [*comparisons_by_name(path.read_bytes())] for name, path in SOURCES.items()}
    assert {name: each for name, each in found.items() if each} == {}
