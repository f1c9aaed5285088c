"""Giving an unpickled object arrays of its own.

joblib, Ray and pickle's out-of-band buffers deliver arrays that are read-only, or that share their
memory with the original. Kernels write to their arrays unchecked, so either would be fatal.
"""

from typing import TypeVar, cast

import numpy as np

_T = TypeVar("_T")


class OwnsArrays:
    """A base for classes whose arrays are written to, or handed to kernels.

    It covers attributes that are arrays or tuples of arrays. Attributes that were one array may
    become separate copies, so a class that relies on such sharing must restore it.
    """

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({name: with_own_arrays(value) for name, value in state.items()})


def with_own_arrays(value: _T) -> _T:
    """Return an array or a (named) tuple, with a copy of each borrowed or read-only array."""
    if isinstance(value, np.ndarray):
        if value.flags.owndata and value.flags.writeable:
            return value
        return cast(_T, np.array(value, order="C"))
    if isinstance(value, tuple):
        parts = [with_own_arrays(each) for each in value]
        if any(new is not old for new, old in zip(parts, value, strict=True)):
            rebuild = getattr(value, "_make", tuple)  # a named tuple keeps its class
            return cast(_T, rebuild(parts))
    return value
