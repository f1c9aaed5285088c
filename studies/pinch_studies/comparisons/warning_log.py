"""Keeping every warning that is raised during a study, whoever raises it, for its result.

Our own warnings about settings are `remark`s. This also catches those of a user's code, of an agent
and of NumPy, even if the user's filters hide them or have shown them before.
"""

import contextlib
import sys
import warnings
from collections.abc import Iterator

from pinch_gym.support.remarks import each_once, held_back

_MAX_WARNINGS = 100  # a text with a changing number in it would else fill the report
_TOO_MANY = f"There were over {_MAX_WARNINGS} different warnings. The rest are not listed."
_ABOUT_RESULTS = (UserWarning, RuntimeWarning)  # a deprecation, for one, is about code


@contextlib.contextmanager
def logged_warnings(*, is_silent: bool = False) -> Iterator[list[str]]:
    """Yield a list that gains the text of each warning in the block, once.

    Unless it `is_silent`, each also goes on to the caller, under the caller's filters.
    """
    callers_filters = list(warnings.filters)
    callers_show = warnings.showwarning
    passed_on: set[str] = set()

    def show(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object
    ) -> None:
        text = str(message)
        is_logged = issubclass(category, _ABOUT_RESULTS)
        if is_logged:
            _note(log, text)
        if text in passed_on or (is_logged and is_silent):
            return
        passed_on.add(text)
        with warnings.catch_warnings():
            vars(warnings).update(filters=list(callers_filters), showwarning=callers_show)
            warnings.warn_explicit(message, category, filename, lineno, _module_of(filename))

    with held_back() if is_silent else each_once() as log, warnings.catch_warnings():
        for category in _ABOUT_RESULTS:
            warnings.simplefilter("always", category)
        warnings.showwarning = show  # type: ignore[assignment]
        yield log


def _note(log: list[str], text: str) -> None:
    if text not in log and _TOO_MANY not in log:
        log.append(text if len(log) < _MAX_WARNINGS else _TOO_MANY)


def _module_of(filename: str) -> str:
    """Return the name of the module in this file, by which a filter may pick warnings."""
    for name, module in list(sys.modules.items()):
        if getattr(module, "__dict__", {}).get("__file__") == filename:
            return name
    return filename.removesuffix(".py")
