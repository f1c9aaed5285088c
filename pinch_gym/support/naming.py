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
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, os.PathLike)
_MAX_DEPTH = 12


def named(value: Any) -> Any:
    """`value` with every function in it, however deep in dicts and lists, replaced by its name."""
    if isinstance(value, Mapping):
        return {key: named(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return named(value.tolist())
    if isinstance(value, list | tuple):
        return [named(each) for each in value]
    return name_of(value) if callable(value) else value


def name_of(function: Any) -> str:
    """The same in every process for equal functions, and different for different ones."""
    if _is_importable(function):
        return short_name(function)
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    return short_name(inner) + digest_of(function)


def digest_of(value: Any) -> str:
    """A "#" and twelve digits that follow the code and the values in any object."""
    digest = hashlib.sha256()
    for part in _parts(value, ()):
        digest.update(part.encode(errors="backslashreplace") + b"\0")
    return "#" + digest.hexdigest()[:12]


def short_name(function: Any) -> str:
    """Its "module:name", or that of its class. Format version 1 stored no more than this."""
    owner = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(owner, '__module__', None)}:{owner.__qualname__}"


def is_vague(name: object) -> bool:
    """Whether a stored name may stand for several functions, as some of format version 1 do."""
    if not isinstance(name, str) or ":" not in name or "#" in name:
        return False
    last = name.partition(":")[2].rpartition(".")[2].lstrip("_")
    return name == "functools:partial" or "<" in name or last[:1].isupper()


def _is_importable(function: Any) -> bool:
    """Whether its name leads back to it. Every script is `__main__`, so that says too little."""
    module, _, path = short_name(function).partition(":")
    found = sys.modules.get(module)
    for attribute in path.split("."):
        found = getattr(found, attribute, None)
    return found is function and module != "__main__"


def _parts(value: Any, within: tuple[int, ...]) -> Iterator[str]:
    """Text that describes a value without any address. `within` holds the ids of its holders."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, _SCALARS):
        yield repr(value)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    elif id(value) in within or len(within) > _MAX_DEPTH:
        yield "..."
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_parts(each, (*within, id(value)))) for each in value)
    else:
        yield short_name(value) + "("
        for each in () if _is_importable(value) else _contents(value):
            yield from _parts(each, (*within, id(value)))
        yield ")"


def _contents(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: "".join(_parts(item[0], ())))
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return [value.tolist()]
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
    if hasattr(type(value), "detach") and hasattr(type(value), "numpy"):  # a torch tensor
        return [value.detach().cpu().numpy()]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        read = {name: value.__globals__.get(name) for name in global_names(value.__code__)}
        return [value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, read]
    if isinstance(value, types.CellType):
        with contextlib.suppress(ValueError):  # not filled yet
            return [value.cell_contents]
        return []
    if inspect.isclass(value):
        members = {name: each for name, each in vars(value).items() if _is_behaviour(name, each)}
        return [value.__bases__, members]
    if hasattr(value, "py_func"):  # compiled by Numba, whose state holds a random id
        return [value.py_func]
    try:  # what a copy would be made from, which also covers slots and objects written in C
        recipe = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        return [type(value), getattr(value, "__dict__", None)]
    return [[*each] if isinstance(each, Iterator) else each for each in recipe]


def _is_behaviour(name: str, member: Any) -> bool:
    return isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc_"))


def global_names(code: types.CodeType) -> set[str]:
    """The names that code may look up among its globals, in its inner functions too."""
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*map(global_names, inner))
