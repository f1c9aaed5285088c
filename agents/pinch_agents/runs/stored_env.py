"""The env that a run was trained in, from its settings. A file never decides what code runs."""

from pathlib import Path

from pinch_agents.runs.recipe import Recipe
from pinch_gym import InputError, Scenario
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.dependencies import code_in
from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.overrides import SCENARIO_DEFAULTS, Keywords
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.remarks import held_back

# The scene network reads of a user's own scheme only that it shares a slot, as this one does.
# It also takes any roles. Another network's spaces are stored with it.
_STAND_INS = {"access": "linear"}
_STAND_INS_WITH_POWERS = {"access": {"model": "linear", "power": "action"}}


def safe_settings(folder: Path, recipe: Recipe, purpose: str) -> Keywords:
    """The stored settings, if an env can be made from them alone."""
    code = next(code_in(recipe.settings), None)
    if code is not None:
        raise InputError(f"{folder} uses {code:.80}; {purpose}, give the env's settings again")
    if recipe.wrappers:
        raise InputError(f"{folder} was trained with as_given; {purpose}, give that env again")
    return recipe.settings


def stored_scenario(name: str, recipe: Recipe) -> Scenario:
    """As much of the training's scenario as the network reads. How users walk is left out."""
    kind = recipe.architecture.kind
    if kind.needs_usual_spaces:  # the two counts then say everything
        return recipe.architecture.scenario()
    fields = {key: value for key, value in recipe.settings.items() if key in SCENARIO_DEFAULTS}
    fields.pop("mobility", None)
    naming_code = [key for key, value in fields.items() if any(code_in(value, key))]
    stand_ins = _STAND_INS_WITH_POWERS if recipe.architecture.has_powers else _STAND_INS
    for key in naming_code:
        if kind.reads_scenario and key not in stand_ins:
            raise InputError(
                f"{name} reads its room's {key}, which is {fields[key]!r:.80} and is not imported "
                "for a file; give the env too: load(folder, env)"
            )
        fields[key] = stand_ins.get(key, getattr(Scenario(), key))
    with held_back():
        return derived_scenario(None, fields)


def nominal_scenario(scenario: Scenario, recipe: Recipe) -> Scenario:
    """The scenario to tell the network, in which what training hid from it stays hidden."""
    hidden = (_hidden_fields(recipe) - {"mobility"}) & recipe.settings.keys()
    nominal = {name: recipe.settings[name] for name in hidden}
    nominal = {name: value for name, value in nominal.items() if not any(code_in(value, name))}
    with held_back():
        return derived_scenario(scenario, nominal) if nominal else scenario


def varies_visibly(env: object, recipe: Recipe) -> bool:
    """Whether the scene network is told of settings that vary in `env`."""
    scenarios = [sub.settings.scenario for sub in sub_envs_of(env)]
    if any(scenario != scenarios[0] for scenario in scenarios):
        return True
    return bool(_drawn_fields(settings_of(env)) - _hidden_fields(recipe) - {"mobility"})


def _drawn_fields(settings: Keywords) -> set[str]:
    """The fields of the scenario in which an env of these keywords draws something."""
    return set(map(field_of, settings.get("randomize") or ()))


def _hidden_fields(recipe: Recipe) -> set[str]:
    """The fields whose draws the network never saw: those of `randomize`, but not of `rooms`."""
    return _drawn_fields(recipe.settings) - set(map(field_of, recipe.rooms or ()))
