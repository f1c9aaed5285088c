"""Turning the arrays and numbers of other libraries into NumPy's, without losing a mask."""

import decimal
import numbers
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pinch_gym.support.arrays import Bools

# A list of these has no mask and no tensor in it, so NumPy can convert it in one call.
_PLAIN_TYPES = frozenset({float, int, bool, np.float64, np.float32, np.int64, np.ndarray})


class Converted(NamedTuple):
    """A NumPy array, and which of its entries were masked in the original."""

    values: NDArray[np.generic]
    masked: Bools | None  # shaped like the values; None if no entry is masked


def to_numpy(value: object) -> Converted:
    """Convert an array, a tensor, a pandas object or nested sequences of these to a NumPy array.

    It raises what NumPy or the value's own library raises, such as ValueError for ragged rows.
    """
    if is_tensor(value):
        return Converted(_tensor_values(value), None)
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | memoryview):
        return _stack(list(value))
    if isinstance(value, decimal.Decimal):
        return Converted(np.asarray(float(value)), None)
    masked = _mask_of(value)
    values = np.asarray(value)
    holds_objects = values.dtype.kind == "O" and values.size > 0
    if holds_objects and values.ndim:  # its entries may be numbers
        values, masked_entries = _stack(values.tolist())
        if masked is None:
            masked = masked_entries
    elif holds_objects and isinstance(values.item(), numbers.Real):
        values = np.asarray(float(values.item()))  # a fraction, or a huge int
    return Converted(values, masked)


def to_scalar(value: object) -> object:
    """Return the Python number in a NumPy scalar or a 0-d array or tensor, or else `value`."""
    if isinstance(value, decimal.Decimal) and value.is_finite():
        return float(value)
    if getattr(value, "shape", None) != ():
        return value
    try:
        values, masked = to_numpy(value)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        return value  # for the caller to refuse
    return values.item() if masked is None and values.dtype.kind in "biufO" else value


def _stack(entries: list[object]) -> Converted:
    """Convert each entry, and stack the values and the masks along a new first axis."""
    if _PLAIN_TYPES.issuperset(map(type, entries)):
        plain = np.asarray(entries)
        if plain.dtype.kind != "O":
            return Converted(plain, None)
    parts = [to_numpy(each) for each in entries]
    values = np.stack([part.values for part in parts])
    if all(part.masked is None for part in parts):
        return Converted(values, None)
    masked = np.zeros(values.shape, bool)
    for row, part in enumerate(parts):
        if part.masked is not None:
            masked[row] = part.masked
    return Converted(values, masked)


def _mask_of(value: object) -> Bools | None:
    """Return the mask of a masked array, or None if nothing is masked."""
    if type(value) is np.ndarray or not isinstance(value, np.ndarray):
        return None  # without importing numpy.ma, which is slow
    if value.dtype.names is None and np.ma.is_masked(value):
        return np.ma.getmaskarray(value)
    return None


def is_tensor(value: object) -> bool:
    """Return whether `value` is a PyTorch tensor, without importing PyTorch."""
    torch = sys.modules.get("torch")  # nobody holds a tensor without having imported it
    return torch is not None and isinstance(value, torch.Tensor)


def _tensor_values(value: object) -> NDArray[np.generic]:
    """Return the values of a PyTorch tensor on any device, without its gradient."""
    torch = sys.modules["torch"]
    tensor = torch.Tensor.detach(value).cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy has no bfloat16
        tensor = tensor.float()
    return np.asarray(tensor.numpy(force=True))
