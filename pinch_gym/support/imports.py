"""Finding what a "module:attribute" string names."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

from pinch_gym.support.checks import InputError

# The end of a message that lists the built-in choices.
OR_YOUR_OWN = ', or name your own as "module:attribute"'


def import_object(address: str) -> Any:
    """Import and return the object at "module:attribute". Both parts may have dots."""
    module_name, _, attribute = address.partition(":")
    names = module_name.split(".") + attribute.split(".")
    if not all(name.isidentifier() for name in names):
        raise InputError(f'{address!r} is not of the form "module:attribute"')
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise  # the module exists, and something that it imports does not
        raise InputError(
            f"cannot import {module_name!r} for {address!r}; install it or add it to PYTHONPATH"
        ) from None
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise InputError(f"module {module_name!r} has no {attribute!r}; check the name") from None


def import_function(name: str, setting: object) -> Callable[..., Any]:
    """Return the function that the setting `name` is, or names as "module:attribute"."""
    function: object = import_object(setting) if isinstance(setting, str) else setting
    if not callable(function):
        raise InputError(f"{name} must name a function, not {function!r:.60}")
    return function
