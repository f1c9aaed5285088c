"""The error for a user's mistake, and the checks that raise it."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Collection, Iterable
from typing import SupportsInt, cast

import numpy as np
from numpy.typing import NDArray

from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.conversion import Converted, to_numpy, to_scalar

# A warning points at the first line outside these packages, which is the user's.
_LIBRARIES = ("pinch_gym.", "pinch_baselines.", "pinch_agents.", "pinch_studies.", "gymnasium.")


class InputError(ValueError):
    """A setting, argument or file that cannot be used. The message names the cause and the fix."""


def warn_caller(message: str) -> None:
    """Warn at the line that called into these packages or Gymnasium, however deep the cause.

    For a warning about a setting or a file, use `remarks.remark`, which a study gives only once.
    """
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def check_name(kind: str, name: object, known: Collection[str], otherwise: str = "") -> None:
    """Refuse a name that is not among the known ones, suggesting the nearest.

    `kind` says what is named, such as "policy", and `otherwise` is appended to the message.
    """
    if isinstance(name, str) and name in known:
        return
    close = difflib.get_close_matches(str(name), list(known), n=1)
    guess = f" (did you mean {close[0]!r}?)" if close else ""
    choices = f"choose from {', '.join(known)}" if known else "none is accepted here"
    raise InputError(f"unknown {kind} {name!r}{guess}; {choices}{otherwise}")


def check_keywords(kind: str, given: Iterable[str], function: Callable[..., object]) -> None:
    """Refuse names that are not keyword-only parameters of `function`."""
    parameters = inspect.signature(function).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    for name in given:
        check_name(kind, name, known)


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high], or refuse it."""
    value = to_scalar(value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:  # an int of over 308 digits
        value = number = math.inf
    if not (low <= number <= high and math.isfinite(number)):
        raise InputError(f"{name} must be a finite number from {low:g} to {high:g}, not {value}")
    return number


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int in [low, high], or refuse it. A float such as 3.0 will do."""
    value = to_scalar(value)
    is_whole_float = isinstance(value, float) and value.is_integer()
    is_whole = is_whole_float or isinstance(value, numbers.Integral)
    if is_whole and not isinstance(value, bool | np.timedelta64):
        number = int(cast(SupportsInt, value))
        if low <= number <= high:
            return number
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")


def as_array(name: str, value: object) -> Converted:
    """Convert `value` to a NumPy array of any type, and tell which of its entries are masked."""
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return Converted(value, None)
    try:
        return to_numpy(value)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers with rows of equal length") from None
    except (TypeError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"{name} cannot be read from this {type(value).__name__}: {error}"
        ) from None


def as_floats(name: str, value: object, if_masked: float | None = None) -> Floats:
    """Convert `value` to a contiguous, writable float64 array, which may be `value` itself.

    Masked entries become `if_masked`. Without that, they are refused.
    """
    if type(value) is np.ndarray and value.dtype.kind == "f":  # the usual case, made quick
        usual = np.asarray(value, dtype=np.float64, order="C")
        return usual if usual.flags.behaved else usual.copy()
    values, masked = as_array(name, value)
    if values.dtype.kind not in "fiu":
        raise InputError(
            f"{name} must be an array of real numbers, not {value!r:.60}{_why_not_real(values)}"
        )
    floats = np.asarray(values, dtype=np.float64, order="C")
    if masked is not None:
        if if_masked is None:
            raise InputError(
                f"{name} has {masked.sum():,} masked value(s), but every value is needed; "
                "fill them in, as with .filled(value)"
            )
        floats = floats.copy()
        floats[masked] = if_masked
    # Numba would compile a second version of a kernel for a read-only or unaligned array.
    return floats if floats.flags.behaved else floats.copy()


def as_flags(name: str, value: object, if_masked: bool | None = None) -> Bools:
    """Convert booleans, or zeros and ones, to a boolean array. Masks are as for `as_floats`."""
    if type(value) is bool or (type(value) is np.ndarray and value.dtype.kind == "b"):
        return np.array(value)
    values, masked = as_array(name, value)
    if masked is not None:
        if if_masked is None:
            raise InputError(f"{name} has masked values; fill them in, as with .filled(False)")
        values = np.where(masked, if_masked, values)
    is_numeric = values.dtype.kind in "fiu"
    if values.dtype.kind == "b" or (is_numeric and ((values == 0) | (values == 1)).all()):
        return values.astype(bool)
    raise InputError(
        f"{name} must hold flags, each True or False (or 1 or 0), not {value!r:.60}; "
        "to turn indices into flags, use np.isin(np.arange(count), indices)"
    )


def _why_not_real(values: NDArray[np.generic]) -> str:
    """Return the end of the message for an array that does not hold real numbers."""
    if values.dtype.kind == "c":
        return "; it is complex, so take its .real or its abs() if that is what you mean"
    if values.dtype.kind == "O":
        non_numbers = (each for each in values.flat if not isinstance(each, numbers.Real))
        return f"; a {type(next(non_numbers, None)).__name__} is not a number"
    kinds = {"b": "booleans", "U": "text", "S": "text", "T": "text"}
    return f"; it holds {kinds.get(values.dtype.kind, values.dtype)}"
