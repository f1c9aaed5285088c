"""The table of hyperparameters, and the help that is derived from it."""

import re

import pytest

from pinch_agents.runs.help_text import hyperparameter_lines
from pinch_agents.runs.hyperparameters import HYPERPARAMETERS
from pinch_agents.runs.recipe import make_recipe
from pinch_gym import InputError
from pinch_gym.envs.catalog import settings_of


def defaults_in_help():
    lines = (re.fullmatch(r"(\w+): .+ Default: (.+)\.", line) for line in hyperparameter_lines())
    return {line[1]: line[2] for line in lines}


def test_the_help_gives_the_defaults_of_the_default_env_first():
    shown = defaults_in_help()
    assert shown.keys() == HYPERPARAMETERS.keys()
    assert shown["gamma"] == "0; 0.85 in PinchTracking-v0; 0.93 in PinchHall-v0"
    assert shown["tau"] == "0.02 off-policy"
    recipe = make_recipe(None, settings_of("PinchPower-v0"))
    for name, value in recipe.hyperparameters.items():
        assert float(shown[name].split(";")[0]) == value


@pytest.mark.parametrize("change", [{"width": 1.5}, {"gamma": 1}, {"noise": 0}, {"tau": 0.5}])
def test_a_value_of_the_wrong_type_or_range_or_algorithm_is_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        make_recipe(None, settings_of("PinchPower-v0"), hyperparameters=change)
