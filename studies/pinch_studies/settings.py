"""An env's keywords from text: `key=value` assignments and TOML files."""

import contextlib
import json
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.config import read_toml

# Mobility settings that are text even when they look like numbers.
_TEXT_KEYS = ("mobility.path",)


def read_settings(config: Path | None, assignments: Iterable[str]) -> dict[str, Any]:
    """A TOML file's settings, with `key=value` assignments on top."""
    settings = {} if config is None else from_toml(read_toml(config), config.parent)
    mobility = settings.get("mobility")
    if isinstance(mobility, dict) and "path" not in mobility:  # as `assign` reads mobility.x
        settings["mobility"] = {"model": Scenario.mobility} | mobility
    for assignment in assignments:
        settings = assign(settings, *parse_assignment(assignment))
    return settings


def from_toml(value: Any, folder: Path) -> Any:
    """TOML values, with "none" as None and each trace's path taken from `folder` if it is there."""
    if isinstance(value, list):
        return [from_toml(each, folder) for each in value]
    if isinstance(value, dict):
        table = {key: from_toml(each, folder) for key, each in value.items()}
        if isinstance(table.get("path"), str) and (folder / table["path"]).is_file():
            table["path"] = str(folder / table["path"])
        return table
    return None if isinstance(value, str) and value.lower() == "none" else value


def parse_assignment(assignment: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"{assignment!r} is not of the form key=value, as in epsilon=0.1")
    return key, text if key in _TEXT_KEYS else parse_value(text)


def parse_value(text: str) -> Any:
    """A number, list or table as JSON or TOML writes it, "none", or else the text itself."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with contextlib.suppress(ValueError):
        return float(text)  # such as .5
    if text.startswith(("[", "{")):
        raise InputError(
            f'cannot read {text!r:.80}; write lists as [1, 2] and tables as {{"a": 1}}'
        )
    return None if text.lower() == "none" else text


def assign(settings: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of `settings` with one changed. `mobility.x` is the mobility model's setting x."""
    outer, dot, inner = key.partition(".")
    if outer != "mobility" or not dot:
        return {**settings, key: value}
    mobility = settings.get("mobility", Scenario.mobility)
    table = mobility if isinstance(mobility, Mapping) else {"model": mobility}
    return {**settings, "mobility": {**table, inner: value}}
