"""The recipe of a run that is resumed: the stored one, checked against what is given again."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pinch_agents.runs import folder as run_folder
from pinch_agents.runs.recipe import Recipe, dependencies_of_run, make_recipe
from pinch_agents.runs.rooms import spelt_out
from pinch_agents.runs.stored_env import safe_settings
from pinch_agents.runs.usual_rooms import is_usual
from pinch_gym import InputError, PinchVectorEnv, Scenario
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.dependencies import changed_since, code_in, with_paths
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.fingerprints import file_digest
from pinch_gym.support.frozen import plain
from pinch_gym.support.naming import is_vague, short_name


def resumed(folder: Path, env: object, chosen: dict[str, Any]) -> tuple[Recipe, Keywords, bool]:
    """The recipe with any new number of steps, and the env's keywords.

    The flag says whether the user's code or files have changed, so that stored scores are void.
    """
    stored = run_folder.read_recipe(folder)
    if stored.architecture.is_own and "network" not in chosen:
        network = stored.architecture.network
        raise InputError(f"{folder} has your own network, {network:.80}; to resume, name it again")
    if stored.wrappers and "wrapped" not in chosen:
        raise InputError(f"{folder} was trained with as_given; to resume, give that env so again")
    if env is None:
        env = PinchVectorEnv(**safe_settings(folder, stored, "to resume"))
    settings = settings_of(env)
    wanted = make_recipe(stored.env, settings, **_choices(folder, stored, chosen))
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
    return recipe, settings, bool(changed)


def _choices(folder: Path, stored: Recipe, chosen: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `make_recipe`: the stored ones, with those that are given again on top."""
    network = stored.architecture.network
    choices = {
        name: getattr(stored, name) for name in ("algo", "steps", "warm_start_steps", "seed")
    }
    choices |= {"network": network} | chosen
    is_same_algo = choices["algo"] == stored.algo
    if is_same_algo and "wrapped" in chosen and not stored.wrappers:
        raise InputError(f"{folder} was started without as_given; leave that out to resume")
    if is_same_algo and (choices["network"] == network or ":" in network):
        choices["hyperparameters"] = stored.hyperparameters | {**chosen.get("hyperparameters", {})}

    rooms = chosen.get("rooms")
    if rooms is None and (code := next(code_in(stored.rooms), None)):
        raise InputError(f"the rooms of {folder} use {code:.80}; to resume, give the rooms again")
    # The same ranges again keep the meaning that they had when the run began.
    stored_ranges = spelt_out(stored.rooms or {})
    is_repeated = isinstance(rooms, Mapping) and spelt_out(plain(rooms)) == stored_ranges
    if rooms is None or is_repeated or (rooms is True and is_usual(stored.rooms)):
        choices["stored_rooms"] = stored.rooms, stored.room_sampler
    return choices


def _with_moved_files(folder: Path, stored: Recipe, wanted: Recipe) -> Recipe:
    """The stored recipe with the new path of each file that has only moved."""
    old_paths, new_paths = _paths_in(stored.settings), _paths_in(wanted.settings)
    if len(old_paths) != len(new_paths):
        return stored
    digests = (stored.dependencies or {}).get("files", {})
    moved = {}
    for old, new in zip(old_paths, new_paths, strict=True):
        if old == new or not Path(new).is_file():
            continue
        digest = digests.get(old) or (file_digest(Path(old)) if Path(old).is_file() else None)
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
    old, new = _flat(stored), _flat(wanted)
    for name in old | new:
        was = old.get(name)
        if name in ("steps", "dependencies") or was == new.get(name):
            continue
        given = settings.get(name)
        if not (callable(given) and was == short_name(given)):  # all that format version 1 stored
            raise InputError(
                f"{folder} was started with {name}={was!r:.200}, not {new.get(name)!r:.200}; "
                "leave that out to resume, or choose another folder"
            )
        if is_vague(was):
            warn_caller(f"{folder} says only that its {name} is {was}; be sure that it is this one")


def _flat(recipe: Recipe) -> dict[str, Any]:
    values = recipe.to_dict()
    network = values.pop("architecture")["network"]
    settings = Scenario().to_dict() | values.pop("settings")  # a missing one has its default
    hyperparameters = values.pop("hyperparameters")
    return {**values, "network": network, **settings, **hyperparameters}
