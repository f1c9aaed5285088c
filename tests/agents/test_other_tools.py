"""The user's network in our training, ours in theirs, saved SB3 models, and ONNX."""

import collections
import functools

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch
import yaml
from sb3_contrib import TQC, TRPO, RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from tiny_runs import SMALL, TINY_FLAGS, small_env

import pinch_agents
from pinch_agents import PinchVecEnv, SceneExtractor, ScenePolicy, load_sb3
from pinch_gym import InputError, evaluate
from pinch_gym.wrappers import MoveAction
from pinch_studies.commands.main import main

TRACKING = "PinchTracking-v0"
ON_POLICY = {"n_steps": 16, "batch_size": 64, "seed": 0}
OFF_POLICY = {"buffer_size": 200, "learning_starts": 16, "batch_size": 8, "seed": 0}


class Mine(torch.nn.Sequential):
    def __init__(self, observation_space, width=32):
        super().__init__(torch.nn.Linear(observation_space.shape[0], width), torch.nn.Tanh())


def own_train(folder, network=Mine, **keywords):
    values = {"num_envs": 16, "validation_episodes": 8} | keywords.pop("values", {})
    keywords |= {"hyperparameters": values, "progress": False}
    return pinch_agents.train(small_env(), folder, network=network, **keywords)


def power(policy, env=None, **keywords):
    return evaluate(policy, env or small_env(), 8, **keywords).metrics["power_dbm"]


def batch(env_id="PinchPower-v0"):
    return PinchVecEnv(env_id, 8, **SMALL)


def test_the_users_network_learns_and_is_named_again_to_load(tmp_path):
    agent = own_train(tmp_path / "a", steps=12_000, values={"learning_rate": 5e-3})
    untrained = own_train(tmp_path / "b", steps=1, values={"learning_rate": 0})
    assert power(agent).mean() < power(untrained).mean() - 1
    with pytest.raises(InputError, match="never decides what is imported"):
        pinch_agents.load(tmp_path / "a")
    for network in Mine, f"{__name__}:Mine":
        assert (power(pinch_agents.load(tmp_path / "a", network=network)) == power(agent)).all()
    with pytest.raises(InputError, match="started with network="):
        own_train(tmp_path / "b", functools.partial(Mine, width=8), resume=True)
    own_train(tmp_path / "b", steps=600, resume=True)


@pytest.mark.parametrize("algo", ["sac", "td3"])
def test_the_users_network_trains_off_policy(tmp_path, algo):
    agent = own_train(tmp_path, algo=algo, steps=256, values={"learning_starts": 16})
    assert "Mine network" in repr(agent)
    assert np.isfinite(power(agent)).all()


def test_a_network_of_the_wrong_size_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"cannot take this env's observations, of shape \(16,\)"):
        own_train(tmp_path, torch.nn.Linear(5, 5))


@pytest.mark.slow
@pytest.mark.parametrize("moves", [False, True])
def test_our_policy_learns_in_plain_sb3(moves):
    env = MoveAction(small_env(TRACKING)) if moves else batch(TRACKING)
    ours = {"scenario": small_env(TRACKING).unwrapped.scenario, "width": 16, "depth": 1}
    steps = {"n_steps": 128 if moves else 16, "n_epochs": 2, "gamma": 0.5, "learning_rate": 5e-3}
    model = PPO(ScenePolicy, env, policy_kwargs=ours | {"moves": moves}, **ON_POLICY | steps)
    before = power(model, env, as_given=True).mean()
    assert power(model.learn(1024 if moves else 2048), env, as_given=True).mean() < before - 0.5


@pytest.mark.parametrize("algorithm", [TRPO, RecurrentPPO, SAC, TQC])
def test_models_around_our_network_are_saved_and_act_the_same(tmp_path, algorithm):
    ours = {"scenario": small_env().unwrapped.scenario, "width": 8, "depth": 1}
    around = {"features_extractor_class": SceneExtractor, "features_extractor_kwargs": ours}
    policy, keywords = {
        TRPO: (ScenePolicy, ON_POLICY | {"policy_kwargs": ours, "n_critic_updates": 1}),
        RecurrentPPO: ("MlpLstmPolicy", ON_POLICY | {"n_epochs": 1}),
    }.get(algorithm, ("MlpPolicy", OFF_POLICY))
    model = algorithm(policy, batch(), **{"policy_kwargs": around} | keywords).learn(64)
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(power(load_sb3(tmp_path / "model", small_env())), power(model))
    with pytest.raises(InputError, match=r"unpickles.*sb3:"):
        pinch_agents.load(tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"shape \(16,\).* has \(94,\)"):
        load_sb3(tmp_path / "model.zip", "PinchPower-v0")


def test_our_network_refuses_observations_that_it_cannot_read():
    ours = {"scenario": small_env().unwrapped.scenario}
    with pytest.raises(InputError, match="leave out observation wrappers"):
        PPO(ScenePolicy, VecFrameStack(batch(), 2), policy_kwargs=ours)


def test_a_model_acts_behind_its_statistics_and_not_without_them(tmp_path):
    env = VecNormalize(batch())
    model = PPO("MlpPolicy", env, n_epochs=1, **ON_POLICY).learn(128)
    model.save(tmp_path / "model")
    expected = power(model, env, as_given=True)
    with pytest.raises(InputError, match="no statistics are beside it"):
        load_sb3(tmp_path, small_env())
    env.save(tmp_path / "vec_normalize.pkl")
    agent = load_sb3(tmp_path, small_env())
    np.testing.assert_array_equal(power(agent), expected)
    np.testing.assert_array_equal(power(agent, env, as_given=True), expected)
    with pytest.warns(UserWarning, match="trained under VecNormalize, but plays without"):
        assert (power(model) != expected).all()
    (tmp_path / "model.zip").write_bytes(b"PK")
    with pytest.raises(InputError, match="damaged"):
        load_sb3(tmp_path, small_env())


def test_a_zoo_folder_brings_its_statistics_frames_and_settings(tmp_path):
    env, inner = VecFrameStack(VecNormalize(batch(TRACKING)), 3), tmp_path / TRACKING
    model = PPO("MlpPolicy", env, n_epochs=1, **ON_POLICY)
    model.save(tmp_path / "best_model")
    model.learn(128).save(tmp_path / f"{TRACKING}.zip")
    inner.mkdir()
    env.venv.save(inner / "vecnormalize.pkl")
    files = {"config": {"frame_stack": 3}, "args": {"env": TRACKING, "env_kwargs": SMALL}}
    for name, values in files.items():
        (inner / f"{name}.yml").write_text(yaml.dump(collections.OrderedDict(values)))
    found = power(load_sb3(tmp_path, small_env(TRACKING)), small_env(TRACKING))
    np.testing.assert_array_equal(found, power(model, env, as_given=True))
    with pytest.warns(UserWarning, match=r"epsilon=0.1 \(trained on 0.05\)$"):
        load_sb3(tmp_path, small_env(TRACKING, epsilon=0.1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*use_model=False")
@pytest.mark.parametrize(
    ("env_id", "flags"),
    [
        pytest.param("PinchNoma-v0", [], marks=pytest.mark.extensive),
        (TRACKING, ["--network=link"]),
        pytest.param("PinchOutage-v0", ["--warm-start-steps=999"], marks=pytest.mark.extensive),
    ],
)
def test_an_exported_agent_acts_the_same_under_onnxruntime(tmp_path, env_id, flags):
    run, path = str(tmp_path / "run"), tmp_path / "agent.onnx"
    assert main(["train", "--env", env_id, "--steps=600", "--out", run, *TINY_FLAGS, *flags]) == 0
    assert main(["export", run, "--out", str(path)]) == 0
    assert main(["export", run, "--out", str(path)]) == 2
    assert pinch_agents.__path__[0].encode() not in path.read_bytes()
    session, agent = onnxruntime.InferenceSession(path), pinch_agents.load(run, use_model=False)
    for count in 1, 7:
        env = gym.make_vec(env_id, count, **SMALL)
        env.reset(seed=0), env.action_space.seed(0)
        observations = env.step(env.action_space.sample())[0]
        [actions] = session.run(["action"], {"observation": observations})
        np.testing.assert_allclose(actions, agent.predict(observations)[0], atol=1e-5)
