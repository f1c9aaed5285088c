"""Finding what a "module:attribute" string names."""

import functools
import importlib
from typing import Any

from pinch_gym.support.checks import InputError

OR_YOUR_OWN = ', or name your own as "module:attribute"'


def import_object(address: str) -> Any:
    module_name, _, attribute = address.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), *attribute.split("."))):
        raise InputError(f'{address!r} is not of the form "module:attribute"')
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            f"cannot import {module_name!r} for {address!r}; install it or add it to PYTHONPATH"
        ) from None
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise InputError(f"module {module_name!r} has no {attribute!r}; check the name") from None
