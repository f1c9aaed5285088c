"""The `randomize` keyword: settings that are drawn anew for each episode."""

import json
import math
import numbers
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pinch_gym.scenario import Scenario
from pinch_gym.support.checks import InputError, check_name, check_number
from pinch_gym.support.files.output import to_json

Ranges = dict[str, Any]
_INSIDE = math.pi / 6  # not a half, at which a range of counts would pass for a whole number
_FORMS = '[low, high], {"log_uniform": [low, high]} or {"choice": [...]}'


def checked_ranges(randomize: object) -> Ranges:
    """`randomize` as plain JSON values of its own."""
    if randomize is None:
        return {}
    if not isinstance(randomize, Mapping):
        raise InputError(
            f'randomize must be a dict such as {{"epsilon": [0.01, 0.2]}}, not {randomize!r:.60}'
        )
    for name in randomize:
        check_name("setting to randomize", str(name).split(".")[0], Scenario.__dataclass_fields__)
    return {name: _checked(f"randomize[{name!r}]", each) for name, each in randomize.items()}


def draw(ranges: Ranges, key: int) -> dict[str, Any]:
    """The values for the episode of this key. No draw depends on what else is drawn."""
    streams = {name: np.random.default_rng([key, zlib.crc32(name.encode())]) for name in ranges}
    return {name: _quantile(each, streams[name].random()) for name, each in ranges.items()}


def extremes(ranges: Ranges) -> list[dict[str, Any]]:
    """The draws worth trying at once: each end or choice, all lows, all highs, and the middle."""
    values = {
        name: next(iter(each.values())) if isinstance(each, dict) else each
        for name, each in ranges.items()
    }
    middle = {name: _quantile(each, _INSIDE) for name, each in ranges.items()}
    alone = [middle | {name: value} for name, each in values.items() for value in each]
    ends = [{name: each[end] for name, each in values.items()} for end in (0, -1)]
    return [*alone, *ends, middle]


def _quantile(form: Any, share: float) -> Any:
    if isinstance(form, list):
        low, high = form
        return min(low + share * (high - low), high)
    if "choice" in form:
        return form["choice"][int(share * len(form["choice"]))]
    low, high = form["log_uniform"]
    return min(low * math.pow(high / low, share), high)


def _checked(label: str, form: Any) -> Any:
    if not isinstance(form, Mapping):
        return _ends(label, form)
    if set(form) == {"log_uniform"}:
        ends = _ends(label, form["log_uniform"])
        if ends[0] <= 0:
            raise InputError(f"{label} is log_uniform, so it must start above 0, not at {ends[0]}")
        return {"log_uniform": ends}
    choices = form.get("choice")
    if len(form) > 1 or not isinstance(choices, list | tuple | np.ndarray) or len(choices) == 0:
        raise InputError(f"{label} must be {_FORMS}, not {form!r:.60}")
    try:
        for each in choices:
            if isinstance(each, float):  # before JSON would turn NaN into None
                check_number(label, each)
        return {"choice": json.loads(to_json(choices))}
    except TypeError:
        raise InputError(
            f'{label} must hold plain JSON values; name a function as "module:function"'
        ) from None


def _ends(label: str, pair: Any) -> list[float]:
    pair = pair.tolist() if isinstance(pair, np.ndarray) else pair
    is_pair = isinstance(pair, list | tuple) and len(pair) == 2
    if not (is_pair and all(isinstance(end, numbers.Real) for end in pair)):
        raise InputError(f"{label} must be {_FORMS}, not {pair!r:.60}")
    low, high = (check_number(label, end) for end in pair)
    if low > high:
        raise InputError(f"{label} runs from {low:g} down to {high:g}; put the lower end first")
    return [low, high]
