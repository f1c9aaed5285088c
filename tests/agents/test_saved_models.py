"""Models that a user's own script saved act as they did in training, also as ONNX files."""

import sys

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch
from gymnasium import wrappers
from numpy.testing import assert_allclose, assert_array_equal
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from tiny_runs import SMALL, small_env

import pinch_agents
from pinch_agents import ScenePolicy, export_onnx, load_sb3
from pinch_gym import InputError, evaluate
from pinch_gym.wrappers import MoveAction, SiteAction
from pinch_studies.commands.main import main

pytestmark = pytest.mark.slow

TRACKING = "PinchTracking-v0"
QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def vector(make=small_env):
    return DummyVecEnv([make] * 2)


def saved(folder, env, policy="MlpPolicy", **keywords):
    model = PPO(policy, env, **QUICK | keywords).learn(64)
    model.save(folder / "model")
    if statistics := model.get_vec_normalize_env():
        statistics.save(folder / "vecnormalize.pkl")
    return model


def power(policy, env):
    return evaluate(policy, env, 4, as_given=True).metrics["power_dbm"]


def observations():
    return np.array([small_env().reset(seed=seed)[0] for seed in range(5)])


def run_onnx(path, inputs):
    return onnxruntime.InferenceSession(path).run(["action"], {"observation": inputs})[0]


def test_one_users_statistics_are_applied_though_its_observations_look_plain(tmp_path):
    def make():
        return small_env(TRACKING, num_users=1, num_waveguides=1)

    env = VecNormalize(vector(make), clip_obs=0.5)
    model = saved(tmp_path, env)
    assert_allclose(power(load_sb3(tmp_path, make()), make()), power(model, env), rtol=1e-7)


def test_only_the_named_keys_of_a_dict_are_normalised(tmp_path):
    def make():
        env = small_env()
        part = gym.spaces.Box(-10, 10, (8,))
        space = gym.spaces.Dict({"head": part, "tail": part})
        return wrappers.TransformObservation(env, lambda x: {"head": x[:8], "tail": x[8:]}, space)

    env = VecFrameStack(VecNormalize(vector(make), norm_obs_keys=["tail"]), 2)
    model = saved(tmp_path, env, "MultiInputPolicy")
    (tmp_path / "PinchPower-v0").mkdir()
    (tmp_path / "PinchPower-v0" / "config.yml").write_text(
        "{frame_stack: 2, env_wrapper: gymnasium.wrappers.TransformObservation, env_kwargs: "
        "{num_users: 2, num_waveguides: 2}}"
    )
    assert_allclose(power(load_sb3(tmp_path, make()), make()), power(model, env), rtol=1e-6)


def test_a_stack_around_the_statistics_is_found_without_a_record(tmp_path):
    env = VecFrameStack(VecNormalize(vector()), 3)
    expected = power(saved(tmp_path, env), env)
    for each in env, small_env(), VecFrameStack(vector(), 3):
        assert_allclose(power(load_sb3(tmp_path, each), each), expected, rtol=1e-6)


def test_each_model_in_a_folder_gets_its_own_statistics(tmp_path):
    env = VecNormalize(vector())
    callback = CheckpointCallback(16, tmp_path, save_vecnormalize=True)
    PPO("MlpPolicy", env, **QUICK).learn(64, callback).save(tmp_path / "last")
    env.save(tmp_path / "last_vecnormalize.pkl")
    for model, statistics in [
        ("rl_model_32_steps.zip", "rl_model_vecnormalize_32_steps.pkl"),
        ("last.zip", "last_vecnormalize.pkl"),
    ]:
        seen = VecNormalize.load(tmp_path / statistics, vector()).normalize_obs(observations())
        expected = PPO.load(tmp_path / model).predict(seen, deterministic=True)[0]
        agent = load_sb3(tmp_path / model, small_env())
        assert_array_equal(agent.predict(observations())[0], expected)
    (tmp_path / "rl_model_vecnormalize_32_steps.pkl").unlink()
    with pytest.raises(InputError, match="no statistics are beside it"):
        load_sb3(tmp_path / "rl_model_32_steps.zip", small_env())
    unnormalised = load_sb3(tmp_path / "last.zip", small_env(), stats=False)
    expected = PPO.load(tmp_path / "last.zip").predict(observations(), deterministic=True)[0]
    assert_array_equal(unnormalised.predict(observations())[0], expected)


def test_statistics_that_gymnasiums_wrapper_learned_are_missed(tmp_path):
    env = wrappers.NormalizeObservation(small_env())
    model = saved(tmp_path, env)
    assert_array_equal(power(load_sb3(tmp_path, env), env), power(model, env))
    with pytest.warns(UserWarning, match="other bounds .* NormalizeObservation"):
        load_sb3(tmp_path, small_env())
    with pytest.warns(UserWarning, match="NormalizeObservation with new running statistics"):
        load_sb3(tmp_path, wrappers.NormalizeObservation(small_env()))


def test_a_scene_policy_says_that_it_reads_another_room(tmp_path):
    ours = {"scenario": small_env().unwrapped.scenario, "width": 8, "depth": 1}
    saved(tmp_path, vector(), ScenePolicy, policy_kwargs=ours)
    with pytest.warns(UserWarning, match=r"length_m=40 \(trained on 20\)$"):
        load_sb3(tmp_path, small_env(length_m=40))


def test_gsde_explores_as_widely_as_it_learned_to(tmp_path):
    model = PPO("MlpPolicy", vector(), use_sde=True, **QUICK)
    model.policy.log_std.data.fill_(-4)
    model.save(tmp_path / "model")
    same = np.tile(observations()[0], (400, 1))
    torch.manual_seed(0)
    model.policy.reset_noise(len(same))
    expected = model.predict(same)[0].std(axis=0)
    found = load_sb3(tmp_path, small_env()).predict(same, deterministic=False)[0].std(axis=0)
    assert_allclose(found, expected, rtol=0.2)


def test_a_record_is_never_run_and_imports_nothing(tmp_path, monkeypatch):
    saved(tmp_path, vector())
    (tmp_path / "named_by_a_file.py").write_text("def reward(info): return 0")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "PinchPower-v0").mkdir()
    (tmp_path / "PinchPower-v0" / "config.yml").write_text(
        "callback: !!python/object/apply:named_by_a_file.reward [0]\n"
        "normalize: \"dict(norm_obs=False, gamma=__import__('named_by_a_file'))\"\n"
        "env_kwargs: {num_users: 2, num_waveguides: 2, reward: 'named_by_a_file:reward'}\n"
    )
    with pytest.warns(UserWarning, match=r"reward=power \(trained on named_by_a_file:reward\)$"):
        load_sb3(tmp_path, small_env())
    assert "named_by_a_file" not in sys.modules


def test_an_exported_model_holds_its_statistics(tmp_path):
    env = VecNormalize(vector(), clip_obs=2)
    model = saved(tmp_path, env, policy_kwargs={"ortho_init": False})
    flags = [f"--set={key}={value}" for key, value in SMALL.items()]
    assert main(["export", f"sb3:{tmp_path}", "--out", str(tmp_path / "a.onnx"), *flags]) == 0
    expected = model.predict(env.normalize_obs(observations()), deterministic=True)[0]
    assert_allclose(run_onnx(tmp_path / "a.onnx", observations()), expected, atol=1e-5)


def test_exported_actions_are_in_the_units_of_the_wrapper_that_the_file_lacks(tmp_path):
    env = wrappers.RescaleAction(small_env(), np.float32(0), np.float32(20))
    models = {"RescaleAction": (SAC("MlpPolicy", env, buffer_size=100, seed=0), env)}
    env = SiteAction(small_env(sites_m=5))
    models["SiteAction"] = PPO("MlpPolicy", env, **QUICK), env
    for name, (model, env) in models.items():
        model.save(tmp_path / name)
        with pytest.warns(UserWarning, match=f"wrapper {name}, which the file lacks"):
            export_onnx(load_sb3(tmp_path / name, env), tmp_path / f"{name}.onnx")
        expected = model.predict(observations(), deterministic=True)[0]
        assert_allclose(run_onnx(tmp_path / f"{name}.onnx", observations()), expected, atol=1e-4)


def test_a_recurrent_model_is_not_exported(tmp_path):
    RecurrentPPO("MlpLstmPolicy", vector(), **QUICK).save(tmp_path / "model")
    with pytest.raises(InputError, match="is recurrent"):
        export_onnx(load_sb3(tmp_path, small_env()), tmp_path / "a.onnx")


def test_a_shipped_agent_says_what_a_wrapper_or_a_file_changes(tmp_path):
    with pytest.warns(UserWarning, match=r"MoveAction \(trained without it\)"):
        pinch_agents.load(TRACKING, MoveAction(gym.make(TRACKING)))
    agent = pinch_agents.load(TRACKING, gym.make(TRACKING, randomize={"length_m": [15, 30]}))
    (tmp_path / "a.onnx").touch()  # the warning comes before the slow export
    with pytest.warns(UserWarning, match="settings of each episode"), pytest.raises(InputError):
        export_onnx(agent, tmp_path / "a.onnx")
