"""Every way of playing a policy issues the warnings about its means."""

import warnings

import gymnasium as gym
import pytest

import pinch_studies
from pinch_baselines import make_policy
from pinch_gym import evaluate
from pinch_studies.commands.main import main

NEVER_FEASIBLE = {"access": "optimal", "reference": None, "max_episode_steps": 2}
HEAVY_TAILED = {"access": "zf", "num_users": 4, "height_m": 3, "reference": None}


def play(way, settings):
    if way == "evaluate":
        env = gym.make("PinchPower-v0", **settings)
        result = evaluate(make_policy("random", env), env, episodes=20)
        result.mean("power_w")
        return result
    return getattr(pinch_studies, way)(["random"], episodes=20, progress=False, **settings)


@pytest.mark.parametrize(
    "way", ["evaluate", "compare", pytest.param("sweep", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("settings", "text"), [(NEVER_FEASIBLE, "periods are infeasible"), (HEAVY_TAILED, "of watts")]
)
def test_the_warning_comes_once(way, settings, text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        play(way, settings)
    assert sum(text in str(each.message) for each in caught) == 1


def test_joint_beams_report_the_share_even_if_it_is_0():
    assert play("evaluate", HEAVY_TAILED | {"num_users": 2}).mean("infeasible") == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_training_reports_infeasible_validation_periods(tmp_path, capsys):
    pytest.importorskip("stable_baselines3")
    settings = "--set access=optimal --set reference=none --set max_episode_steps=2"
    tiny = "--network mlp --steps 1 --hyperparameter num_envs=2 --hyperparameter width=4"
    assert main([*f"train {settings} {tiny} --out".split(), str(tmp_path / "run")]) == 0
    assert "every period infeasible" in capsys.readouterr().out
    assert "validation_infeasible" in (tmp_path / "run/curves.csv").read_text()
