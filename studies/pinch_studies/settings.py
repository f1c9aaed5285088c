"""An env's keywords from text: `key=value` assignments and TOML files."""

import contextlib
import datetime
import json
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TypeVar

from pinch_gym.envs.dependencies import with_paths
from pinch_gym.envs.dotted import MODEL_SETTINGS
from pinch_gym.envs.overrides import Keywords, as_level
from pinch_gym.formats.config import read_toml
from pinch_gym.support.checks import InputError

Container = TypeVar("Container")

DEFAULT_ENV = "PinchPower-v0"
_TEXT_KEYS = ("mobility.path",)  # settings that are text even when they look like numbers
_CONSTANTS = {"none": None, "true": True, "false": False}


class Configured(NamedTuple):
    """An env as the command line gives it: an id if one is named, and a config file's settings."""

    env_id: str | None
    settings: Keywords


def read_config(path: Path) -> Keywords:
    """Return the settings in a TOML file, and whatever else it holds."""
    settings: Keywords = from_toml(read_toml(path), path.parent)
    for name in MODEL_SETTINGS:
        table = settings.get(name)
        if isinstance(table, dict) and "model" not in table and "path" not in table:
            # A table that names no model changes the env's own, as --set does.
            del settings[name]
            dotted = {f"{name}.{key}": value for key, value in table.items()}
            settings = as_level([*settings.items(), *dotted.items()])
    return settings


def read_assignments(assignments: Iterable[str]) -> Keywords:
    """Return the settings that `key=value` texts give."""
    return as_level(map(parse_assignment, assignments))


def from_toml(values: Container, folder: Path) -> Container:
    """Copy a TOML table or array, with "none" as None.

    A trace's path is taken from `folder` if the file is there.
    """

    def located(path: str) -> str:
        return str(folder / path) if (folder / path).is_file() else path

    converted: Container = with_paths(_with_none(values), located)
    return converted


def parse_assignment(assignment: str) -> tuple[str, object]:
    """Return the key and the value of `key=value`."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"{assignment!r} is not of the form key=value, as in epsilon=0.1")
    if key in _TEXT_KEYS:
        return key, text
    return key, parse_value(text)


def parse_options(assignments: Iterable[str]) -> dict[str, object]:
    """Return the options of a policy that `key=value` texts give, each at most once."""
    pairs = [parse_assignment(each) for each in assignments]
    options = dict(pairs)
    if len(options) < len(pairs):
        raise InputError(f"an option is given twice among {', '.join(key for key, _ in pairs)}")
    return options


def split_outside_brackets(text: str, separator: str = ",") -> list[str]:
    """Split a text at each separator that no bracket encloses."""
    pieces = [""]
    depth = 0
    for character in text:
        if character in "[{(":
            depth += 1
        elif character in "]})":
            depth -= 1
        if character == separator and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    return pieces


def parse_value(text: str) -> object:
    """Read a number, list or table as JSON or TOML writes it, "none", or else the text itself."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)
    with contextlib.suppress(ValueError, RecursionError):
        value = tomllib.loads(f"value = {text}")["value"]
        if isinstance(value, list | dict):
            return from_toml(value, Path())
        if not isinstance(value, datetime.date | datetime.time):
            return value
    with contextlib.suppress(ValueError):
        return float(text)  # such as .5
    if text.startswith(("[", "{")):
        raise InputError(
            f'cannot read {text!r:.80}; write lists as [1, 2] and tables as {{"a": 1}}'
        )
    return _CONSTANTS.get(text.lower(), text)


def _with_none(value: object) -> object:
    """Replace the text "none" with None, however deep, since TOML has no such value."""
    if isinstance(value, list):
        return [_with_none(each) for each in value]
    if isinstance(value, dict):
        return {key: _with_none(each) for key, each in value.items()}
    if isinstance(value, str) and value.lower() == "none":
        return None
    return value
