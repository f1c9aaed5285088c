"""What lets one formula run on NumPy arrays and on PyTorch tensors: the Python array API.

A function takes `xp = namespace(array)` and writes `xp.exp` where NumPy code has `np.exp`.
"""

from __future__ import annotations

from typing import Protocol, cast

import array_api_compat
import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.support.conversion import is_tensor


class Array(Protocol):
    """A NumPy array or a PyTorch tensor."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> object: ...
    @property
    def mT(self) -> Array: ...
    def __getitem__(self, index: object, /) -> Array: ...
    def __neg__(self) -> Array: ...
    def __add__(self, other: Array | complex, /) -> Array: ...
    def __radd__(self, other: complex, /) -> Array: ...
    def __sub__(self, other: Array | complex, /) -> Array: ...
    def __rsub__(self, other: complex, /) -> Array: ...
    def __mul__(self, other: Array | complex, /) -> Array: ...
    def __rmul__(self, other: complex, /) -> Array: ...
    def __truediv__(self, other: Array | complex, /) -> Array: ...
    def __rtruediv__(self, other: complex, /) -> Array: ...
    def __pow__(self, other: float, /) -> Array: ...
    def __rpow__(self, other: float, /) -> Array: ...
    def __mod__(self, other: float, /) -> Array: ...
    def __matmul__(self, other: Array, /) -> Array: ...
    def __lt__(self, other: Array | float, /) -> Array: ...
    def __le__(self, other: Array | float, /) -> Array: ...
    def __gt__(self, other: Array | float, /) -> Array: ...
    def __ge__(self, other: Array | float, /) -> Array: ...
    def __invert__(self) -> Array: ...
    def __and__(self, other: Array, /) -> Array: ...
    def __or__(self, other: Array, /) -> Array: ...


class _Tensor(Protocol):
    def detach(self) -> Array: ...


class _Function(Protocol):
    def __call__(self, *arguments: object, **keywords: object) -> Array: ...


class _LinearAlgebra(Protocol):
    def diagonal(self, matrices: Array, /) -> Array: ...
    def solve(self, matrices: Array, right: Array, /) -> Array: ...
    def eigvalsh(self, matrices: Array, /) -> Array: ...
    def eigh(self, matrices: Array, /) -> tuple[Array, Array]: ...


class Namespace(Protocol):
    """The functions of the array API, as NumPy or PyTorch has them."""

    linalg: _LinearAlgebra

    def finfo(self, dtype: object, /) -> np.finfo[np.float64]: ...
    def __getattr__(self, name: str) -> _Function: ...


# NumPy 2 follows the standard by itself, and its wrapper is slow to import.
NUMPY = cast(Namespace, np)
_NUMPY_TYPES = (np.ndarray, np.generic)


def namespace(array: Array) -> Namespace:
    """Return the functions that work on this array."""
    if isinstance(array, _NUMPY_TYPES):
        return NUMPY
    return cast(Namespace, array_api_compat.array_namespace(array))


def device_of(array: Array) -> object:
    """Return the device on which this array lies."""
    return array_api_compat.device(array)


def constant(values: ArrayLike, like: Array) -> Array:
    """Return real numbers in the library, in the precision and on the device of `like`."""
    xp = namespace(like)
    if xp is NUMPY:
        return xp.asarray(values, dtype=xp.float64)
    return xp.asarray(np.array(values), dtype=xp.real(like).dtype, device=device_of(like))


def is_diagonal(matrices: Array) -> Array:
    """Return the mask of the diagonal of square matrices."""
    xp = namespace(matrices)
    return xp.eye(matrices.shape[-1], dtype=xp.bool, device=device_of(matrices))


def stop_gradient(array: Array) -> Array:
    """Return the same values, as a constant under differentiation."""
    if is_tensor(array):
        return cast(_Tensor, array).detach()
    return array


def abs_squared(values: Array) -> Array:
    """Return |z|² of complex values."""
    xp = namespace(values)
    return xp.real(values) ** 2 + xp.imag(values) ** 2
