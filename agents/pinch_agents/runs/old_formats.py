"""What exists only so that run folders of earlier format versions still open.

They may lack later settings and fields, and hold only the short name of a function or a wrapper.
"""

import dataclasses
from collections.abc import Mapping

from pinch_agents.runs.recipe import Recipe
from pinch_agents.runs.wrappers import WRAPPER_PREFIX, Wrapper, named_wrapper
from pinch_gym import Scenario
from pinch_gym.envs.layers import Effect
from pinch_gym.envs.overrides import Keywords
from pinch_gym.support.naming import short_name

_WRAPPER_MODULES = ("gymnasium.wrappers", "stable_baselines3.common.vec_env", "pinch_gym.wrappers")


def stored_field_names(stored: Mapping[str, object]) -> list[str]:
    """The fields of `Recipe` to read from a run.json. A later one that it lacks has its default."""
    return [
        field.name
        for field in dataclasses.fields(Recipe)
        if field.name in stored or field.default is dataclasses.MISSING
    ]


def with_later_settings(settings: Keywords) -> Keywords:
    """Stored settings together with those added since, which were then at their defaults."""
    return Scenario().to_dict() | settings


def is_short_name_of(stored: object, function: object) -> bool:
    """Whether `stored` is all that version 1 kept of this function."""
    return callable(function) and stored == short_name(function)


def wrappers_from_names(recipe: Recipe) -> list[Wrapper]:
    """The wrappers of a run that recorded only their names, from the inside out."""
    entries = [entry for entry in recipe.wrappers or () if entry.startswith(WRAPPER_PREFIX)]
    wrappers = [_from_name(entry.removeprefix(WRAPPER_PREFIX)) for entry in reversed(entries)]
    return [wrapper for wrapper in wrappers if wrapper.effect is not Effect.NOTHING]


def _from_name(name: str) -> Wrapper:
    if name == "VectorMoveOrSiteAction":  # `train` takes no sites as actions
        name = "MoveAction"
    guesses = [named_wrapper(module, name, {}) for module in _WRAPPER_MODULES]
    known = [guess for guess in guesses if guess.effect is not Effect.UNKNOWN]
    best_guess = (known or guesses)[0]
    return Wrapper(name, best_guess.effect, normalises=best_guess.normalises)
