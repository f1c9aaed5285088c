"""The ways in which the public interface can be called, and whether later code still takes them."""

import dataclasses
import importlib
import inspect
import os
import re
from inspect import Parameter
from unittest import mock

from script_tools import command

# Users get these from the package. Their constructors take private types.
NOT_MADE_BY_USERS = ("Agent", "Trace", "Policy", "InputError")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
REQUIRED = "required"


def parameters_of(function):
    """Each parameter as [name, kind, the repr of its default or `REQUIRED`]."""
    rows = []
    for each in inspect.signature(function).parameters.values():
        default = REQUIRED if each.default is Parameter.empty else repr(each.default)
        rows.append([each.name, each.kind.name, default])
    return rows


def describe(thing):
    """The call form of a function, or those of a class's constructor and its own public methods."""
    if not inspect.isclass(thing):
        return {"calls": {"": parameters_of(thing)}}
    calls = {}
    if thing.__name__ not in NOT_MADE_BY_USERS:
        calls[""] = parameters_of(thing)
    for name, member in inspect.getmembers(thing, inspect.isroutine):
        if not name.startswith("_") and getattr(member, "__module__", "").startswith("pinch_"):
            calls[name] = parameters_of(member)
    result = {"calls": calls}
    if dataclasses.is_dataclass(thing) and thing.__name__ not in NOT_MADE_BY_USERS:
        result["fields"] = [field.name for field in dataclasses.fields(thing)]
    if issubclass(thing, tuple):
        result["tuple"] = list(thing._fields)
    return result


def describe_module(name):
    module = importlib.import_module(name)
    return {each: describe(getattr(module, each)) for each in module.__all__}


def broken_calls(released, current):
    """A line for each way in which a call that fits `released` could fail or change its meaning."""
    kinds = {name: kind for name, kind, _ in current}
    defaults = {name: default for name, _, default in current}
    in_order = [name for name, kind, _ in current if kind in POSITIONAL]
    kept = set()
    for place, (name, kind, default) in enumerate(released):
        if kind in VARIADIC:
            if kind not in kinds.values():
                yield f"*{name} is gone"
            continue
        if kind == "POSITIONAL_ONLY" and place < len(in_order):
            name = in_order[place]  # no caller could use its name
        kept.add(name)
        if kind in POSITIONAL and in_order[place : place + 1] != [name]:
            yield f"{name} is no longer argument {place + 1}"
        elif kind in NAMED and kinds.get(name) not in NAMED:
            yield f"{name} is no longer a keyword"
        elif default not in (REQUIRED, defaults[name]):
            yield f"the default of {name} was {default}, and is {defaults[name]}"
    for name, kind, default in current:
        if name not in kept and kind not in VARIADIC and default == REQUIRED:
            yield f"{name} is new and required"


def broken_uses(released, thing):
    """A line for each released use of a function or a class that `thing` no longer allows."""
    for method, parameters in released["calls"].items():
        function = getattr(thing, method, None) if method else thing
        if function is None:
            yield f"{method} is gone"
        else:
            for line in broken_calls(parameters, parameters_of(function)):
                yield f"{method}(): {line}"
    if "fields" in released:
        fields = [field.name for field in dataclasses.fields(thing)]
        if fields[: len(released["fields"])] != released["fields"]:
            yield f"the fields were {released['fields']}, and are {fields}"
    # A tuple that grows can no longer be unpacked.
    if "tuple" in released and list(thing._fields) != released["tuple"]:
        yield f"the tuple was {released['tuple']}, and is {thing._fields}"


def flags_of(name):
    """The flags that a command's help lists, each with the default that it shows, if any."""
    with mock.patch.dict(os.environ, COLUMNS="1000"):  # a line for each flag
        text = command(f"{name} --help")
    flags = {}
    for names, rest in re.findall(
        r"^[│|][ *]+(?:[A-Z-]+ )?((?:--[\w-]+ )+)(.*)", text, re.MULTILINE
    ):
        default = re.search(r"\[default: (.*?)\]", rest)
        for flag in names.split():
            flags[flag] = {"default": default[1]} if default else {}
    return flags
