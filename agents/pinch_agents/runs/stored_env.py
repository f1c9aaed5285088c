"""The env that a run was trained in, from its settings. A file never decides what code runs."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pinch_agents.runs.recipe import Recipe
from pinch_gym import InputError, Scenario

_SETTINGS = frozenset({*Scenario.__dataclass_fields__, "reward", "reference", "model"})


def code_in(value: Any, key: str = "") -> Iterator[str]:
    """The names of code among settings, however deep, such as in the choices of `randomize`."""
    if isinstance(value, dict):
        for name, each in value.items():
            yield from code_in(each, key if name == "choice" else name.rpartition(".")[2])
    elif isinstance(value, list):
        for each in value:
            yield from code_in(each, key)
    elif isinstance(value, str) and ":" in value and key in _SETTINGS:
        yield value


def safe_settings(folder: Path, recipe: Recipe, purpose: str) -> dict[str, Any]:
    """The stored settings, if an env can be made from them alone."""
    for name in code_in(recipe.settings):
        raise InputError(f"{folder} uses {name:.80}; {purpose}, give the env's settings again")
    if recipe.wrappers:
        raise InputError(f"{folder} was trained with as_given; {purpose}, give that env again")
    return recipe.settings


def stored_scenario(name: str, recipe: Recipe) -> Scenario:
    """As much of the scenario as the network reads. How users walk and are served is left out."""
    if recipe.architecture.network == "link":
        return recipe.architecture.scenario()
    fields = {key: each for key, each in recipe.settings.items() if key in _SETTINGS}
    for key in "mobility", "reward", "reference":
        fields.pop(key, None)
    for key in [key for key, each in fields.items() if any(code_in(each, key))]:
        if key != "access" and recipe.architecture.network == "scene":
            raise InputError(
                f"{name} reads its room's {key}, which is {fields[key]!r:.80} and is not imported "
                "for a file; give the env too: load(folder, env)"
            )
        fields[key] = "zf" if key == "access" else getattr(Scenario(), key)
    return Scenario(**fields)


def undrawn(scenario: Scenario, recipe: Recipe) -> Scenario:
    """A network never saw what `randomize` drew, so it is always told those settings undrawn."""
    drawn = {name.split(".")[0] for name in recipe.settings.get("randomize") or ()} - {"mobility"}
    fixed = {name: recipe.settings[name] for name in drawn & recipe.settings.keys()}
    fixed = {name: each for name, each in fixed.items() if not any(code_in(each, name))}
    return dataclasses.replace(scenario, **fixed) if fixed else scenario
