"""The native SB3 VecEnv against SB3's own DummyVecEnv."""

import copy
from unittest.mock import Mock

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from pinch_agents import PinchVecEnv
from pinch_baselines import make_policy
from pinch_gym import InputError
from pinch_gym.rendering import viewer

ENVS, STEPS = 3, 6


def actions(count):
    return np.random.default_rng(0).uniform(-1.2, 1.2, (count, ENVS, 4)).astype(np.float32)


def assert_same(ours, theirs):
    np.testing.assert_equal(ours, theirs)
    assert getattr(ours, "dtype", None) == getattr(theirs, "dtype", None)


@pytest.mark.parametrize("env_id", ["PinchPower-v0", "PinchTracking-v0", "PinchOutage-v0"])
@pytest.mark.parametrize("options", [None, [{"positions": [b, 2, 3, 4]} for b in range(ENVS)]])
def test_equals_dummy_vec_env_step_for_step(env_id, options):
    ours = PinchVecEnv(env_id, ENVS, max_episode_steps=STEPS)
    theirs = DummyVecEnv([lambda: gym.make(env_id, max_episode_steps=STEPS)] * ENVS)
    for env in ours, theirs:
        env.seed(11)
        env.set_options(options)
    assert ours.observation_space == theirs.observation_space
    for _ in range(2):  # the second reset is unseeded, and comes in mid-episode
        assert_same(ours.reset(), theirs.reset())
        endings = 0
        for action in actions(3 * STEPS + 2):
            result = ours.step(action)
            for pair in zip(result, theirs.step(action), strict=True):
                assert_same(*pair)
            assert_same(ours.reset_infos, theirs.reset_infos)
            endings += sum("terminal_observation" in info for info in result[3])
        assert endings == 3 * ENVS


def test_the_monitor_equals_sums_made_by_hand_and_no_result_changes_later():
    env = VecMonitor(PinchVecEnv("PinchTracking-v0", ENVS, max_episode_steps=STEPS))
    env.seed(0)
    env.reset()
    results, copies = [], []
    for action in actions(3 * STEPS):
        results.append(env.step(action))
        copies.append(copy.deepcopy(results[-1]))
    np.testing.assert_equal(results, copies)
    assert all(array.flags.writeable for array in results[-1][:3])
    returns = np.array([result[1] for result in results]).reshape(3, STEPS, ENVS).sum(axis=1)
    episodes = [[info["episode"] for info in result[3]] for result in results[STEPS - 1 :: STEPS]]
    np.testing.assert_allclose(
        [[each["r"] for each in row] for row in episodes], returns, rtol=1e-5
    )
    assert {each["l"] for row in episodes for each in row} == {STEPS}


@pytest.mark.slow
def test_plain_sb3_and_the_baselines_accept_it():
    env = PinchVecEnv(gym.make("PinchPower-v0", num_users=3), 2, epsilon=0.01)
    assert [(each.num_users, each.epsilon) for each in env.get_attr("scenario")] == [(3, 0.01)] * 2
    assert PPO("MlpPolicy", env, n_steps=8, batch_size=16).learn(16).num_timesteps == 16
    action, _ = make_policy("lbfgs", env).predict(env.reset())
    np.testing.assert_allclose(env.step(action)[1], 0, atol=1e-3)  # it is the reference
    with pytest.raises(InputError, match="did you mean 'epsilon'"):
        env.set_attr("epsilom", 1)


def test_settings_change_by_index_as_in_dummy_vec_env():
    settings = {"max_episode_steps": STEPS, "randomize": {"height_m": [3, 9]}}
    ours = PinchVecEnv("PinchPower-v0", ENVS, **settings)
    theirs = DummyVecEnv([lambda: gym.make("PinchPower-v0", **settings)] * ENVS)
    for env in ours, theirs:
        env.seed(0)
        env.set_options([{}, {"settings": {"length_m": 30}}, {}])
    assert_same(ours.reset(), theirs.reset())
    ours.set_attr("reward", "rate", [0, -1])
    ours.env_method("set_wrapper_attr", "height_m", 5, indices=1)
    ours.epsilon = 0.1
    for name, value, indices in (
        ("reward", "rate", [0, 2]),
        ("height_m", 5, 1),
        ("epsilon", 0.1, None),
    ):
        theirs.env_method("set_wrapper_attr", name, value, indices=indices)
    for action in actions(2 * STEPS + 1):
        assert_same(ours.step(action), theirs.step(action))
        assert_same(ours.reset_infos, theirs.reset_infos)
    assert ours.get_attr("scenario") == theirs.get_attr("scenario")
    assert ours.get_attr("reward") == ["rate", "power", "rate"]
    assert ours.epsilon == 0.1
    assert PinchVecEnv(gym.make("PinchPower-v0", **settings), height_m=4).randomize is None


def ours_and_dummy(count=ENVS, **settings):
    """Both kinds, seeded alike and reset."""
    settings = {"max_episode_steps": STEPS} | settings
    envs = [
        PinchVecEnv("PinchTracking-v0", count, **settings),
        DummyVecEnv([lambda: gym.make("PinchTracking-v0", **settings)] * count),
    ]
    for env in envs:
        assert env.seed(4) == list(range(4, 4 + count))
        env.reset()
    return envs


@pytest.mark.parametrize("indices", [None, 1, [2, 0], [-1]])
def test_attributes_are_those_of_dummy_vec_env(indices):
    ours, theirs = ours_and_dummy(render_mode="rgb_array")
    assert ours.metadata == theirs.metadata
    assert ours.metadata["render_fps"] == 10
    for name in "metadata", "render_mode", "np_random_seed", "action_space", "_max_episode_steps":
        assert ours.get_attr(name, indices) == theirs.get_attr(name, indices), name
    draws = [[rng.random() for rng in env.get_attr("np_random", indices)] for env in (ours, theirs)]
    assert draws[0] == draws[1]


@pytest.mark.parametrize("name", ["epsilon", "spec", "render", "action_masks", "set_attr"])
def test_has_attr_agrees_with_dummy_vec_env(name):
    ours, theirs = ours_and_dummy()
    assert ours.has_attr(name) == theirs.has_attr(name)
    assert ours.env_method("has_wrapper_attr", name) == theirs.env_method("has_wrapper_attr", name)


def test_methods_take_keywords_as_in_dummy_vec_env():
    def answers(env):
        return [
            env.env_method("set_wrapper_attr", name="epsilon", value=0.2, indices=[1]),
            env.env_method("set_wrapper_attr", "absent", 1, force=False),
            env.env_method("get_wrapper_attr", name="epsilon"),
            env.env_method("close"),
        ]

    ours, theirs = ours_and_dummy(epsilon=0.1)
    expected = [[True], [False] * ENVS, [0.1, 0.2, 0.1], [None] * ENVS]
    assert answers(ours) == answers(theirs) == expected
    with pytest.raises(AttributeError, match="absent"):
        ours.env_method("absent")


@pytest.mark.parametrize("from_id", [True, False])
def test_the_spec_makes_one_of_its_envs(from_id):
    source = "PinchTracking-v0" if from_id else gym.make("PinchTracking-v0")
    ours = PinchVecEnv(source, 2, num_users=3, max_episode_steps=STEPS)
    spec = ours.get_attr("spec")[1]
    assert (spec.id, spec.max_episode_steps) == ("PinchTracking-v0", STEPS)
    ours.seed(8)
    assert_same(ours.reset()[1], gym.make(spec).reset(seed=9)[0])


@pytest.mark.slow
def test_pictures_are_those_of_dummy_vec_env():
    ours, theirs = ours_and_dummy(2, render_mode="rgb_array")
    assert_same(ours.render(), theirs.render())
    assert_same(ours.env_method("render", indices=1), theirs.get_images()[1:])
    assert PinchVecEnv(theirs.envs[0]).render_mode == "rgb_array"


def test_human_mode_refreshes_every_window(monkeypatch):
    window = Mock(**{"is_open.return_value": False})
    monkeypatch.setattr(viewer, "Window", lambda fps: window)
    for env in ours_and_dummy(render_mode="human"):
        window.reset_mock()
        assert env.render() is None
        assert window.refresh.call_count == ENVS


@pytest.mark.parametrize("count", [ENVS - 1, ENVS + 1])
def test_options_for_too_few_or_too_many_envs_are_refused(count):
    with pytest.raises(InputError, match=f"{count} entries for {ENVS} env"):
        PinchVecEnv("PinchPower-v0", ENVS).set_options([{"positions": [1, 2, 3, 4]}] * count)


def test_sb3s_wrappers_give_the_same_results_as_on_dummy_vec_env():
    ours, theirs = (VecFrameStack(VecNormalize(env), 2) for env in ours_and_dummy())
    assert_same(ours.reset(), theirs.reset())
    for action in actions(2 * STEPS + 1):
        assert_same(ours.step(action), theirs.step(action))
