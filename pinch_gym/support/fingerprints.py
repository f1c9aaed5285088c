"""Digests of the content that results depend on: values, files, weights and the user's code."""

import ast
import hashlib
import importlib.util
import json
import sys
from collections.abc import Iterator
from pathlib import Path

_OURS = ("pinch_gym", "pinch_baselines", "pinch_agents", "pinch_studies")  # they have a version
_INSTALLED = frozenset({"site-packages", "dist-packages"})


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_digests(package: str) -> dict[str, str]:
    """Of a top-level module or package, and of all that it imports except installed libraries."""
    found, waiting = dict[str, list[str]](), [package]
    while waiting:
        name = waiting.pop()
        if name in found or name in _OURS or (name != package and _is_library(name)):
            continue
        files = _files(name)
        found[name] = [file_digest(path) for path in files]
        if not _is_library(name):
            waiting += [each for path in files for each in _imports(path)]
    return {name: digest(digests) for name, digests in found.items() if digests}


def is_in_memory(package: str) -> bool:
    """Whether no other process could import it, as with a script's or a notebook's own names."""
    return package == "__main__" or (package in sys.modules and not _places(package))


def _places(name: str) -> list[Path]:
    """A top-level package's folders or a module's file, found without running it."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # made in memory
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(place) for place in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec.origin and spec.has_location else []


def _files(name: str) -> list[Path]:
    groups = (sorted(each.rglob("*.py")) if each.is_dir() else [each] for each in _places(name))
    return [path for group in groups for path in group if path.is_file()]


def _is_library(name: str) -> bool:
    """Whether it is in the standard library, or installed in this or any other environment."""
    if name in sys.stdlib_module_names:
        return True
    return any(not _INSTALLED.isdisjoint(place.parts) for place in _places(name))


def _imports(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or a file that nothing can import
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
