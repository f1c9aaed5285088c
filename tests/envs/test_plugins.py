"""The policy, reward and mobility model of docs/own-code.md, plugged in as that page says."""

import json
import re
import shlex
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import pinch_gym
from pinch_studies.commands.main import main

PAGE = (Path(__file__).parents[2] / "docs" / "own-code.md").read_text(encoding="utf-8")
CONVEYOR = {"model": "mine:Conveyor", "speed_mps": 2}


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(re.search(r"# mine\.py\n(.*?)```", PAGE, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("mine")
    del sys.modules["mine"]


def test_each_part_decides_what_it_should(mine):
    env = gymnasium.make("PinchPower-v0", reward="mine:thrifty", mobility=CONVEYOR, num_users=2)
    policy = mine.FollowTheCrowd(env)
    observation, _ = env.reset(seed=0, options={"users": [[4.5, 1], [19.5, -2]]})
    observation, reward, _, _, info = env.step(policy.predict(observation)[0])
    assert info["positions_m"] == pytest.approx([12] * 4)
    assert reward == pytest.approx(-info["power_dbm"] - 0.5 * 4 * 2)
    users_m = pinch_gym.split_observation(observation, env.unwrapped.scenario).users_m
    np.testing.assert_allclose(users_m, [[5.5, 1], [0.5, -2]], atol=1e-5)


def test_the_command_gives_the_figures_that_python_gives(mine, capsys):
    line = re.search(r"pinch-gym (compare mine:.*?)```", PAGE, re.DOTALL)[1].replace("\\\n", "")
    assert main([*shlex.split(line), "--episodes", "3", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["policies"]["mine:FollowTheCrowd"]["metrics"]
    env = gymnasium.make("PinchPower-v0", reward=mine.thrifty, mobility=CONVEYOR)
    expected = pinch_gym.evaluate(mine.FollowTheCrowd(env), env, episodes=3, batch_size=1)
    assert found["reward"]["mean"] == pytest.approx(expected.mean("reward"))


def test_an_env_with_named_parts_is_rebuilt_from_its_stored_spec():
    env = gymnasium.make("PinchTracking-v0", reward="mine:thrifty", mobility=CONVEYOR)
    twin = gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    for each in env, twin:
        each.reset(seed=1)
    np.testing.assert_equal(twin.step(np.ones(4)), env.step(np.ones(4)))
