"""The env that contenders meet in: the one that the user names, or else the runs' own."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import gymnasium

from pinch_agents.runs.folder import read_recipe
from pinch_agents.runs.recipe import Recipe
from pinch_gym.envs.catalog import env_settings, settings_of
from pinch_gym.envs.dependencies import code_in
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.layers import dropped
from pinch_gym.envs.overrides import Keywords, resolve
from pinch_gym.envs.rewards import reward_for
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.naming import named
from pinch_gym.support.remarks import held_back, remark
from pinch_studies.comparisons.entries import Entry
from pinch_studies.comparisons.options import is_wrapping
from pinch_studies.comparisons.own_settings import OF_THE_TRANSMITTER
from pinch_studies.settings import DEFAULT_ENV, Configured

_MODULE_PREFIX = "pinch_gym:"  # Gymnasium's way to have an id's module imported


class ChosenEnv(NamedTuple):
    """An env id, and the settings that go on top of the id's own."""

    env_id: str
    settings: Keywords


def choose_env(env: object, changes: Mapping[str, object], entries: Sequence[Entry]) -> ChosenEnv:
    """Return the env to play: `env`, with `changes` on top.

    Where `env` names no env, the contenders' wrapped envs or training runs decide.
    """
    config: Keywords = {}
    if isinstance(env, Configured):
        env, config = env
    if isinstance(env, str):
        base = ChosenEnv(env.removeprefix(_MODULE_PREFIX), {})
    elif env is not None:
        _check_given_env(env, entries)
        base = _like_env(env)
    elif any(_is_env(entry.env) for entry in entries):
        base = _contenders_env(entries, changes)
    else:
        base = _runs_env(entries, {**config, **changes})
    return ChosenEnv(base.env_id, resolve(base.env_id, base.settings, config, changes))


def resumed_env(folder: Path, env: Configured, changes: Keywords) -> ChosenEnv:
    """Return the env of a run that is resumed, with what is given on top of its settings."""
    recipe = read_recipe(folder)
    if env.env_id is not None and env.env_id.removeprefix(_MODULE_PREFIX) != _stored_id(recipe):
        return choose_env(env, changes, ())
    base = _like_recipe(recipe)
    return ChosenEnv(base.env_id, resolve(base.env_id, base.settings, env.settings, changes))


def check_burn_in(burn_in: object, settings: Keywords) -> int:
    """Return the burn-in, which must leave a period of each episode to score."""
    return check_integer("burn_in", burn_in, 0, settings["max_episode_steps"] - 1)


def wrapped_env(entry: Entry, env_id: str, settings: Keywords) -> object:
    """Return the contender's own env, which must hold the same episodes as everyone else's.

    `settings` are those of the study, with the contender's own on top.
    """
    env = entry.env
    if callable(env) and is_wrapping(env):
        with held_back():  # the study has warned of these settings
            bare = gymnasium.make(env_id, **settings)
        env = env(bare)
    elif entry.settings or entry.is_conventional:
        raise InputError(
            f"{entry.name} changes the env's settings, so it cannot play in a finished env; give "
            "(policy, wrap) with a function that wraps an env"
        )
    theirs = settings_of(env)
    differing = differences(theirs, settings)
    refused = [key for key in differing if key not in OF_THE_TRANSMITTER]
    if refused == ["reference"] and not reward_for(settings["reward"]).uses_reference:
        refused = []  # it changes nothing but the gap
    if refused:
        raise InputError(
            f"the env of {entry.name} differs from the others' in "
            f"{_assignments(theirs, refused, letters=30)}; make it with the same "
            "settings, or give (policy, wrap) with a function that wraps an env"
        )
    if theirs["reference"] is not None and set(differing) - {"reference"}:
        remark(
            f"The env of {entry.name} has settings of its own, and so its own reference, which "
            "its gap and any reward for the power are measured from. Compare the powers, or give "
            "it as (policy, settings) to have the others' reference."
        )
    return env


def differences(first: Keywords, second: Keywords) -> list[str]:
    """Return the names of the settings in which two envs differ."""
    first = named(first)
    second = named(second)
    return [key for key in first | second if first.get(key) != second.get(key)]


def code_names(settings: Keywords) -> dict[str, list[str]]:
    """Return the "module:attribute" strings among settings, by setting."""
    found = {key: list(code_in(value, key)) for key, value in settings.items()}
    return {key: names for key, names in found.items() if names}


def _is_env(value: object) -> bool:
    """Return whether it is an env, and not a function or a class that wraps one."""
    return value is not None and not is_wrapping(value)


def _check_given_env(env: object, entries: Sequence[Entry]) -> None:
    """Refuse what is no env, and warn of wrappers that some contender will not play through."""
    if not _is_env(env) or not hasattr(env, "step"):
        raise InputError(f"env must be an id such as {DEFAULT_ENV!r} or an env, not {env!r:.60}")
    lost = dropped(env)
    if lost and any(entry.env is not env for entry in entries):
        remark(
            f"only the env's settings are used, without {', '.join(lost)}; to play through "
            "them, give a contender as (policy, env)"
        )


def _contenders_env(entries: Sequence[Entry], changes: Mapping[str, object]) -> ChosenEnv:
    """Return the env of the first contender with one, and warn if the others expect another."""
    owner = next(entry for entry in entries if _is_env(entry.env))
    others = [entry for entry in entries if not _is_env(entry.env)]
    if others:
        with held_back():
            usual_id, usual = _runs_env(others, changes)
            expected = env_settings(usual_id, resolve(usual_id, usual, changes))
        owners = settings_of(owner.env)
        differing = [key for key in differences(owners, expected) if key != "reference"]
        if differing:
            remark(
                f"No env is named, so every policy plays in that of {owner.name}, with "
                f"{_assignments(owners, differing, letters=40)}. "
                "Pass it as env= if that is intended."
            )
    return _like_env(owner.env)


def _runs_env(entries: Sequence[Entry], changes: Mapping[str, object]) -> ChosenEnv:
    """Return what the envs of the trained contenders have in common, or the default env."""
    trained_in: dict[str, ChosenEnv] = {}
    for entry in entries:
        for run in entry.runs():
            if run.is_folder:
                trained_in[run.target] = _trained_in(Path(run.target), changes)
            elif run.is_named(*ENV_IDS):
                trained_in[run.target] = ChosenEnv(run.target, {})
    if not trained_in:
        return ChosenEnv(DEFAULT_ENV, {})

    first_run = next(iter(trained_in))
    env_id, settings = trained_in[first_run]
    differing: set[str] = set()
    for run_name, other in list(trained_in.items())[1:]:
        if other.env_id != env_id:
            cause = f"{first_run} was trained on {env_id} and {run_name} on {other.env_id}"
            _remark_on_choice(cause, DEFAULT_ENV)
            return ChosenEnv(DEFAULT_ENV, {})
        differing.update(differences(settings, other.settings))
    if differing:
        cause = f"the runs were trained with different {', '.join(sorted(differing))}"
        _remark_on_choice(cause, f"{env_id} with its own value of each")
    shared = {key: value for key, value in settings.items() if key not in differing}
    return ChosenEnv(env_id, shared)


def _trained_in(folder: Path, changes: Mapping[str, object]) -> ChosenEnv:
    """Return a run's env, and warn of each piece of its code that `changes` do not name again."""
    recipe = read_recipe(folder)
    code = code_names(recipe.settings)
    for key in code.keys() - map(field_of, changes):
        remark(
            f"{folder} was trained with {key}={code[key][0]}, which is left out, since code is "
            f"never imported because a file names it; set {key} to play with it"
        )
    return _like_recipe(recipe)


def _like_recipe(recipe: Recipe) -> ChosenEnv:
    """Return a run's env without the user's code, since a file must not decide what is imported."""
    code = code_names(recipe.settings)
    kept = {key: value for key, value in recipe.settings.items() if key not in code}
    return _relative_to_id(_stored_id(recipe), kept)


def _like_env(env: object) -> ChosenEnv:
    spec = getattr(getattr(env, "unwrapped", env), "spec", None)
    return _relative_to_id(getattr(spec, "id", None), settings_of(env))


def _stored_id(recipe: Recipe) -> str | None:
    return recipe.env and recipe.env.removeprefix(_MODULE_PREFIX)


def _relative_to_id(env_id: str | None, settings: Keywords) -> ChosenEnv:
    """Return the id, or the nearest if it is not ours, and the settings that are not its own."""
    candidates = [env_id] if env_id is not None and env_id in ENV_IDS else list(ENV_IDS)
    differing = {each: differences(settings, env_settings(each, {})) for each in candidates}
    nearest = min(candidates, key=lambda each: len(differing[each]))
    return ChosenEnv(nearest, {key: settings[key] for key in differing[nearest] if key in settings})


def _assignments(settings: Keywords, keys: Iterable[str], letters: int) -> str:
    """Write some settings as `key=value`, with each value cut to this many letters."""
    return ", ".join(f"{key}={settings.get(key)!r:.{letters}}" for key in keys)


def _remark_on_choice(cause: str, played: str) -> None:
    remark(f"{cause}, so this plays {played}; choose with --env")
