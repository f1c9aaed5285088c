"""Checking and reading the `mobility` setting.

It is a model's name, or {"model": name, ...settings}. The name is that of a built-in model,
"trace", or the "module:Class" of a class of your own. A `Trace` in it is stored as packed text,
so that a scenario is plain JSON.
"""

import json
from collections.abc import Mapping
from typing import Any

from pinch_gym.formats.traces.packing import Packed, pack, unpack
from pinch_gym.formats.traces.trace import Trace
from pinch_gym.mobility.models import MODELS, make_model_params
from pinch_gym.mobility.replay import open_replay
from pinch_gym.support.checks import InputError, check_keywords, check_name
from pinch_gym.support.files.output import to_json
from pinch_gym.support.frozen import frozen
from pinch_gym.support.imports import OR_YOUR_OWN

_FILE_SETTINGS = ("path", "format", "fps", "unit", "columns", "only")


def split_mobility(mobility: str | Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Split the setting into the model's name and a new dict of its settings."""
    settings = {"model": mobility} if isinstance(mobility, str) else dict(mobility)
    model = settings.pop("model")
    return model, settings


def brief_mobility(mobility: object) -> object:
    """Shorten the setting for people to read: a packed trace becomes its size and digest."""
    if isinstance(mobility, Mapping) and _holds_packed_trace(mobility):
        return {**mobility, "trace": Packed(mobility["trace"]).name}
    return mobility


def checked_mobility(mobility: object) -> str | Mapping[str, object]:
    """Check the setting, and return it as a name or as frozen JSON values."""
    if isinstance(mobility, Trace):
        mobility = {"model": "trace", "trace": mobility}
    model = mobility.get("model") if isinstance(mobility, Mapping) else mobility
    if not isinstance(model, str):
        raise InputError(
            'mobility must be a name, a Trace or {"model": name, ...settings}, '
            f'not {mobility!r:.200}; name a class of your own as "module:Class"'
        )
    settings = split_mobility(mobility)[1] if isinstance(mobility, Mapping) else {}
    if ":" not in model:  # the user's own model checks its settings when an env is made
        check_name("mobility model", model, [*MODELS, "trace"], OR_YOUR_OWN)
    if model == "trace":
        check_keywords("trace setting", settings, open_replay)
        mobility = {"model": model, **_with_packed_trace(settings)}
    elif model in MODELS:
        make_model_params(model, settings)  # checks them now, before JSON would turn NaN into None
    if isinstance(mobility, str):
        return mobility
    return _as_frozen_json(mobility)


def _as_frozen_json(mobility: object) -> Mapping[str, object]:
    try:
        values = json.loads(to_json(mobility))
    except TypeError as error:
        raise InputError(f"mobility settings must be plain JSON values: {error}") from None
    if _holds_packed_trace(values):
        values["trace"] = Packed(values["trace"])
    checked: Mapping[str, object] = frozen(values)
    return checked


def _holds_packed_trace(mobility: Mapping[str, object]) -> bool:
    return mobility.get("model") == "trace" and isinstance(mobility.get("trace"), str)


def _with_packed_trace(settings: dict[str, object]) -> dict[str, object]:
    """Check that a trace's settings name a file or hold a trace, and pack a `Trace` into text."""
    if isinstance(settings.get("path"), Trace) and "trace" not in settings:
        settings["trace"] = settings.pop("path")
    trace = settings.get("trace")
    if trace is None:
        if "path" not in settings:
            raise InputError(
                'trace mobility needs a file or a Trace: {"model": "trace", "path": ...} or '
                '{"model": "trace", "trace": ...}'
            )
        return settings
    unused = [name for name in _FILE_SETTINGS if settings.get(name) is not None]
    if unused:
        raise InputError(
            f"a Trace is already in seconds and metres, so it takes no {' or '.join(unused)}; "
            "give that where the Trace is made"
        )
    if isinstance(trace, Trace):
        return settings | {"trace": pack(trace)}
    if not isinstance(trace, str):
        raise InputError(
            f"trace must be a Trace, not a {type(trace).__name__}; "
            "make one with Trace.from_arrays or Trace.from_dataframe"
        )
    unpack(trace)  # refuses text that is no packed trace
    return settings
