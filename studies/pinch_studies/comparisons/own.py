"""A user's own method as a policy: an object, a class or function that makes one, or a solver."""

import contextlib
import inspect
from typing import Any

from pinch_baselines.policies.names import make_policy
from pinch_gym.envs.catalog import copy_env, settings_of
from pinch_gym.envs.evaluation import Policy
from pinch_gym.support.checks import InputError, check_name

_Parameter = inspect.Parameter


def own_policy(method: Any, name: str, env: Any, options: dict[str, Any]) -> Policy:
    if not inspect.isclass(method) and _is_policy(method):
        if options:
            raise InputError(
                f"{name} is a finished policy, so it takes no {next(iter(options))}; "
                "give its class, or a function that makes it"
            )
        return method  # type: ignore[no-any-return]
    if not callable(method):
        raise _refusal(name)
    parameters = list(inspect.signature(method).parameters.values())
    first = parameters.pop(0) if parameters and _takes_subject(parameters[0], options) else None
    _check_options(name, options, parameters)
    hint = f"{first.name} {first.annotation}".lower() if first else ""
    may_solve = first is not None and not inspect.isclass(method) and "env" not in hint
    if may_solve and "problem" in hint:
        return make_policy(method, env, **options)
    # Where the parameter's name does not say which it is, try both.
    try:
        policy = method(env, **options) if first else method(**options)
    except Exception:
        if may_solve and (solver := _as_solver(method, env, options)):
            return solver
        raise
    if not _is_policy(policy):
        policy = _as_solver(method, env, options) if may_solve else None
    if policy is None:
        raise _refusal(name)
    return policy  # type: ignore[no-any-return]


def _is_policy(value: object) -> bool:
    return callable(getattr(value, "predict", None))


def _takes_subject(first: _Parameter, options: dict[str, Any]) -> bool:
    """Whether the first parameter is for the env or the problem, and not an option."""
    by_position = first.kind not in (_Parameter.KEYWORD_ONLY, _Parameter.VAR_KEYWORD)
    optional = isinstance(first.default, int | float) or first.name in options
    return by_position and not optional


def _check_options(name: str, options: dict[str, Any], parameters: list[_Parameter]) -> None:
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if not any(each.kind is each.VAR_KEYWORD for each in parameters):
        for key in options:
            check_name(f"{name} option", key, [each.name for each in named])
    for each in named:
        if each.default is each.empty and each.name not in options:
            raise InputError(f"{name} needs the option {each.name}; write {name},{each.name}=...")


def _as_solver(method: Any, env: Any, options: dict[str, Any]) -> Policy | None:
    with contextlib.suppress(Exception):
        policy = make_policy(method, env, **options)
        policy.predict(copy_env(settings_of(env)).reset(seed=0)[0])
        return policy
    return None


def _refusal(name: str) -> InputError:
    return InputError(
        f"{name} must be an object with a predict method, a class or function that returns one "
        "when called with the env, or a solver: a function from `problem` to positions"
    )
