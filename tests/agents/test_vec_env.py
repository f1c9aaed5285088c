"""The native SB3 VecEnv against SB3's own DummyVecEnv."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from pinch_agents import PinchVecEnv
from pinch_baselines import make_policy
from pinch_gym import InputError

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
