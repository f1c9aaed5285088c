"""Whom each of a contender's options is for: its policy, its wrapper, or the env.

The first of these three that takes an option gets it. So in `ao,access.precoder=zf` the option is a
setting, while an `epsilon` stays with a method that has a parameter of that name.
"""

import dataclasses
import functools
import inspect

from pinch_baselines.policies.names import BASELINES
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.overrides import SETTINGS, as_level
from pinch_gym.support.imports import import_object
from pinch_studies.comparisons.entries import Entry


def routed(entry: Entry) -> Entry:
    """Return the entry with only its policy's options, and the others where they belong."""
    of_policy = {}
    of_wrapper = {}
    of_env = {}
    for key, value in entry.options.items():
        is_setting = field_of(key) in SETTINGS
        is_of_wrapper = is_wrapping(entry.env) and _has_parameter(entry.env, key)
        if not (is_setting or is_of_wrapper) or _policy_takes(entry, key):
            of_policy[key] = value
        elif is_of_wrapper:
            of_wrapper[key] = value
        else:
            of_env[key] = value

    env = entry.env
    if of_wrapper and callable(env):
        env = functools.partial(env, **of_wrapper)
    settings = as_level([*entry.settings.items(), *of_env.items()])
    return dataclasses.replace(entry, options=of_policy, env=env, settings=settings)


def is_wrapping(value: object) -> bool:
    """Return whether it is a function or a class that wraps an env, and is no env itself."""
    return isinstance(value, type) or (callable(value) and not hasattr(value, "step"))


def _policy_takes(entry: Entry, key: str) -> bool:
    """Return whether a baseline or a user's own method has a parameter for this option."""
    method = entry.target
    if entry.is_baseline:
        return _has_parameter(BASELINES[method], key)
    if isinstance(method, str):
        if ":" not in method or entry.is_sb3 or entry.is_folder:
            return False
        method = import_object(method)
    if hasattr(method, "predict") and not inspect.isclass(method):  # it is finished
        return False
    return _has_parameter(method, key) or ("." not in key and _takes_any_keyword(method))


def _has_parameter(function: object, name: str) -> bool:
    return any(each.name == name for each in _parameters(function))


def _takes_any_keyword(function: object) -> bool:
    return any(each.kind is each.VAR_KEYWORD for each in _parameters(function))


def _parameters(function: object) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values()) if callable(function) else []
