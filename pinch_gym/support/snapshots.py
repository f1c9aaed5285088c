"""Copying a user's objects and functions, and telling whether their state has changed."""

import contextlib
import copy
import hashlib
import pickle
import random
import sys
import types
from typing import NamedTuple, TypeVar

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from pinch_gym.support.naming import global_names

# A deep copy shares these with its original.
NEVER_COPIED = (types.FunctionType, types.BuiltinFunctionType, types.ModuleType, type)

_T = TypeVar("_T")
_MAX_STATE_BYTES = 100_000_000  # a larger object is not copied
# Keys among a function's variables, which no real variable can have.
_ATTRIBUTES = "(attributes)"
_DEFAULTS = "(defaults)"


class State(NamedTuple):
    """What an object holds at one moment."""

    digest: bytes | None  # None if it is too large or cannot be copied
    size: int  # in bytes
    envs: dict[int, object]  # the envs that it refers to, by id


def state_of(value: object) -> State:
    """Measure all that an object holds. Its pickle is only hashed, and never loaded."""
    file = _HashingFile()
    pickler = _StatePickler(file)
    try:
        pickler.dump(value)
    except Exception:  # such as an open file or a lock
        return State(digest=None, size=file.size, envs={})
    return State(file.hash.digest(), file.size, pickler.envs)


def snapshot(code: _T) -> _T | None:
    """Return a deep copy that shares any env with the original, or None if there can be none."""
    state = state_of(code)
    if state.digest is None:
        return None
    return copy.deepcopy(code, memo=state.envs)


def episode_copy(code: _T, key: int) -> _T:
    """Return a `snapshot` whose random generators draw other numbers for each episode's key."""
    memo = state_of(code).envs
    duplicate = copy.deepcopy(code, memo)  # this adds each object that it makes to the memo
    distinct_parts = {id(part): part for part in memo.values()}
    for part in distinct_parts.values():
        _reseed_if_generator(part, key)
    return duplicate


def function_variables(function: types.FunctionType) -> dict[str, object]:
    """Return the data that a function can keep between calls, by name.

    They are in its globals, its closure, its attributes and its defaults.
    """
    variables = {
        name: function.__globals__[name]
        for name in sorted(global_names(function.__code__))
        if name in function.__globals__
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            variables[name] = cell.cell_contents
    variables[_ATTRIBUTES] = vars(function)
    variables[_DEFAULTS] = function.__defaults__
    return {name: each for name, each in variables.items() if not isinstance(each, NEVER_COPIED)}


def function_copy(function: types.FunctionType) -> types.FunctionType:
    """Return a function with the same code, and with copies of the variables that it can keep."""
    variables = snapshot(function_variables(function)) or {}
    defaults = variables[_DEFAULTS]
    attributes = variables[_ATTRIBUTES]
    assert defaults is None or isinstance(defaults, tuple)
    assert isinstance(attributes, dict)

    code = function.__code__
    namespace = function.__globals__ | {
        name: each for name, each in variables.items() if name not in code.co_freevars
    }
    closure = tuple(
        types.CellType(variables[name]) if name in variables else cell
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
    )
    duplicate = types.FunctionType(code, namespace, argdefs=defaults, closure=closure)
    duplicate.__kwdefaults__ = function.__kwdefaults__
    vars(duplicate).update(attributes)
    if namespace.get(function.__name__) is function:  # it reaches its attributes by its name
        namespace[function.__name__] = duplicate
    return duplicate


def _reseed_if_generator(value: object, key: int) -> None:
    """Seed a random generator of NumPy, Python or PyTorch from its own state and from `key`."""
    torch = sys.modules.get("torch")
    if isinstance(value, np.random.BitGenerator):
        value.state = type(value)([key, value.random_raw()]).state
    elif isinstance(value, np.random.RandomState):
        high_word, low_word = divmod(key, 2**32)
        value.seed([high_word, low_word, value.randint(2**32)])
    elif isinstance(value, random.Random):
        value.seed(key ^ value.getrandbits(64))
    elif torch is not None and isinstance(value, torch.Generator):
        value.manual_seed(key ^ value.initial_seed())


class _HashingFile:
    """A file that keeps only the digest and the size of what is written to it."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.size = 0

    def write(self, data: bytes, /) -> None:
        self.size += memoryview(data).nbytes
        if self.size > _MAX_STATE_BYTES:
            raise MemoryError
        self.hash.update(data)


class _StatePickler(pickle.Pickler):
    """Pickles what copies share as its id, so that lambdas and local classes pass."""

    def __init__(self, file: _HashingFile) -> None:
        super().__init__(file)
        self.envs: dict[int, object] = {}

    def persistent_id(self, value: object) -> int | None:
        if isinstance(value, Env | VectorEnv):  # code that reads an env must read the live one
            self.envs[id(value)] = value
            return id(value)
        if isinstance(value, types.FunctionType | types.ModuleType | type):
            return id(value)
        return None
