"""Settings as plain values, and as values that cannot change once they are checked."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, TypeGuard

import numpy as np

from pinch_gym.support.naming import is_code


def _refuse(*_: object, **__: object) -> NoReturn:
    raise TypeError("a Scenario is frozen; use dataclasses.replace to get a changed one")


class FrozenDict(dict[str, Any]):
    """A dict that refuses every change."""

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __eq__(self, other: object) -> bool:
        try:
            return super().__eq__(other) is True
        except ValueError:  # arrays among the values compare element by element
            return bool(plain(self) == plain(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __reduce__(self) -> tuple[object, ...]:
        return frozen, (dict(self),)


class FrozenList(list[Any]):
    """A list that refuses every change. Unlike a tuple, it equals the list that it was made of."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return FrozenList, (list(self),)


def plain(value: object) -> Any:
    """Return a copy made of Python's own dicts, lists and numbers.

    It takes any mapping or sequence, such as OmegaConf's, and anything with `tolist`, such as an
    array, a tensor or a pandas column. Functions and other objects stay as they are.
    """
    if value is None or type(value) in (bool, int, float) or isinstance(value, str | bytes):
        return value
    if is_code(value):
        return value
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, Sequence):
        return [plain(each) for each in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return value


def frozen(value: object) -> Any:
    """Return a copy in which no dict, list or array can be changed, however deep it lies."""
    if isinstance(value, np.ndarray):
        array = value.copy()
        array.flags.writeable = False
        return array
    if isinstance(value, Mapping):
        return FrozenDict({key: frozen(each) for key, each in value.items()})
    if type(value) is tuple:
        return tuple(frozen(each) for each in value)
    if _is_list(value):
        return FrozenList(frozen(each) for each in value)
    return value


def thawed(value: object) -> Any:
    """Return a copy made of ordinary dicts, lists and arrays, which its receiver may change."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, Mapping):
        return {key: thawed(each) for key, each in value.items()}
    if type(value) is tuple or _is_list(value):
        return [thawed(each) for each in value]
    return value


def _is_list(value: object) -> TypeGuard[Sequence[object]]:
    """Return whether a value is a list, or another library's sequence that acts as one."""
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | tuple | range)
