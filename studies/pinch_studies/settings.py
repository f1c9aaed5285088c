"""An env's keywords from text: `key=value` assignments and TOML files."""

import contextlib
import datetime
import json
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pinch_gym.envs.dependencies import with_paths
from pinch_gym.envs.dotted import MODEL_SETTINGS
from pinch_gym.envs.overrides import Keywords, as_level
from pinch_gym.formats.config import read_toml
from pinch_gym.support.checks import InputError

DEFAULT_ENV = "PinchPower-v0"
# Mobility settings that are text even when they look like numbers.
_TEXT_KEYS = ("mobility.path",)


class Configured(NamedTuple):
    """An env as the command line gives it: an id if one is named, and a config file's settings."""

    env_id: str | None
    settings: Keywords


def read_config(path: Path) -> Keywords:
    """The settings in a TOML file, and whatever else it holds."""
    settings: Keywords = from_toml(read_toml(path), path.parent)
    for name in MODEL_SETTINGS:
        table = settings.get(name)
        if isinstance(table, dict) and not {"model", "path"} & table.keys():
            del settings[name]  # it changes the env's own model, as --set does
            parts = {f"{name}.{key}": value for key, value in table.items()}
            settings = as_level([*settings.items(), *parts.items()])
    return settings


def read_assignments(assignments: Iterable[str]) -> Keywords:
    """The settings that `key=value` texts give."""
    return as_level(map(parse_assignment, assignments))


def from_toml(value: Any, folder: Path) -> Any:
    """TOML values, with "none" as None and each trace's path taken from `folder` if it is there."""
    return with_paths(_with_none(value), lambda path: _beside(folder, path))


def _with_none(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_none(each) for each in value]
    if isinstance(value, dict):
        return {key: _with_none(each) for key, each in value.items()}
    return None if isinstance(value, str) and value.lower() == "none" else value


def _beside(folder: Path, path: str) -> str:
    return str(folder / path) if (folder / path).is_file() else path


def parse_assignment(assignment: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"{assignment!r} is not of the form key=value, as in epsilon=0.1")
    return key, text if key in _TEXT_KEYS else parse_value(text)


def parse_options(assignments: Iterable[str]) -> dict[str, Any]:
    pairs = [parse_assignment(each) for each in assignments]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"an option is given twice among {', '.join(key for key, _ in pairs)}")
    return dict(pairs)


def split_outside_brackets(text: str, separator: str = ",") -> list[str]:
    pieces, depth = [""], 0
    for character in text:
        depth += (character in "[{(") - (character in "]})")
        if character == separator and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    return pieces


def parse_value(text: str) -> Any:
    """A number, list or table as JSON or TOML writes it, "none", or else the text itself."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)
    with contextlib.suppress(ValueError, RecursionError):
        value = tomllib.loads(f"value = {text}")["value"]
        if not isinstance(value, datetime.date | datetime.time):
            return from_toml(value, Path()) if isinstance(value, list | dict) else value
    with contextlib.suppress(ValueError):
        return float(text)  # such as .5
    if text.startswith(("[", "{")):
        raise InputError(
            f'cannot read {text!r:.80}; write lists as [1, 2] and tables as {{"a": 1}}'
        )
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)
