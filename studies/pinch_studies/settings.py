"""An env's keywords from text: `key=value` assignments and TOML files."""

import contextlib
import datetime
import json
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pinch_gym.envs.catalog import TASK_SETTINGS, env_settings
from pinch_gym.envs.dotted import MODEL_SETTINGS, with_part
from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError, check_name
from pinch_gym.support.files.config import read_toml

DEFAULT_ENV = "PinchPower-v0"
SETTINGS = tuple(dict.fromkeys([*Scenario.__dataclass_fields__, *TASK_SETTINGS, "randomize"]))
# Mobility settings that are text even when they look like numbers.
_TEXT_KEYS = ("mobility.path",)


def read_settings(config: Path | None, assignments: Iterable[str]) -> dict[str, Any]:
    """A TOML file's settings and then `key=value` assignments, for `assign` to apply in order."""
    settings = {} if config is None else from_toml(read_toml(config), config.parent)
    for name in MODEL_SETTINGS:
        table = settings.get(name)
        if isinstance(table, dict) and not {"model", "path"} & table.keys():
            del settings[name]  # it changes the env's own model, as --set does
            settings |= {f"{name}.{key}": value for key, value in table.items()}
    given = [parse_assignment(each) for each in assignments]
    for i, (key, value) in enumerate(given):
        if lost := [each for each, _ in given[:i] if each.startswith(f"{key}.")]:
            warnings.warn(f"{key} replaces {lost[0]}; set {key} first to keep both", stacklevel=1)
        settings.pop(key, None)
        settings[key] = value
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


def assign(settings: Mapping[str, Any], key: str, value: Any, env_id: str) -> dict[str, Any]:
    """A copy of the settings on top of an env id, with one changed. A dotted key reaches inside."""
    outer, dot, inner = key.partition(".")
    if not dot:
        return {**settings, key: value}
    check_name("setting", outer, SETTINGS)
    held = settings[outer] if outer in settings else env_settings(env_id, {}).get(outer, {})
    if outer == "randomize":  # what is drawn is named by its own dotted key
        return {**settings, outer: {**(held if isinstance(held, Mapping) else {}), inner: value}}
    return {**settings, outer: with_part(held, key, value)}
