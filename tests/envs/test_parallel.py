"""The PettingZoo view, against PettingZoo's tests and the Gymnasium env."""

import pickle
from types import MappingProxyType

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from numpy.testing import assert_equal
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import aec_to_parallel, parallel_to_aec

from pinch_gym import InputError, parallel_env
from pinch_gym.envs.ids import ENV_IDS


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_pettingzoo_accepts_it(env_id):
    parallel_api_test(parallel_env(env_id, max_episode_steps=5), num_cycles=12)
    parallel_seed_test(lambda: parallel_env(env_id, max_episode_steps=5), num_cycles=12)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_team_plays_the_gymnasium_env(env_id):
    team = parallel_env(env_id, max_episode_steps=3)
    lone = gym.make(env_id, max_episode_steps=3, height_m=5)
    team.height_m = 5
    team, agents = pickle.loads(pickle.dumps(team)), team.possible_agents
    scenario = lone.unwrapped.scenario
    waveguides = [f"waveguide_{n}" for n in range(scenario.num_waveguides)]
    assert agents == waveguides + ["controls"] * bool(scenario.controls)
    starts = scenario.antennas_per_waveguide * np.arange(1, len(agents))
    pairs = [(team.reset(seed=2), lone.reset(seed=2))]
    while team.agents:
        action = lone.action_space.sample()
        actions = dict(zip(agents, np.split(action, starts), strict=True))
        assert all(actions[agent] in team.action_space(agent) for agent in agents)
        pairs.append((team.step(dict(reversed(actions.items()))), lone.step(action)))
    assert len(pairs) == 4
    for ours, expected in pairs:
        assert_equal(ours, tuple(dict.fromkeys(agents, part) for part in expected))
    assert_equal(team.state(), expected[0])
    with pytest.raises(ResetNeeded):
        team.step(actions)


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")  # advice on the observation's range
def test_it_plays_the_same_when_agents_take_turns():
    api_test(parallel_to_aec(parallel_env(max_episode_steps=3)), num_cycles=8)
    team = parallel_env(max_episode_steps=3)
    converted = aec_to_parallel(parallel_to_aec(parallel_env(max_episode_steps=3)))
    assert_equal(converted.reset(seed=1), team.reset(seed=1))
    while team.agents:
        actions = {agent: np.float32([0.3]) for agent in team.agents}
        assert_equal(converted.step(actions), team.step(MappingProxyType(actions)))
        assert_equal(converted.state(), team.state())
    assert converted.agents == []


def test_agents_and_teams_share_nothing_that_can_be_edited():
    team = parallel_env()
    results = [team.reset(seed=0), team.step(dict.fromkeys(team.agents, np.zeros(1)))]
    for observations, *_, infos in results:
        first, second = infos["waveguide_0"], infos["waveguide_1"]
        assert not np.shares_memory(first["users_m"], second["users_m"])
        assert not np.shares_memory(observations["waveguide_0"], observations["waveguide_1"])
    team.metadata["render_modes"].clear()
    assert parallel_env().metadata["render_modes"] == ["rgb_array", "human"]


def test_it_renders_and_seeds_as_the_gymnasium_env():
    team = parallel_env(render_mode="rgb_array")
    lone = gym.make("PinchPower-v0", render_mode="rgb_array")
    team.reset(seed=3)
    lone.reset(seed=3)
    assert_equal(team.render(), lone.render())
    assert (team.render_mode, team.np_random_seed) == ("rgb_array", 3)
    assert team.metadata["render_fps"] == lone.metadata["render_fps"]
    assert team.state() in team.state_space


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"waveguide_0": [0]}, "waveguide_1 has no action"),
        ({"waveguide_0": [0], "waveguide_1": [0], "waveguide_2": [0]}, "unknown agent"),
        ({"waveguide_0": [0, 0], "waveguide_1": []}, "waveguide_0 has shape"),
        ({"waveguide_0": [0], "waveguide_1": [np.nan]}, "NaN"),
        ([0, 0], "dict"),
    ],
)
def test_wrong_actions_are_refused(actions, message):
    team = parallel_env("PinchPower-v0", num_waveguides=2)
    team.reset()
    with pytest.raises(InputError, match=message):
        team.step(actions)
