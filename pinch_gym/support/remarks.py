"""Warnings about settings, given once although the settings are copied many times.

An evaluation makes an env for each batch, and `randomize` makes a scenario for each episode. Each
would repeat what the user was told when they chose the setting.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import NamedTuple

from pinch_gym.support.checks import warn_caller


class _Listener(NamedTuple):
    heard: list[str]
    passes_on: bool


_listeners: contextvars.ContextVar[tuple[_Listener, ...]] = contextvars.ContextVar(
    "listeners", default=()
)


def remark(message: str) -> None:
    """Warn the caller, unless an enclosing block holds the message back or has heard it."""
    for listener in reversed(_listeners.get()):
        if message in listener.heard:
            return
        listener.heard.append(message)
        if not listener.passes_on:
            return
    warn_caller(message)


def each_once() -> contextlib.AbstractContextManager[list[str]]:
    """A block in which each remark is given only once. It yields the list of those given."""
    return _listening(passes_on=True)


def held_back() -> contextlib.AbstractContextManager[list[str]]:
    """A block in which no remark is given. It yields the list of those held back."""
    return _listening(passes_on=False)


@contextlib.contextmanager
def _listening(passes_on: bool) -> Iterator[list[str]]:
    listener = _Listener([], passes_on)
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield listener.heard
    finally:
        _listeners.reset(token)
