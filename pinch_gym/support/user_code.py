"""Keeping the state of a user's code from leaking between episodes.

A result must not depend on which episodes share a batch, or on what ran before. So an object that
changes when it is called gets a copy for each episode. A function is never replaced by a copy,
since its variables may be the user's log; if they change its results, there is a warning.
"""

import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from pinch_gym.support.arrays import Ints, Keys, Numbers
from pinch_gym.support.naming import digest_of
from pinch_gym.support.remarks import remark
from pinch_gym.support.snapshots import (
    NEVER_COPIED,
    State,
    episode_copy,
    function_copy,
    function_variables,
    snapshot,
    state_of,
)

Code = Callable[..., Any]
# An array with a row for each member of a batch, or a dict of such arrays.
_Rows = TypeVar("_Rows")

_SMALL_STATE_BYTES = 100_000  # a larger state takes too long to look at after every call


class EpisodeCopies:
    """A user's function or callable object, as the episodes of a batch of envs call it.

    Each episode starts from the object as it is at its reset. One copy serves the whole batch for
    as long as calls leave it unchanged, so that code without a state stays batched.
    """

    def __init__(self, name: str, code: Code, num_envs: int) -> None:
        self._code = code
        self._watch = MemoryWatch(name)
        self._keys = [0] * num_envs  # the random key of each env's episode
        self._at_reset: Code | None = None  # None if the original itself is called
        self._common: Code | None = None  # None if each episode has a copy of its own
        self._common_state: State | None = None
        self._own: dict[int, Code] = {}  # the episodes' own copies, by env
        self._calls = 0  # of the common copy

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_common_state": None}  # a digest holds only in its own process

    def begin(self, envs: Ints, keys: Keys) -> None:
        """Start the episodes of these keys in these envs."""
        for env, key in zip(envs.tolist(), keys.tolist(), strict=True):
            self._keys[env] = key
        self._at_reset = None if isinstance(self._code, NEVER_COPIED) else snapshot(self._code)
        if self._at_reset is None or self._at_reset is self._code:
            self._at_reset = None
        elif self._own or len(self._keys) == 1:
            self._give_own_copies(envs.tolist())
        else:
            self._common = snapshot(self._at_reset)
            self._common_state = None

    def apply(self, call: Callable[[Code, Ints], _Rows], envs: Ints) -> _Rows:
        """Return the code's results for a batch whose member i is in the env envs[i].

        `call` calls the code, or a copy of it, for some members of the batch.
        """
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
            is_check_due = is_small or _is_power_of_two(self._calls)
            if not is_check_due or state_of(self._common).digest == self._common_state.digest:
                return results
            # The call changed the object, so it is repeated with a copy for each episode.
            self._give_own_copies(range(len(self._keys)))
        rows = [call(self._own[env], members[i : i + 1]) for i, env in enumerate(envs.tolist())]
        return _joined(rows)

    def _give_own_copies(self, envs: Iterable[int]) -> None:
        """Give each of these envs a copy of the object as it was at the reset."""
        assert self._at_reset is not None
        self._common = None
        for env in envs:
            self._own[env] = episode_copy(self._at_reset, self._keys[env])


class MemoryWatch:
    """Warns once if a function's results depend on its earlier calls."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._calls = 0
        self._at_first_call: types.FunctionType | None = None
        self._is_over = False  # whether the checks have ended

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_at_first_call": None, "_calls": 0}  # a copied function has no name

    def apply(self, call: Callable[[Code], _Rows], code: Code) -> _Rows:
        """Return `call(code)`, and at calls 1, 2, 4, 8 and so on check that it keeps no state."""
        self._calls += 1
        if self._is_over or not _is_power_of_two(self._calls):
            return call(code)
        if isinstance(code, types.FunctionType):
            return self._apply_function(call, code)
        return self._apply_object(call, code)

    def _apply_function(self, call: Callable[[Code], _Rows], function: types.FunctionType) -> _Rows:
        """Call a function. If that changes its variables, compare with a copy without history."""
        before = state_of(function_variables(function))
        if before.digest is None or before.size > _SMALL_STATE_BYTES:
            self._is_over = True
            return call(function)
        if self._at_first_call is None:
            self._at_first_call = function_copy(function)
        results = call(function)
        if state_of(function_variables(function)).digest == before.digest:
            return results
        try:
            results_without_history = call(function_copy(self._at_first_call))
            is_reproduced = _are_equal(results_without_history, results)
        except Exception:  # it cannot even run without its history
            is_reproduced = False
        if not is_reproduced:
            self._warn("write it as a callable object, of which each episode gets a copy")
        return results

    def _apply_object(self, call: Callable[[Code], _Rows], code: Code) -> _Rows:
        """Call an object that is shared because it has no copy, or because it asks to be."""
        asks_to_be_shared = hasattr(code, "__deepcopy__")
        self._is_over = self._calls > 1 or asks_to_be_shared
        if isinstance(code, NEVER_COPIED) or asks_to_be_shared:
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


def _joined(parts: list[_Rows]) -> _Rows:
    """Return the results of several calls as those of one."""
    first = parts[0]
    if not isinstance(first, Mapping):
        return cast(_Rows, np.concatenate(cast(list[Numbers], parts)))
    tables = cast(list[Mapping[str, Numbers]], parts)
    return cast(_Rows, {key: np.concatenate([each[key] for each in tables]) for key in first})


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, Mapping):
        return all(_are_equal(each, second[key]) for key, each in first.items())
    return np.array_equal(first, second, equal_nan=True)


def _is_power_of_two(count: int) -> bool:
    return count & (count - 1) == 0
