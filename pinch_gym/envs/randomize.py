"""Domain randomisation: the ranges of settings, and draws from them.

The env's keyword `randomize` and `train`'s keyword `rooms` both take these forms of a range:

    [low, high]                     uniform; a count of waveguides, antennas or users stays whole
    {"log_uniform": [low, high]}    uniform in the logarithm
    {"per_user": [low, high]}       uniform, for each user by itself
    {"choice": [...]}               one of any values
"""

import json
import math
import numbers
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pinch_gym.envs.dotted import field_of
from pinch_gym.scenario import Scenario
from pinch_gym.settings.fields import PER_USER
from pinch_gym.support.arrays import Floats, Keys
from pinch_gym.support.checks import InputError, check_integer, check_name, check_number
from pinch_gym.support.files.output import to_json
from pinch_gym.support.first_draws import first_uniform
from pinch_gym.support.frozen import plain

Range = list[Any] | dict[str, list[Any]]
Ranges = dict[str, Range]

COUNTS = ("num_waveguides", "num_users", "antennas_per_waveguide")
_UNIFORM, _LOG_UNIFORM, _PER_USER, _CHOICE = "uniform", "log_uniform", "per_user", "choice"
_FORMS = '[low, high], {"log_uniform": [low, high]} or {"choice": [...]}'
_TABLES = (
    "mobility",
    "los_law",
    "access",
    "obstacles",
)  # the fields that have settings inside them
_INSIDE = math.pi / 6  # not a half, at which a range of counts would pass for a whole number
_MAX_COUNT = 2**31


def checked_ranges(ranges: object, keyword: str = "randomize") -> Ranges:
    """The ranges that were given under `keyword`, checked and as plain JSON values."""
    if ranges is None:
        return {}
    if not isinstance(ranges, Mapping):
        raise InputError(
            f'{keyword} must be a dict such as {{"epsilon": [0.01, 0.2]}}, not {ranges!r:.60}'
        )
    checked = {}
    for name, form in _by_dotted_name(plain(ranges)).items():
        check_name("setting to randomize", field_of(name), Scenario.__dataclass_fields__)
        checked[name] = _checked(f"{keyword}[{name!r}]", name, form)
    return checked


def draw(ranges: Ranges, key: int, num_users: int) -> dict[str, Any]:
    """The values for the episode of this key. No draw depends on what else is drawn."""
    values: dict[str, Any] = {}
    for name in sorted(ranges, key=lambda name: name != "num_users"):
        rng = np.random.default_rng([key, _salt(name)])
        if _split(ranges[name])[0] == _PER_USER:
            shares = rng.random(int(values.get("num_users", num_users))).tolist()
            values[name] = [_quantile(name, ranges[name], share) for share in shares]
        else:
            values[name] = _quantile(name, ranges[name], rng.random())
    return {name: values[name] for name in ranges}


def draw_many(intervals: Ranges, keys: Keys, num_users: int) -> dict[str, Floats]:
    """What `draw` gives for each key, from ranges of real numbers: shape (B, 1) or (B, M)."""
    values = {}
    for name, form in intervals.items():
        if _split(form)[0] == _PER_USER:
            drawn = [draw({name: form}, key, num_users)[name] for key in keys.tolist()]
        else:
            shares = first_uniform(keys, _salt(name)).tolist()
            drawn = [_quantile(name, form, share) for share in shares]
        values[name] = np.reshape(drawn, (len(keys), -1))
    return values


def extremes(ranges: Ranges) -> list[dict[str, Any]]:
    """The draws worth trying at once: each end or choice, all lows, all highs, and the middle."""
    listed = {name: _split(form)[1] for name, form in ranges.items()}
    middle = middle_of(ranges)
    alone = [middle | {name: value} for name, values in listed.items() for value in values]
    lows = {name: values[0] for name, values in listed.items()}
    highs = {name: values[-1] for name, values in listed.items()}
    return [*alone, lows, highs, middle]


def middle_of(ranges: Ranges) -> dict[str, Any]:
    """A value from near the middle of each range."""
    return {name: _quantile(name, form, _INSIDE) for name, form in ranges.items()}


def choices_of(form: Range) -> list[Any]:
    """The values that a range chooses from; none if it is an interval."""
    kind, values = _split(form)
    return values if kind == _CHOICE else []


def ends_of(form: Range) -> list[float] | None:
    """The lowest and the highest value of an interval; None for a choice."""
    kind, values = _split(form)
    return None if kind == _CHOICE else values


def is_within(value: object, form: Range) -> bool:
    """Whether a value is among a range's choices, or else each of its numbers within its ends."""
    kind, values = _split(form)
    if kind == _CHOICE:
        return value in values
    low, high = values
    entries = value if isinstance(value, list) else [value]
    return all(isinstance(each, int | float) and low <= each <= high for each in entries)


def range_text(form: Range) -> str:
    """A range in a few words, such as "0.01 to 0.2"."""
    kind, values = _split(form)
    words = [f"{each:g}" if isinstance(each, float) else f"{each!s:.60}" for each in values]
    return ", ".join(words) if kind == _CHOICE else " to ".join(words)


def _salt(name: str) -> int:
    """What makes a setting's draws differ from the others' in the same episode."""
    return zlib.crc32(name.encode())


def _split(form: Range) -> tuple[str, list[Any]]:
    """A checked range's kind, and its ends or its choices."""
    if isinstance(form, list):
        return _UNIFORM, form
    [(kind, values)] = form.items()
    return kind, values


def _quantile(name: str, form: Range, share: float) -> Any:
    """The value that a uniform number in [0, 1) draws."""
    kind, values = _split(form)
    if kind == _CHOICE:
        return values[int(share * len(values))]
    low, high = values
    top = high + 1 if name in COUNTS else high  # a count is rounded down
    if kind == _LOG_UNIFORM:
        value = low * math.pow(top / low, share)
    else:
        value = low + share * (top - low)
    return min(int(value) if name in COUNTS else value, high)


def _by_dotted_name(ranges: dict[str, object]) -> dict[str, Any]:
    """With dotted names where TOML has made tables of them."""
    flat: dict[str, object] = {}
    for name, form in ranges.items():
        table = form if isinstance(form, dict) and field_of(name) in _TABLES else {}
        if table and not table.keys() & {_LOG_UNIFORM, _PER_USER, _CHOICE}:
            flat |= _by_dotted_name({f"{name}.{inner}": each for inner, each in table.items()})
        else:
            flat[str(name)] = form
    return flat


def _checked(label: str, name: str, form: object) -> Range:
    if not isinstance(form, dict):
        return _checked_ends(label, name, form)
    if form.keys() == {_LOG_UNIFORM}:
        ends = _checked_ends(label, name, form[_LOG_UNIFORM])
        if ends[0] <= 0:
            raise InputError(f"{label} is log_uniform, so it must start above 0, not at {ends[0]}")
        return {_LOG_UNIFORM: ends}
    if form.keys() == {_PER_USER}:
        if name not in PER_USER:
            raise InputError(f"{label} cannot be per_user; only {', '.join(PER_USER)} can")
        return {_PER_USER: _checked_ends(label, name, form[_PER_USER])}
    choices = form.get(_CHOICE)
    if len(form) > 1 or not isinstance(choices, list) or not choices:
        raise InputError(f"{label} must be {_FORMS}, not {form!r:.60}")
    for each in choices:
        if isinstance(each, float):  # before JSON would turn NaN into None
            check_number(label, each)
    try:
        return {_CHOICE: json.loads(to_json(choices))}
    except TypeError:
        raise InputError(
            f'{label} must hold plain JSON values; name a function as "module:function"'
        ) from None


def _checked_ends(label: str, name: str, pair: object) -> list[float]:
    if not isinstance(pair, list) or [isinstance(end, numbers.Real) for end in pair] != [True] * 2:
        raise InputError(f"{label} must be {_FORMS}, not {pair!r:.60}")
    ends: list[float]
    if name in COUNTS:
        ends = [check_integer(label, end, 1, _MAX_COUNT) for end in pair]
    else:
        ends = [check_number(label, end) for end in pair]
    low, high = ends
    if low > high:
        raise InputError(f"{label} runs from {low:g} down to {high:g}; put the lower end first")
    return ends
