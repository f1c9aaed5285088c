"""Names for the functions among settings, so that stored results can tell two of them apart.

A function that can be imported is "module:name". Anything else, such as a partial, a lambda or a
callable object, also gets "#" and a digest of its code and of the values that it holds. A name is
for comparing and for showing: never import one that was read from a file.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, os.PathLike)
_MAX_DEPTH = 12  # objects nested more deeply than this do not enter a digest
_DIGEST_DIGITS = 12


def named(value: object) -> Any:
    """Copy `value` with every function in it, however deep in dicts and lists, as its name."""
    if isinstance(value, Mapping):
        return {key: named(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return named(value.tolist())
    if isinstance(value, list | tuple):
        return [named(each) for each in value]
    return name_of(value) if is_code(value) else value


def is_code(value: object) -> bool:
    """Return whether a setting's value is a function, a callable object or a scheme object."""
    return callable(value) or hasattr(value, "serve")


def name_of(function: object) -> str:
    """Return a name that is the same in every process, and differs between different functions."""
    if _is_importable(function):
        return short_name(function)
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    return short_name(inner) + digest_of(function)


def digest_of(value: object) -> str:
    """Return "#" and a hexadecimal digest of the code and the values in any object.

    Digests are stored in users' files, so what `_describe` yields for an object must not change.
    """
    digest = hashlib.sha256()
    for part in _describe(value, holder_ids=()):
        digest.update(part.encode(errors="backslashreplace") + b"\0")
    return "#" + digest.hexdigest()[:_DIGEST_DIGITS]


def short_name(function: object) -> str:
    """Return the "module:name" of a function or class, or else that of the object's class.

    Results of format version 1 stored no more than this.
    """
    owner = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(owner, '__module__', None)}:{owner.__qualname__}"


def is_vague(name: object) -> bool:
    """Return whether a stored name may stand for several functions, as in format version 1."""
    if not isinstance(name, str) or ":" not in name or "#" in name:
        return False
    qualified_name = name.partition(":")[2]
    own_name = qualified_name.rpartition(".")[2].lstrip("_")
    is_class = own_name[:1].isupper()  # it stands for any of its instances
    is_lambda_or_local = "<" in name
    return name == "functools:partial" or is_lambda_or_local or is_class


def global_names(code: types.CodeType) -> set[str]:
    """Return the names that code may look up among its globals, in its inner functions too."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names |= global_names(constant)
    return names


def _is_importable(function: object) -> bool:
    """Return whether an object's short name leads back to it, in other processes too."""
    module, _, path = short_name(function).partition(":")
    found = sys.modules.get(module)
    for attribute in path.split("."):
        found = getattr(found, attribute, None)
    return found is function and module != "__main__"  # every script is `__main__`


def _describe(value: object, holder_ids: tuple[int, ...]) -> Iterator[str]:
    """Yield pieces of text that describe a value without any memory address.

    `holder_ids` are the ids of the objects that contain it, which reveal a reference cycle.
    """
    if isinstance(value, np.generic):
        value = value.item()
    inner_holder_ids = (*holder_ids, id(value))
    if isinstance(value, _SCALARS):
        yield repr(value)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    elif id(value) in holder_ids or len(holder_ids) > _MAX_DEPTH:
        yield "..."
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_describe(each, inner_holder_ids)) for each in value)
    else:
        yield short_name(value) + "("
        if not _is_importable(value):
            for each in _contents(value):
                yield from _describe(each, inner_holder_ids)
        yield ")"


def _contents(value: object) -> Sequence[object]:
    """Return the objects that make up a value, in an order that is the same in every process."""
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: "".join(_describe(item[0], holder_ids=())))
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return [value.tolist()]
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
    is_tensor = hasattr(type(value), "detach") and hasattr(type(value), "numpy")
    if is_tensor and hasattr(value, "detach"):
        return [value.detach().cpu().numpy()]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        used = {name: value.__globals__.get(name) for name in global_names(value.__code__)}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, used]
    if isinstance(value, types.CellType):
        with contextlib.suppress(ValueError):  # not filled yet
            return [value.cell_contents]
        return []
    if inspect.isclass(value):
        members = {name: each for name, each in vars(value).items() if _is_own_member(name, each)}
        return [value.__bases__, members]
    if hasattr(value, "py_func"):  # compiled by Numba, whose state holds a random id
        return [value.py_func]
    return _pickled_contents(value)


def _pickled_contents(value: object) -> Sequence[object]:
    """Return what pickle would rebuild an object from, which covers slots and types in C."""
    try:
        reduction = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        return [type(value), getattr(value, "__dict__", None)]
    return [list(each) if isinstance(each, Iterator) else each for each in reduction]


def _is_own_member(name: str, member: object) -> bool:
    """Return whether a member of a class is its author's, and not Python's bookkeeping."""
    return isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc_"))
