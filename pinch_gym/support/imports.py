"""Names for things that live in the packages above this one, as "module:attribute" strings."""

import functools
import importlib
from typing import Any

from pinch_gym._checks import InputError, check_name

_BASELINES = (
    *("center", "random", "fixed", "pgd", "lbfgs", "multistart", "global", "exhaustive"),
    *("warm", "mpc", "clairvoyant", "greedy", "greedy_los"),
)

TABLE = {
    "reference": {
        name: f"pinch_baselines._references:{name}_dbm"
        for name in ("lbfgs", "multistart", "global", "center")
    },
    "solvers": {"solve": "pinch_baselines:solve"},
    "baseline": dict.fromkeys(_BASELINES, "pinch_baselines:make_policy"),
    "agents": {
        "load": "pinch_agents:load",
        "train": "pinch_agents:train",
        "make_recipe": "pinch_agents._recipe:make_recipe",
        "find_runs": "pinch_agents._run_folder:find_runs",
    },
    "command": {
        "demo": "pinch_gym._cli.demo:demo",
        "solve": "pinch_baselines._cli:solve",
        "paper": "pinch_baselines._paper.command:paper",
        "train": "pinch_agents._cli:train",
        "compare": "pinch_gym._cli.compare:compare",
        "sweep": "pinch_gym._cli.sweep:sweep",
        "render": "pinch_gym._cli.render:render",
        "trace": "pinch_gym._cli.trace:trace",
    },
}
OR_YOUR_OWN = ', or name your own as "module:attribute"'


def look_up(kind: str, name: str) -> Any:
    """The object that the table lists under `name`, or that a "module:attribute" name points to."""
    if isinstance(name, str) and ":" in name:
        return import_object(name)
    check_name(kind, name, TABLE[kind], OR_YOUR_OWN)
    return import_object(TABLE[kind][name])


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
