"""Warnings about settings and files, which a study gives once and keeps in its result.

An evaluation makes an env for each batch, and `randomize` makes a scenario for each episode. Each
would repeat what the user was told when they chose the setting. So such warnings go through
`remark`, and code that makes many copies runs inside `each_once` or `held_back`. Outside these
blocks, `remark` is `checks.warn_caller`.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import NamedTuple

from pinch_gym.support.checks import warn_caller


class _Scope(NamedTuple):
    """An open `each_once` or `held_back` block."""

    messages: list[str]  # those raised in it so far, each once
    propagates: bool  # whether a new message goes on to the enclosing block, and so to the user


# From the outermost block to the innermost.
_scopes: contextvars.ContextVar[tuple[_Scope, ...]] = contextvars.ContextVar("scopes", default=())


def remark(message: str) -> None:
    """Warn the caller, unless an enclosing block holds the message back or has already seen it."""
    for scope in reversed(_scopes.get()):
        if message in scope.messages:
            return
        scope.messages.append(message)
        if not scope.propagates:
            return
    warn_caller(message)


def each_once() -> contextlib.AbstractContextManager[list[str]]:
    """Open a block in which each remark is given only once. It yields the list of those given."""
    return _open_scope(propagates=True)


def held_back() -> contextlib.AbstractContextManager[list[str]]:
    """Open a block in which no remark is given. It yields the list of those held back."""
    return _open_scope(propagates=False)


@contextlib.contextmanager
def _open_scope(propagates: bool) -> Iterator[list[str]]:
    scope = _Scope(messages=[], propagates=propagates)
    token = _scopes.set((*_scopes.get(), scope))
    try:
        yield scope.messages
    finally:
        _scopes.reset(token)
