"""A user's own method as a policy: an object, a class or function that makes one, or a solver."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from typing import TypeGuard, cast

from pinch_baselines.policies.names import make_policy
from pinch_baselines.solvers.own import OwnSolver
from pinch_gym.envs.catalog import copy_env, settings_of
from pinch_gym.envs.evaluation import Policy
from pinch_gym.support.checks import InputError, check_name

Options = Mapping[str, object]


def own_policy(method: object, name: str, env: object, options: Options) -> Policy:
    """Return the policy that a user's object stands for in `env`. Messages call it `name`."""
    if not inspect.isclass(method) and _is_policy(method):
        if options:
            raise InputError(
                f"{name} is a finished policy, so it takes no {next(iter(options))}; "
                "give its class, or a function that makes it"
            )
        return method
    if not callable(method):
        raise _refusal(name)

    parameters = list(inspect.signature(method).parameters.values())
    if not parameters or _is_option(parameters[0], options):
        _check_options(name, options, parameters)
        return _checked_policy(method(**options), name)

    # The first parameter is for the env or, in a solver, for the problem.
    first, *others = parameters
    _check_options(name, options, others)
    hint = f"{first.name} {first.annotation}".lower()
    if inspect.isclass(method) or "env" in hint:
        return _checked_policy(method(env, **options), name)
    if "problem" in hint:
        return _solver_policy(method, env, options)
    return _factory_or_solver(method, name, env, options)


def _factory_or_solver(
    method: Callable[..., object], name: str, env: object, options: Options
) -> Policy:
    """Try a function as one that makes a policy from the env, and then as a solver."""
    try:
        made = method(env, **options)
    except Exception:
        solver = _try_as_solver(method, env, options)
        if solver is None:
            raise
        return solver
    if _is_policy(made):
        return made
    return _checked_policy(_try_as_solver(method, env, options), name)


def _solver_policy(method: object, env: object, options: Options) -> Policy:
    return make_policy(cast(OwnSolver, method), env, **options)


def _try_as_solver(method: object, env: object, options: Options) -> Policy | None:
    """Return the policy that follows a solver, or None if that cannot make one decision."""
    try:
        policy = _solver_policy(method, env, options)
        observation, _ = copy_env(settings_of(env)).reset(seed=0)
        policy.predict(observation)
    except Exception:
        return None
    return policy


def _is_policy(value: object) -> TypeGuard[Policy]:
    return callable(getattr(value, "predict", None))


def _checked_policy(value: object, name: str) -> Policy:
    if not _is_policy(value):
        raise _refusal(name)
    return value


def _is_option(first: Parameter, options: Options) -> bool:
    """Return whether a first parameter is an option, and not for the env or the problem."""
    is_keyword_only = first.kind in (Parameter.KEYWORD_ONLY, Parameter.VAR_KEYWORD)
    return is_keyword_only or isinstance(first.default, int | float) or first.name in options


def _check_options(name: str, options: Options, parameters: Sequence[Parameter]) -> None:
    """Refuse an option that the method does not take, and the lack of one that it needs."""
    by_name = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
    keywords = [each for each in parameters if each.kind in by_name]
    takes_every_keyword = any(each.kind is Parameter.VAR_KEYWORD for each in parameters)
    if not takes_every_keyword:
        for key in options:
            check_name(f"{name} option", key, [each.name for each in keywords])
    for each in keywords:
        if each.default is Parameter.empty and each.name not in options:
            raise InputError(f"{name} needs the option {each.name}; write {name},{each.name}=...")


def _refusal(name: str) -> InputError:
    return InputError(
        f"{name} must be an object with a predict method, a class or function that returns one "
        "when called with the env, or a solver: a function from `problem` to positions"
    )
