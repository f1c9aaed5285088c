"""The env that a run was trained in, from its settings. A file never decides what code runs."""

from pathlib import Path
from typing import Any

from pinch_agents.runs.recipe import Recipe
from pinch_gym import InputError, Scenario
from pinch_gym.envs.dependencies import code_in
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.overrides import SCENARIO_DEFAULTS
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.remarks import held_back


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
    fields = {key: each for key, each in recipe.settings.items() if key in SCENARIO_DEFAULTS}
    fields.pop("mobility", None)
    for key in [key for key, each in fields.items() if any(code_in(each, key))]:
        if key != "access" and recipe.architecture.network == "scene":
            raise InputError(
                f"{name} reads its room's {key}, which is {fields[key]!r:.80} and is not imported "
                "for a file; give the env too: load(folder, env)"
            )
        fields[key] = "zf" if key == "access" else getattr(Scenario(), key)
    with held_back():
        return derived_scenario(None, fields)


def drawn_fields(settings: dict[str, Any]) -> set[str]:
    """The fields of the scenario in which an env of these keywords draws something."""
    return set(map(field_of, settings.get("randomize") or ()))


def hidden_fields(recipe: Recipe) -> set[str]:
    """The fields whose draws the network never saw in training. It was told each room."""
    return drawn_fields(recipe.settings) - set(map(field_of, recipe.rooms or ()))


def undrawn(scenario: Scenario, recipe: Recipe) -> Scenario:
    """The scenario that the network is told: with the plain values of its `hidden_fields`."""
    drawn = hidden_fields(recipe) - {"mobility"}
    fixed = {name: recipe.settings[name] for name in drawn & recipe.settings.keys()}
    fixed = {name: each for name, each in fixed.items() if not any(code_in(each, name))}
    with held_back():
        return derived_scenario(scenario, fixed) if fixed else scenario
