"""Digests of the content that results depend on: values, files, weights and the user's code."""

import ast
import hashlib
import importlib.util
import json
import sys
from collections.abc import Iterator
from pathlib import Path

# These need no digest, since results store their version.
_OWN_PACKAGES = ("pinch_gym", "pinch_baselines", "pinch_agents", "pinch_studies")
_LIBRARY_FOLDERS = frozenset({"site-packages", "dist-packages"})
_DIGEST_DIGITS = 24


def digest(value: object) -> str:
    """Return a digest of a JSON value. Digests are stored in users' files and must not change."""
    text = json.dumps(value, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_digests(package: str) -> dict[str, str]:
    """Return digests of the source of a top-level module or package and of all that it imports.

    The result is keyed by top-level name. Installed libraries that it imports are left out.
    """
    file_digests: dict[str, list[str]] = {}
    pending = [package]
    while pending:
        name = pending.pop()
        if name in file_digests or name in _OWN_PACKAGES:
            continue
        is_library = _is_library(name)
        if is_library and name != package:
            continue
        files = _source_files(name)
        file_digests[name] = [file_digest(path) for path in files]
        if not is_library:
            for path in files:
                pending.extend(_imported_packages(path))
    return {name: digest(digests) for name, digests in file_digests.items() if digests}


def is_in_memory(package: str) -> bool:
    """Return whether no other process could import a module, as with a script or a notebook."""
    return package == "__main__" or (package in sys.modules and not _locations(package))


def _locations(name: str) -> list[Path]:
    """Find a top-level package's folders or a module's file, without running it."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # made in memory
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(folder) for folder in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec.origin and spec.has_location else []


def _source_files(name: str) -> list[Path]:
    """List the files of a top-level package or module, in a fixed order."""
    paths: list[Path] = []
    for location in _locations(name):
        if location.is_dir():
            paths += sorted(location.rglob("*.py"))
        else:
            paths.append(location)
    return [path for path in paths if path.is_file()]


def _is_library(name: str) -> bool:
    """Return whether a module is in the standard library, or installed in any environment."""
    if name in sys.stdlib_module_names:
        return True
    return any(_LIBRARY_FOLDERS.intersection(location.parts) for location in _locations(name))


def _imported_packages(path: Path) -> Iterator[str]:
    """Yield the top-level name in each absolute import of a source file."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or a file that nothing can import
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
