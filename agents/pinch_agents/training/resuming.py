"""The recipe of a run that is resumed: the stored one, checked against what is given again."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.old_formats import is_short_name_of, with_later_settings
from pinch_agents.runs.recipe import Recipe, dependencies_of_run, make_recipe
from pinch_agents.runs.rooms import spelt_out
from pinch_agents.runs.stored_env import safe_settings
from pinch_agents.runs.usual_rooms import is_usual
from pinch_agents.training.choices import Choices
from pinch_gym import InputError, PinchVectorEnv
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.dependencies import changed_since, code_in, with_paths
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.fingerprints import file_digest
from pinch_gym.support.frozen import plain
from pinch_gym.support.naming import is_vague


class Plan(NamedTuple):
    """What a call of `train` is to do.

    Attributes:
        settings: The env's keywords.
        has_stale_scores: Whether the user's code or files have changed since the run was scored.
    """

    recipe: Recipe
    settings: Keywords
    has_stale_scores: bool


def resumed_plan(folder: Path, env: object, choices: Choices) -> Plan:
    """The stored run with any new number of steps. Any other change is refused."""
    stored = run_folder.read_recipe(folder)
    if stored.architecture.is_own and choices.network is None:
        network = stored.architecture.network
        raise InputError(f"{folder} has your own network, {network:.80}; to resume, name it again")
    if stored.wrappers and choices.wrapped is None:
        raise InputError(f"{folder} was trained with as_given; to resume, give that env so again")
    if env is None:
        env = PinchVectorEnv(**safe_settings(folder, stored, "to resume"))
    settings = settings_of(env)
    wanted = _wanted_recipe(folder, stored, settings, choices)
    stored = _with_moved_files(folder, stored, wanted)
    _check_same(folder, stored, wanted, settings)

    dependencies = dependencies_of_run(stored)
    changed = changed_since(stored.dependencies or {}, dependencies or {})
    if changed:
        warn_caller(
            f"{', '.join(changed)} has changed since {folder} was trained. Any further training "
            "uses the new version, in which the best agent so far is scored again; the curves "
            "until now are from the old one. Overwrite the run to start afresh"
        )
    recipe = dataclasses.replace(stored, steps=wanted.steps, dependencies=dependencies)
    return Plan(recipe, settings, has_stale_scores=bool(changed))


def _wanted_recipe(folder: Path, stored: Recipe, settings: Keywords, choices: Choices) -> Recipe:
    """The recipe that the stored choices give, with those that are given again on top."""
    network = stored.architecture.network
    keywords = {
        name: getattr(stored, name) for name in ("algo", "steps", "warm_start_steps", "seed")
    }
    keywords |= {"network": network} | choices.keywords()
    is_same_algo = keywords["algo"] == stored.algo
    if is_same_algo and choices.wrapped and not stored.wrappers:
        raise InputError(f"{folder} was started without as_given; leave that out to resume")
    if is_same_algo and (keywords["network"] == network or stored.architecture.is_own):
        keywords["hyperparameters"] = {**stored.hyperparameters, **(choices.hyperparameters or {})}

    if choices.rooms is None:
        code = next(code_in(stored.rooms), None)
        if code:
            raise InputError(
                f"the rooms of {folder} use {code:.80}; to resume, give the rooms again"
            )
    if _keeps_rooms(stored, choices.rooms):  # they keep the meaning that they had at the start
        keywords["stored_rooms"] = stored.rooms, stored.room_sampler
    return make_recipe(stored.env, settings, **keywords)


def _keeps_rooms(stored: Recipe, rooms: object) -> bool:
    """Whether the `rooms` of `train` are left out, or are the stored ones again."""
    if isinstance(rooms, Mapping):
        return spelt_out(plain(rooms)) == spelt_out(stored.rooms or {})
    return rooms is None or (rooms is True and is_usual(stored.rooms))


def _with_moved_files(folder: Path, stored: Recipe, wanted: Recipe) -> Recipe:
    """The stored recipe with the new path of each file that has only moved."""
    old_paths = _paths_in(stored.settings)
    new_paths = _paths_in(wanted.settings)
    if len(old_paths) != len(new_paths):
        return stored
    digests = (stored.dependencies or {}).get("files", {})
    moved = {}
    for old, new in zip(old_paths, new_paths, strict=True):
        if old == new or not Path(new).is_file():
            continue
        digest = digests.get(old)
        if digest is None and Path(old).is_file():
            digest = file_digest(Path(old))
        if digest is None:
            warn_caller(f"{folder} does not say what {old} held; be sure that {new} is that file")
        if digest in (None, file_digest(Path(new))):
            moved[old] = new
    settings = with_paths(stored.settings, lambda path: moved.get(path, path))
    return dataclasses.replace(stored, settings=settings)


def _paths_in(settings: Keywords) -> list[str]:
    paths: list[str] = []
    with_paths(settings, paths.append)
    return paths


def _check_same(folder: Path, stored: Recipe, wanted: Recipe, settings: Keywords) -> None:
    """Refuse any difference between the two recipes, but for the steps."""
    old = _flat(stored)
    new = _flat(wanted)
    for name in old | new:
        was = old.get(name)
        if name in ("steps", "dependencies") or was == new.get(name):
            continue
        if not is_short_name_of(was, settings.get(name)):
            raise InputError(
                f"{folder} was started with {name}={was!r:.200}, not {new.get(name)!r:.200}; "
                "leave that out to resume, or choose another folder"
            )
        if is_vague(was):
            warn_caller(f"{folder} says only that its {name} is {was}; be sure that it is this one")


def _flat(recipe: Recipe) -> dict[str, object]:
    """Every choice, setting and hyperparameter of a recipe, by its name."""
    values = recipe.to_dict()
    network = values.pop("architecture")["network"]
    settings = with_later_settings(values.pop("settings"))
    hyperparameters = values.pop("hyperparameters")
    return {**values, "network": network, **settings, **hyperparameters}
