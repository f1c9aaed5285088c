"""Keeping the state of a user's code from leaking between episodes.

A result must not depend on which episodes share a batch, or on what ran before. So an object that
changes when it is called gets a copy for each episode. A function is never replaced by a copy,
since its variables may be the user's log; if they change its results, there is a warning.
"""

import contextlib
import copy
import hashlib
import pickle
import random
import sys
import types
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from pinch_gym.support.arrays import Floats, Ints, Keys
from pinch_gym.support.naming import digest_of, global_names
from pinch_gym.support.remarks import remark

Code = Callable[..., Any]
# Calls the code for these members of a batch, and returns a row of numbers for each.
Call = Callable[[Code, Ints], Floats]

_T = TypeVar("_T")
_SMALL_STATE_BYTES = 100_000  # a larger state takes too long to look at after every call
_MAX_STATE_BYTES = 100_000_000
# What a copy shares with its original.
_SHARED = (types.FunctionType, types.BuiltinFunctionType, types.ModuleType, type)


class State(NamedTuple):
    """What an object holds at one moment."""

    digest: bytes | None  # None if it is too large or cannot be copied
    size: int  # in bytes
    envs: dict[int, object]  # those among it, by id


class EpisodeCopies:
    """A user's function or callable object, as the episodes of a batch of envs call it.

    Each episode starts from the object as it is at its reset. One copy serves the whole batch for
    as long as calls leave it unchanged, so that code without a state stays batched.
    """

    def __init__(self, name: str, code: Code, num_envs: int) -> None:
        self._code = code
        self._watch = MemoryWatch(name)
        self._keys = [0] * num_envs
        self._at_reset: Code | None = None  # None if the original itself is called
        self._common: Code | None = None  # None if each episode has a copy of its own
        self._common_state: State | None = None
        self._own: dict[int, Code] = {}
        self._calls = 0

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_common_state": None}  # a digest holds only in its own process

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        for env, key in zip(envs.tolist(), keys.tolist(), strict=True):
            self._keys[env] = key
        self._at_reset = None if isinstance(self._code, _SHARED) else snapshot(self._code)
        if self._at_reset is None or self._at_reset is self._code:
            self._at_reset = None
        elif self._own or len(self._keys) == 1:
            self._separate(envs.tolist())
        else:
            self._common = snapshot(self._at_reset)
            self._common_state = None

    def apply(self, call: Call, envs: Ints) -> Floats:
        """The results for a batch whose member i is in the env envs[i]."""
        members = np.arange(len(envs))
        if self._at_reset is None:
            return self._watch.apply(lambda code: call(code, members), self._code)
        if self._common is not None:
            if self._common_state is None:
                self._common_state = state_of(self._common)
                self._calls = 0
            self._calls += 1
            results = call(self._common, members)
            is_small = self._common_state.size <= _SMALL_STATE_BYTES
            is_due = is_small or _is_power_of_two(self._calls)
            if not is_due or state_of(self._common).digest == self._common_state.digest:
                return results
            self._separate(range(len(self._keys)))
        rows = [call(self._own[env], members[i : i + 1]) for i, env in enumerate(envs.tolist())]
        return np.concatenate(rows)

    def _separate(self, envs: Iterable[int]) -> None:
        assert self._at_reset is not None
        self._common = None
        for env in envs:
            self._own[env] = episode_copy(self._at_reset, self._keys[env])


class MemoryWatch:
    """Warns once if a function's results depend on its earlier calls."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._calls = 0
        self._at_first_call: Code | None = None
        self._is_over = False

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_at_first_call": None, "_calls": 0}  # a copied function has no name

    def apply(self, call: Callable[[Code], Floats], code: Code) -> Floats:
        """`call(code)`. Ever more rarely, it is checked against a copy with no history."""
        self._calls += 1
        if self._is_over or not _is_power_of_two(self._calls):
            return call(code)
        if isinstance(code, types.FunctionType):
            return self._apply_function(call, code)
        return self._apply_object(call, code)

    def _apply_function(self, call: Callable[[Code], Floats], function: Code) -> Floats:
        before = state_of(_variables(function))
        if before.digest is None or before.size > _SMALL_STATE_BYTES:
            self._is_over = True
            return call(function)
        if self._at_first_call is None:
            self._at_first_call = _function_copy(function)
        results = call(function)
        if state_of(_variables(function)).digest == before.digest:
            return results
        try:
            is_repeated = np.array_equal(call(_function_copy(self._at_first_call)), results)
        except Exception:  # it cannot even run without its history
            is_repeated = False
        if not is_repeated:
            self._warn("write it as a callable object, of which each episode gets a copy")
        return results

    def _apply_object(self, call: Callable[[Code], Floats], code: Code) -> Floats:
        """For an object that is shared because it has no copy, or because it asks to be."""
        self._is_over = self._calls > 1 or hasattr(code, "__deepcopy__")
        if isinstance(code, _SHARED) or hasattr(code, "__deepcopy__"):
            return call(code)
        before = digest_of(code)
        results = call(code)
        if digest_of(code) != before:
            self._warn("each episode would get a copy if the object could be copied")
        return results

    def _warn(self, advice: str) -> None:
        self._is_over = True
        remark(
            f"{self._name} keeps state between calls, which all episodes share, so results depend "
            f"on the batch size and on what ran before; {advice}"
        )


def snapshot(code: _T) -> _T | None:
    """A deep copy that shares any env with the original; None if there can be no copy."""
    state = state_of(code)
    return None if state.digest is None else copy.deepcopy(code, state.envs)


def episode_copy(code: _T, key: int) -> _T:
    """A `snapshot` whose random generators draw other numbers for each episode's key."""
    copied = state_of(code).envs
    twin = copy.deepcopy(code, copied)
    torch = sys.modules.get("torch")
    for each in {id(each): each for each in copied.values()}.values():
        if isinstance(each, np.random.BitGenerator):
            each.state = type(each)([key, each.random_raw()]).state
        elif isinstance(each, np.random.RandomState):
            each.seed([*divmod(key, 2**32), each.randint(2**32)])
        elif isinstance(each, random.Random):
            each.seed(key ^ each.getrandbits(64))
        elif torch is not None and isinstance(each, torch.Generator):
            each.manual_seed(key ^ each.initial_seed())
    return twin


def state_of(value: object) -> State:
    """Look at all that an object holds. Its pickle is only measured, and never loaded."""
    file = _Digest()
    pickler = _StatePickler(file)
    try:
        pickler.dump(value)
    except Exception:  # such as an open file or a lock
        return State(None, file.size, {})
    return State(file.hash.digest(), file.size, pickler.envs)


class _Digest:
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
    """Takes what copies share by its identity, so that lambdas and local classes pass."""

    def __init__(self, file: _Digest) -> None:
        super().__init__(file)
        self.envs: dict[int, object] = {}

    def persistent_id(self, value: object) -> int | None:
        if isinstance(value, Env | VectorEnv):  # code that reads an env must read the live one
            self.envs[id(value)] = value
        elif not isinstance(value, types.FunctionType | types.ModuleType | type):
            return None
        return id(value)


def _variables(function: Code) -> dict[str, object]:
    """The data that a function can keep between calls: in its closure, globals and defaults."""
    assert isinstance(function, types.FunctionType)
    found = {
        name: function.__globals__[name]
        for name in sorted(global_names(function.__code__))
        if name in function.__globals__
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    found |= {"(attributes)": vars(function), "(defaults)": function.__defaults__}
    return {name: each for name, each in found.items() if not isinstance(each, _SHARED)}


def _function_copy(function: Code) -> Code:
    """A function with the same code, and with copies of the variables that it can keep."""
    assert isinstance(function, types.FunctionType)
    variables: dict[str, Any] = snapshot(_variables(function)) or {}
    code = function.__code__
    namespace = function.__globals__ | {
        name: each for name, each in variables.items() if name not in code.co_freevars
    }
    cells = [
        types.CellType(variables[name]) if name in variables else cell
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
    ]
    twin = types.FunctionType(code, namespace, None, variables["(defaults)"], tuple(cells))
    twin.__kwdefaults__ = function.__kwdefaults__
    vars(twin).update(variables["(attributes)"])
    if namespace.get(function.__name__) is function:  # it reaches its attributes by its name
        namespace[function.__name__] = twin
    return twin


def _is_power_of_two(count: int) -> bool:
    return count & (count - 1) == 0
