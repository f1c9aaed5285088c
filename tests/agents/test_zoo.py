"""`load_sb3` acts in folders that RL Zoo wrote as RL Zoo's own `enjoy` does."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import zoo_runs
from gymnasium import wrappers
from numpy.testing import assert_allclose
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from zoo_runs import ENV_ID, RUNS, SEED, SMALL, STEPS, folder_of

from pinch_agents import load_sb3
from pinch_agents.training.wrapped_env import describe
from pinch_gym import InputError, evaluate
from pinch_gym.wrappers import MoveAction, SiteAction
from pinch_studies import compare

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not importlib.util.find_spec("rl_zoo3"), reason="RL Zoo is not installed"),
]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("zoo")
    command = [sys.executable, zoo_runs.__file__, root]
    subprocess.run(command, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    return root


@pytest.fixture(scope="module")
def found(root):
    return json.loads((root / "found.json").read_text())


def make(**settings):
    return gym.make(ENV_ID, **SMALL | settings)


def wrapped(delay=1, **settings):
    return wrappers.DelayObservation(TimeFeatureWrapper(MoveAction(make(**settings))), delay)


def vector(env):
    return DummyVecEnv([lambda: env])


ENVS = {
    "stacked_inside": lambda: VecFrameStack(vector(make()), 2),
    "wrapped": wrapped,
    "sites": lambda: SiteAction(make(sites_m=5)),
    "in_config": lambda: make(epsilon=0.2),
    "overridden": lambda: make(height_m=4),
}


def actions_of(path, env, **keywords):
    agent = load_sb3(path, env, **keywords)
    assert agent.untrained_settings == {}
    env = vector(env) if isinstance(env, gym.Env) else env
    env.seed(SEED)
    observations, state, starts, actions = env.reset(), None, np.ones(1, bool), []
    for _ in range(STEPS):
        action, state = agent.predict(observations, state, starts)
        observations, _, starts, _ = env.step(action)
        actions.append(action[0])
    return actions


@pytest.mark.parametrize("name", RUNS)
def test_a_run_acts_as_in_enjoy(root, found, name):
    assert np.ptp(found[name], axis=0).any()
    actions = actions_of(folder_of(root, name), ENVS.get(name, make)())
    assert_allclose(actions, found[name], atol=1e-6)


@pytest.mark.parametrize("name", ["normalised", "rewards_only", "clipped", "ars", "sac", "tqc"])
def test_a_model_acts_the_same_without_the_record_of_its_run(root, found, name, tmp_path):
    """Beside a model that needs no statistics lie those of another."""
    shutil.copy(folder_of(root, name) / f"{ENV_ID}.zip", tmp_path / "model.zip")
    is_normalised = name not in ("rewards_only", "sac")
    if is_normalised and name != "clipped":
        with pytest.raises(InputError, match="no statistics are beside it"):
            load_sb3(tmp_path, make())
    elif not is_normalised:
        assert_allclose(actions_of(tmp_path, make()), found[name], atol=1e-6)
    owner = name if is_normalised else "normalised"
    shutil.copy(folder_of(root, owner) / ENV_ID / "vecnormalize.pkl", tmp_path)
    assert_allclose(actions_of(tmp_path, make()), found[name], atol=1e-6)


@pytest.mark.parametrize("statistics", ["none", "saved", "new"])
@pytest.mark.parametrize("stacks", [False, True])
def test_what_the_env_does_itself_is_not_done_twice(root, found, statistics, stacks):
    folder, env = folder_of(root, "normalised_stacked"), vector(make())
    if statistics == "saved":
        env = VecNormalize.load(folder / ENV_ID / "vecnormalize.pkl", env)
    elif statistics == "new":
        env = VecNormalize(env)
    env.training = False
    actions = actions_of(folder, VecFrameStack(env, 3) if stacks else env)
    assert_allclose(actions, found["normalised_stacked"], atol=1e-6)


def test_the_order_of_stacking_and_normalising_is_checked(root):
    with pytest.raises(InputError, match="wrapped as in training"):
        load_sb3(folder_of(root, "normalised_stacked"), VecNormalize(ENVS["stacked_inside"]()))
    with pytest.raises(InputError, match="trained under VecFrameStack"):
        load_sb3(folder_of(root, "stacked_inside"), make())


def test_a_checkpoint_says_that_its_statistics_are_those_of_the_end(root, found):
    folder = folder_of(root, "normalised")
    with pytest.warns(UserWarning, match="saved after 64 steps, but .* of 130 observations"):
        actions = actions_of(folder / "rl_model_64_steps.zip", make())
    assert_allclose(actions, found["rl_model_64_steps"], atol=1e-6)
    actions = actions_of(
        folder / "best_model.zip", make(), stats=folder / ENV_ID / "vecnormalize.pkl"
    )
    assert_allclose(actions, found["best_model"], atol=1e-6)


def test_a_run_without_its_statistics_is_refused_only_if_it_needs_them(root, found, tmp_path):
    for name in "clipped", "rewards_only":
        shutil.copytree(folder_of(root, name), tmp_path / name)
        (tmp_path / name / ENV_ID / "vecnormalize.pkl").unlink()
    with pytest.raises(InputError, match="no statistics are beside it"):
        load_sb3(tmp_path / "clipped", make())
    assert_allclose(actions_of(tmp_path / "rewards_only", make()), found["rewards_only"], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "env", "words"),
    [
        ("in_config", make, r"epsilon=0.05 \(trained on 0.2\)"),
        ("overridden", lambda: make(height_m=4, epsilon=0.2), r"epsilon=0.2 \(trained on 0.05\)"),
        ("normalised", lambda: gym.make("PinchPower-v0", **SMALL), "max_antenna_speed_mps=None"),
        ("wrapped", lambda: wrapped(delay=2), r"DelayObservation with delay=2 \(trained on 1\)"),
        ("wrapped", lambda: wrapped(max_episode_steps=9), r"steps=9, .* \(trained on 8\)"),
        (
            "wrapped",
            lambda: TimeFeatureWrapper(wrappers.DelayObservation(MoveAction(make()), 1)),
            "trained with TimeFeatureWrapper inside DelayObservation",
        ),
        ("normalised", lambda: MoveAction(make()), r"MoveAction \(trained without it\)"),
        ("sac", lambda: VecNormalize(vector(make())), r"VecNormalize \(trained without it\)"),
    ],
)
def test_other_conditions_are_named(root, name, env, words):
    with pytest.warns(UserWarning, match=words):
        agent = load_sb3(folder_of(root, name), env())
    assert len(agent.untrained_settings) == 1


def test_wrappers_are_checked_by_what_they_are(root):
    without_moves = wrappers.DelayObservation(TimeFeatureWrapper(make()), 1)
    with pytest.raises(InputError, match="trained under MoveAction;"):
        load_sb3(folder_of(root, "wrapped"), wrappers.ClipReward(without_moves, -40, 0))


def test_compare_plays_a_run_through_its_wrappers(root):
    folder = folder_of(root, "wrapped")
    alone = evaluate(load_sb3(folder, wrapped()), wrapped(), 3, as_given=True)
    result = compare({"Zoo": (f"sb3:{folder}", wrapped())}, make(), episodes=3, progress=False)
    assert result.mean("Zoo", "power_dbm") == pytest.approx(alone.mean("power_dbm"))


def test_the_digest_follows_the_statistics(root, tmp_path):
    folder = shutil.copytree(folder_of(root, "normalised"), tmp_path / "run")
    before = load_sb3(folder, make()).digest
    assert before == load_sb3(folder_of(root, "normalised"), make()).digest
    shutil.copy(folder_of(root, "clipped") / ENV_ID / "vecnormalize.pkl", folder / ENV_ID)
    assert load_sb3(folder, make()).digest != before


def test_importing_rl_zoo_changes_nothing(found):
    beside = found["beside_zoo"]
    assert beside["time_limit"] == "PatchedTimeLimit"
    assert beside["periods"] == [SMALL["max_episode_steps"]] * 2
    assert beside["wrappers"] == describe(MoveAction(make())).layers
    assert "trained under MoveAction, TimeFeatureWrapper, DelayObservation;" in beside["refusal"]
