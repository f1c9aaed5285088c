"""The `mobility` setting: its checks, and its parts."""

import json
from collections.abc import Mapping
from typing import Any

from pinch_gym.mobility.gaits import MODELS, make_gaits
from pinch_gym.mobility.traces.replay import open_replay
from pinch_gym.support.checks import InputError, check_keywords, check_name
from pinch_gym.support.files.output import to_json
from pinch_gym.support.frozen import FrozenDict
from pinch_gym.support.imports import OR_YOUR_OWN


def split_mobility(mobility: str | Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The model's name and its settings."""
    settings = {"model": mobility} if isinstance(mobility, str) else dict(mobility)
    return settings.pop("model"), settings


def checked_mobility(mobility: Any) -> str | Mapping[str, Any]:
    model = mobility.get("model") if isinstance(mobility, Mapping) else mobility
    if not isinstance(model, str):
        raise InputError(
            f'mobility must be a name or {{"model": name, ...settings}}, not {mobility!r}; '
            'name a class of your own as "module:Class"'
        )
    settings = split_mobility(mobility)[1]
    if ":" not in model:  # the user's own model checks its settings when an env is made
        check_name("mobility model", model, [*MODELS, "trace"], OR_YOUR_OWN)
    if model == "trace":
        check_keywords("trace setting", settings, open_replay)
        if "path" not in settings:
            raise InputError('trace mobility needs a file: {"model": "trace", "path": ...}')
    elif model in MODELS:  # before JSON would turn NaN into None
        arrays = {key: each.tolist() for key, each in settings.items() if hasattr(each, "tolist")}
        make_gaits(model, settings | arrays)
    if isinstance(mobility, str):
        return mobility
    try:
        return FrozenDict(json.loads(to_json(mobility)))
    except TypeError as error:
        raise InputError(f"mobility settings must be plain JSON values: {error}") from None
