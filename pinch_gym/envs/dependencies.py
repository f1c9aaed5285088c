"""The user's modules and files that settings name, so that a change to them can be noticed."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pinch_gym.envs.overrides import SETTINGS
from pinch_gym.formats.text import as_path
from pinch_gym.support.fingerprints import code_digests, file_digest, is_in_memory

# By kind, "modules" or "files": the digest of each module by its name, or of each file by its path.
Dependencies = dict[str, dict[str, str]]

_TAKE_CODE = frozenset({*SETTINGS, "model", "network", "function"})
_ADDRESS = re.compile(r"(\w+)[\w.]*:[^/\\]+")


def code_in(value: object, key: str = "") -> Iterator[str]:
    """The names of code among settings, however deep, such as in the choices of `randomize`."""
    if isinstance(value, Mapping):
        for name, each in value.items():
            yield from code_in(each, _inner_key(key, name))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from code_in(each, key)
    elif isinstance(value, str) and ":" in value and key in _TAKE_CODE:
        yield value


def package_of(name: object) -> str | None:
    """The top-level module of a "module:attribute" string; None for any other value."""
    found = _ADDRESS.fullmatch(name) if isinstance(name, str) else None
    return found[1] if found else None


def with_paths(value: object, replace: Callable[[str], object], key: str = "") -> Any:
    """A copy of settings with `replace(path)` for each `path` among them, however deep."""
    if isinstance(value, Mapping):
        return {
            name: with_paths(each, replace, _inner_key(key, name)) for name, each in value.items()
        }
    if isinstance(value, list):
        return [with_paths(each, replace, key) for each in value]
    return replace(value) if key == "path" and isinstance(value, str) and value else value


def with_files(settings: Any, replace: Callable[[Path], object]) -> Any:
    """A copy of settings with `replace(file)` for each `path` among them that names a file."""
    return with_paths(settings, lambda p: replace(as_path(p)) if as_path(p).is_file() else p)


def dependencies_of(settings: Mapping[str, object]) -> Dependencies:
    """Digests of what settings name. Functions must stand as their names. Nothing is imported."""
    modules: dict[str, str] = {}
    for package in map(package_of, code_in(settings)):
        if package is not None and not is_in_memory(package):
            modules |= code_digests(package)
    paths: list[str] = []
    with_paths(settings, paths.append)
    files = {path: file_digest(as_path(path)) for path in paths if as_path(path).is_file()}
    return {kind: each for kind, each in (("modules", modules), ("files", files)) if each}


def changed_since(stored: Dependencies, now: Dependencies) -> list[str]:
    """The modules and files that both name, and whose content differs."""
    return [
        name
        for kind, digests in now.items()
        for name, digest in digests.items()
        if stored.get(kind, {}).get(name, digest) != digest
    ]


def _inner_key(key: str, name: object) -> str:
    """The setting that an entry of a dict is a value of."""
    return key if name == "choice" else str(name).rpartition(".")[2]
