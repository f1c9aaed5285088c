"""The env that contenders meet in: the one that the user names, or else the runs' own."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium

from pinch_agents.runs.folder import read_recipe
from pinch_gym.envs.catalog import env_settings, settings_of
from pinch_gym.envs.dependencies import code_in
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.envs.layers import dropped
from pinch_gym.envs.overrides import resolve
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.naming import named
from pinch_gym.support.remarks import held_back, remark
from pinch_studies.comparisons.entries import Entry
from pinch_studies.settings import DEFAULT_ENV, Configured

Settings = dict[str, Any]


def choose_env(
    env: Any, changes: Mapping[str, Any], entries: Sequence[Entry]
) -> tuple[str, Settings]:
    """An env id, and the settings on top of it: those of `env`, and then `changes`.

    Where `env` names no env, the contenders' training runs or wrapped envs decide.
    """
    config: Settings = {}
    settings: Settings
    if isinstance(env, Configured):
        env, config = env
    if isinstance(env, str):
        env_id, settings = env.removeprefix("pinch_gym:"), {}
    elif env is not None:
        _check_given_env(env, entries)
        env_id, settings = _id_and_settings(env)
    elif any(_is_env(each.env) for each in entries):
        env_id, settings = _contenders_env(entries, changes)
    else:
        env_id, settings = _runs_env(entries, {**config, **changes})
    return env_id, resolve(env_id, settings, config, changes)


def resumed_env(folder: Path, env: Configured, changes: Settings) -> tuple[str, Settings]:
    """As `choose_env`, for a run that is resumed: what is given goes on top of its settings."""
    recipe = read_recipe(folder)
    stored_id = recipe.env and recipe.env.removeprefix("pinch_gym:")
    if env.env_id is not None and env.env_id.removeprefix("pinch_gym:") != stored_id:
        return choose_env(env, changes, ())
    # A file must not decide what is imported, so a run's code has to be named again.
    code = code_names(recipe.settings)
    kept = {key: value for key, value in recipe.settings.items() if key not in code}
    env_id, settings = _on_top(stored_id, kept)
    return env_id, resolve(env_id, settings, env.settings, changes)


def check_burn_in(burn_in: object, settings: Settings) -> int:
    """It must leave a period of each episode to score."""
    return check_integer("burn_in", burn_in, 0, settings["max_episode_steps"] - 1)


def wrapped_env(entry: Entry, env_id: str, settings: Settings) -> Any:
    """The contender's own env, which must hold the same episodes as everyone else's."""
    env = entry.env
    if not _is_env(env):
        with held_back():  # the study has warned of these settings
            bare = gymnasium.make(env_id, **settings)
        env = env(bare)
    theirs = settings_of(env)
    differing = differences(theirs, settings)
    if differing == ["reference"] and settings["reward"] != "power":
        return env  # it changes nothing but the gap
    if differing:
        listed = ", ".join(f"{key}={theirs.get(key)!r:.30}" for key in differing)
        raise InputError(
            f"the env of {entry.name} differs from the others' in {listed}; make it with the same "
            "settings, or give (policy, wrap) with a function that wraps an env"
        )
    return env


def differences(first: Settings, second: Settings) -> list[str]:
    """The settings in which two envs differ."""
    first, second = named(first), named(second)
    return [key for key in first | second if first.get(key) != second.get(key)]


def code_names(settings: Settings) -> dict[str, list[str]]:
    """The "module:attribute" strings among settings, by setting."""
    found = {key: list(code_in(value, key)) for key, value in settings.items()}
    return {key: names for key, names in found.items() if names}


def _is_env(value: object) -> bool:
    """Whether it is an env, and not a function or a class that wraps one."""
    if value is None or isinstance(value, type):
        return False
    return hasattr(value, "step") or not callable(value)


def _check_given_env(env: Any, entries: Sequence[Entry]) -> None:
    if not _is_env(env) or not hasattr(env, "step"):
        raise InputError(f"env must be an id such as {DEFAULT_ENV!r} or an env, not {env!r:.60}")
    lost = dropped(env)
    if lost and any(each.env is not env for each in entries):
        remark(
            f"only the env's settings are used, without {', '.join(lost)}; to play through "
            "them, give a contender as (policy, env)"
        )


def _id_and_settings(env: Any) -> tuple[str, Settings]:
    spec = getattr(getattr(env, "unwrapped", env), "spec", None)
    return _on_top(getattr(spec, "id", None), settings_of(env))


def _contenders_env(entries: Sequence[Entry], changes: Mapping[str, Any]) -> tuple[str, Settings]:
    """That of the first contender with an env, with a warning if it is news to the others."""
    owner = next(each for each in entries if _is_env(each.env))
    others = [each for each in entries if not _is_env(each.env)]
    if others:
        with held_back():
            usual_id, usual = _runs_env(others, changes)
            alone = env_settings(usual_id, resolve(usual_id, usual, changes))
        theirs = settings_of(owner.env)
        if differing := [key for key in differences(theirs, alone) if key != "reference"]:
            listed = ", ".join(f"{key}={theirs.get(key)!r:.40}" for key in differing)
            remark(
                f"No env is named, so every policy plays in that of {owner.name}, with {listed}. "
                "Pass it as env= if that is intended."
            )
    return _id_and_settings(owner.env)


def _on_top(env_id: str | None, settings: Settings) -> tuple[str, Settings]:
    """The id, or the nearest if it is not ours, and the settings that are not the id's own."""
    ids = [env_id] if env_id in ENV_IDS else list(ENV_IDS)
    keys = {str(each): differences(settings, env_settings(str(each), {})) for each in ids}
    nearest = min(keys, key=lambda each: len(keys[each]))
    return nearest, {key: settings[key] for key in keys[nearest] if key in settings}


def _runs_env(entries: Sequence[Entry], changes: Mapping[str, Any]) -> tuple[str, Settings]:
    envs: dict[str, tuple[str, Settings]] = {}
    for run in (run for entry in entries for run in entry.runs()):
        if run.is_folder:
            envs[run.target] = _trained_in(Path(run.target), changes)
        elif run.is_shipped and run.target in ENV_IDS:
            envs[run.target] = run.target, {}
    if not envs:
        return DEFAULT_ENV, {}
    (first, (env_id, settings)), *others = envs.items()
    for other, (other_id, _) in others:
        if other_id != env_id:
            _warn_of(f"{first} was trained on {env_id} and {other} on {other_id}", DEFAULT_ENV)
            return DEFAULT_ENV, {}
    apart = {key for _, (_, theirs) in others for key in differences(settings, theirs)}
    if apart:
        played = f"{env_id} with its own value of each"
        _warn_of(f"the runs were trained with different {', '.join(sorted(apart))}", played)
    return env_id, {key: value for key, value in settings.items() if key not in apart}


def _trained_in(folder: Path, changes: Mapping[str, Any]) -> tuple[str, Settings]:
    """Without the user's code, since a file must not decide what is imported."""
    recipe = read_recipe(folder)
    code = code_names(recipe.settings)
    for key in code.keys() - map(field_of, changes):
        remark(
            f"{folder} was trained with {key}={code[key][0]}, which is left out, since code is "
            f"never imported because a file names it; set {key} to play with it"
        )
    kept = {key: value for key, value in recipe.settings.items() if key not in code}
    return _on_top(recipe.env and recipe.env.removeprefix("pinch_gym:"), kept)


def _warn_of(cause: str, played: str) -> None:
    remark(f"{cause}, so this plays {played}; choose with --env")
