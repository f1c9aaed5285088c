"""Letting `$...$` in users' labels be mathematics, where they ask for that. Else it stays text."""

import contextlib
import contextvars
import re
from collections.abc import Iterator

_FORMULA = re.compile(r"(\$[^$]+\$)")
_is_allowed = contextvars.ContextVar("is_allowed", default=False)


@contextlib.contextmanager
def mathematics(is_allowed: bool) -> Iterator[None]:
    """Open a block in which tables and figures typeset formulas, or print them as they are."""
    token = _is_allowed.set(is_allowed)
    try:
        yield
    finally:
        _is_allowed.reset(token)


def pieces(text: str) -> list[tuple[str, bool]]:
    """Split a text into its pieces, each with whether it is a formula to typeset."""
    if not _is_allowed.get():
        return [(text, False)]
    return [(piece, number % 2 == 1) for number, piece in enumerate(_FORMULA.split(text)) if piece]


def has_formula(text: str) -> bool:
    """Return whether a text holds a formula to typeset, which must not be cut."""
    return any(is_formula for _, is_formula in pieces(text))
