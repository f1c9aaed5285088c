"""The error for a user's mistake, and the checks that raise it."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from pinch_gym.support.arrays import Floats

_OURS = ("pinch_gym.", "pinch_baselines.", "pinch_agents.", "pinch_studies.", "gymnasium.")


class InputError(ValueError):
    """A setting, argument or file that cannot be used. The message names the cause and the fix."""


def warn_caller(message: str) -> None:
    """Warn at the line that called into these packages or Gymnasium, however deep the cause."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def check_name(kind: str, name: object, known: Collection[str], otherwise: str = "") -> None:
    """Refuse a name that is not among the known ones, suggesting the nearest."""
    if isinstance(name, str) and name in known:
        return
    close = difflib.get_close_matches(str(name), list(known), n=1)
    guess = f" (did you mean {close[0]!r}?)" if close else ""
    choices = f"choose from {', '.join(known)}" if known else "none is accepted here"
    raise InputError(f"unknown {kind} {name!r}{guess}; {choices}{otherwise}")


def check_keywords(kind: str, given: Iterable[str], function: Callable[..., Any]) -> None:
    """Refuse names that are not keyword-only parameters of `function`."""
    parameters = inspect.signature(function).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    for name in given:
        check_name(kind, name, known)


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:  # an int of over 308 digits
        value = number = math.inf
    if not (low <= number <= high and math.isfinite(number)):
        raise InputError(f"{name} must be a finite number from {low:g} to {high:g}, not {value}")
    return number


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int in [low, high]."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= int(value) <= high:  # type: ignore[call-overload]
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)  # type: ignore[call-overload,no-any-return]


def as_floats(name: str, value: object) -> Floats:
    """`value` as a contiguous float64 array, which may be `value` itself."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers with rows of equal length") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be an array of real numbers, not {value!r:.60}")
    return np.asarray(array, dtype=np.float64, order="C")
