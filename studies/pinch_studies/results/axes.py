"""The values on a grid's axes: how they are rounded, shown, stored and found again."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np

from pinch_gym.formats.traces.trace import Trace
from pinch_gym.mobility.settings import brief_mobility, checked_mobility
from pinch_gym.support.checks import InputError
from pinch_gym.support.files.output import to_json
from pinch_gym.support.frozen import plain
from pinch_gym.support.naming import named
from pinch_studies.reports.tables import value_text

Grid = dict[str, list[object]]  # the values of each axis

_TYPED_DIGITS = 12  # nobody types more, and rounding noise begins well after them
_FLOAT32_DIGITS = 6
_ROUNDING_NOISE = 1e-14  # relative


def plain_value(value: object) -> object:
    """Return a value in Python's own types. A float32 stays one, so that `as_typed` knows it."""
    is_float32 = str(getattr(value, "dtype", "")).endswith("float32")
    if is_float32 and getattr(value, "ndim", None) == 0:
        return np.float32(plain(value))
    return plain(value)


def as_typed(values: Sequence[object]) -> list[object]:
    """Return an axis without rounding noise, such as the 0.30000000000000004 of `np.arange`."""
    zero_within = _noise_around_zero([each for each in values if isinstance(each, float)])
    return [_without_noise(each, zero_within) for each in values]


def shown(value: object) -> object:
    """Return a value of an axis as JSON holds it, with a short name for a function or a trace."""
    if isinstance(value, Trace) or (isinstance(value, Mapping) and "trace" in value):
        return brief_mobility(checked_mobility(value))
    try:
        return json.loads(to_json(named(value)))
    except TypeError:
        raise InputError(
            f"the grid cannot hold {value!r:.60}; give numbers, texts or lists"
        ) from None


def index_on_axis(key: str, axis: Sequence[object], value: object) -> int:
    """Return where a value lies on an axis of a result, whatever rounding noise either has."""
    *typed_axis, typed = as_typed([*axis, plain_value(value)])
    if shown(typed) not in typed_axis:
        choices = ", ".join(map(value_text, axis))
        raise InputError(f"the grid has no {key}={value_text(typed)}; choose from {choices}")
    return typed_axis.index(shown(typed))


def axis_columns(point: Mapping[str, object]) -> dict[str, object]:
    """Return a point as the first columns of a CSV file or a DataFrame."""
    columns = {}
    for key, value in point.items():
        column = "reward_name" if key == "reward" else key  # `reward` is a metric's column
        columns[column] = "none" if value is None else value  # an empty field reads as missing
    return columns


def point_text(point: Mapping[str, object]) -> str:
    """Write a point as `key=value, key=value`."""
    return ", ".join(f"{key}={value_text(value)}" for key, value in point.items())


def _noise_around_zero(numbers: Sequence[float]) -> float:
    """Return the size up to which a number on this axis is a 0 with rounding noise."""
    if not numbers:
        return 0.0
    # Only an axis that crosses 0 can miss it by rounding; on others a tiny value is meant.
    crosses_zero = min(numbers) < -abs(max(numbers)) * _ROUNDING_NOISE < 0 <= max(numbers)
    return max(map(abs, numbers)) * _ROUNDING_NOISE if crosses_zero else 0.0


def _without_noise(value: object, zero_within: float) -> object:
    if isinstance(value, np.float32):
        return float(f"{value:.{_FLOAT32_DIGITS}g}")
    if not isinstance(value, float):
        return value
    if abs(value) <= zero_within:
        return 0.0
    typed = float(f"{value:.{_TYPED_DIGITS}g}")
    return typed if math.isclose(typed, value, rel_tol=_ROUNDING_NOISE) else value
