"""A run that was trained under normalising wrappers keeps the statistics that they learned."""

import shutil
import types

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
from gymnasium import wrappers
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from tiny_runs import SMALL, small_env, stored, train

import pinch_agents
from pinch_agents.runs.normalisation import Moments
from pinch_gym import InputError, evaluate
from pinch_gym.envs.evaluation import episode_seeds, run_episodes
from pinch_gym.support.seeds import Stream
from pinch_studies import compare

pytestmark = pytest.mark.slow

VALUES = {"n_steps": 16, "learning_rate": 1e-2, "validation_episodes": 4}


def many(make=small_env):
    return DummyVecEnv([make] * 16)


def squashed():
    env = wrappers.NormalizeObservation(small_env())
    return wrappers.TransformObservation(env, np.tanh, env.observation_space)


ENVS = {
    "lone": lambda: wrappers.NormalizeObservation(small_env()),
    "vector": lambda: wrappers.vector.NormalizeObservation(
        gym.make_vec("PinchPower-v0", 16, **SMALL)
    ),
    "sb3": lambda: VecNormalize(many(), clip_obs=2),
    "stacked": lambda: VecFrameStack(VecNormalize(many()), 2),
}


def trained(folder, env, steps=512, **keywords):
    return train(folder, env, VALUES, steps=steps, as_given=True, **keywords)


def validation_power(agent, env):
    seeds = episode_seeds(VALUES["validation_episodes"], 0, Stream.VALIDATION)
    return run_episodes(agent, {}, seeds, through=env).mean("power_dbm")


def recorded_power(folder):
    return pytest.approx(stored(folder / "best.npz")[1]["power_dbm"], abs=1e-4)


def without_statistics(path):
    arrays = stored(path)[0]
    np.savez(path, **{key: each for key, each in arrays.items() if "wrappers" not in key})


@pytest.fixture(scope="module")
def lone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lone")
    trained(folder, ENVS["lone"]())
    return folder


@pytest.mark.parametrize("name", ENVS)
def test_a_loaded_run_scores_what_it_did_in_validation(tmp_path, name):
    used = ENVS[name]()
    trained(tmp_path, used)
    untold = types.SimpleNamespace(predict=pinch_agents.load(tmp_path).predict)
    assert validation_power(untold, ENVS[name]()) != recorded_power(tmp_path)
    separate = many(ENVS["lone"])
    separate.reset()  # so that their statistics differ
    others = [separate] if name == "lone" else []
    for env in used, ENVS[name](), small_env(), *others:
        assert validation_power(pinch_agents.load(tmp_path), env) == recorded_power(tmp_path)


def test_compare_needs_no_wrapper_for_a_normalised_run(lone):
    contenders = {"plain": str(lone), "wrapped": (str(lone), ENVS["lone"]())}
    result = compare(contenders, small_env(), episodes=4, progress=False)
    expected = evaluate(pinch_agents.load(lone), ENVS["lone"](), 4, as_given=True)
    for name in contenders:
        assert result.mean(name, "power_dbm") == pytest.approx(expected.mean("power_dbm"))


def test_statistics_inside_another_wrapper_are_missed_until_they_are_restored(tmp_path):
    used, new = squashed(), squashed()
    agent = trained(tmp_path, used)
    assert validation_power(agent, used) == recorded_power(tmp_path)
    with pytest.warns(UserWarning, match="other running statistics .*restore_statistics"):
        agent = pinch_agents.load(tmp_path, new)
    agent.restore_statistics(new)
    assert validation_power(agent, new) == recorded_power(tmp_path)
    with pytest.raises(InputError, match="this env has 0"):
        agent.restore_statistics(small_env())


def test_resuming_goes_on_from_the_stored_statistics(tmp_path):
    used = VecNormalize(many())
    trained(tmp_path / "a", used)
    before = stored(tmp_path / "a" / "checkpoint.npz")[0]
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    trained(tmp_path / "a", used, 1024, resume=True)
    trained(tmp_path / "b", VecNormalize(many()), 1024, resume=True)
    first, second = (stored(tmp_path / name / "checkpoint.npz")[0] for name in "ab")
    for key in first.keys() - {"notes.json"}:
        assert_array_equal(first[key], second[key], err_msg=key)
    for key in "wrappers.0.count", "returns.0.count":
        assert second[key] >= before[key] + 512


def test_other_arguments_of_a_wrapper_are_named(tmp_path):
    def rescaled(high):
        return wrappers.RescaleObservation(small_env(), np.float32(0), np.float32(high))

    trained(tmp_path, rescaled(1), steps=1)
    assert pinch_agents.load(tmp_path, rescaled(1)).untrained_settings == {}
    words = r"RescaleObservation with max_obs=2.0 \(trained on 1.0\)"
    with pytest.warns(UserWarning, match=words):
        pinch_agents.load(tmp_path, rescaled(2))
    with pytest.raises(InputError, match=f"{words}|started with wrappers="):
        trained(tmp_path, rescaled(2), resume=True)


def test_an_exported_run_takes_the_envs_own_observations(lone, tmp_path):
    with pytest.warns(UserWarning, match="NormalizeObservation, whose statistics are in the file"):
        pinch_agents.export_onnx(pinch_agents.load(lone), tmp_path / "a.onnx")
    raw = np.array([small_env().reset(seed=seed)[0] for seed in range(5)])
    arrays = stored(lone / "best.npz")[0]
    seen = (raw - arrays["wrappers.0.mean"]) / np.sqrt(arrays["wrappers.0.var"] + 1e-8)
    [actions] = onnxruntime.InferenceSession(tmp_path / "a.onnx").run(None, {"observation": raw})
    assert_allclose(actions, pinch_agents.load(lone).predict(seen)[0], atol=1e-5)
    assert_allclose(actions, pinch_agents.load(lone, small_env()).predict(raw)[0], atol=1e-5)


def test_a_run_without_statistics_says_so(lone, tmp_path):
    folder = shutil.copytree(lone, tmp_path / "run")
    for name in "best.npz", "checkpoint.npz":
        without_statistics(folder / name)
    assert pinch_agents.load(folder).digest != pinch_agents.load(lone).digest
    with pytest.warns(UserWarning, match="new running statistics"):
        pinch_agents.load(folder, ENVS["lone"]())
    with pytest.warns(UserWarning, match="without the wrapper NormalizeObservation"):
        pinch_agents.load(folder, small_env())
    with pytest.warns(UserWarning, match="holds no running statistics"):
        trained(folder, ENVS["lone"](), resume=True)


def test_the_statistics_of_sub_envs_pool_to_those_of_all_their_samples():
    samples = np.random.default_rng(0).normal(size=(10, 3)) + np.arange(10)[:, None]
    parts = [Moments(each.mean(0), each.var(0), len(each)) for each in np.split(samples, [3])]
    pooled = Moments.pooled(parts)
    assert_allclose([pooled.mean, pooled.var], [samples.mean(0), samples.var(0)])
