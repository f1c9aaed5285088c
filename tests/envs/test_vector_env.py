"""The native vector env against Gymnasium's own vectorisers."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_allclose, assert_array_equal
from packaging.version import Version

from pinch_gym import PinchVectorEnv, set_num_threads
from rollouts import ENV_IDS, assert_same, play, random_actions, write_trace

STEPS = 5


def native_and_sync(env_id, count, mode, **settings):
    settings = {"max_episode_steps": STEPS} | settings
    native = gym.make_vec(env_id, count, autoreset_mode=mode, **settings)
    sync = gym.make_vec(env_id, count, "sync", vector_kwargs={"autoreset_mode": mode}, **settings)
    return native, sync


def staggered(env):
    """Over three episodes of each sub-env, some of which are restarted early."""
    rows, disabled = np.arange(env.num_envs), env.metadata["autoreset_mode"].name == "DISABLED"
    results = [env.reset(seed=11)]
    for step, actions in enumerate(random_actions(env, 4 * STEPS + 2)):
        results.append(env.step(actions))
        truncated = results[-1][3]
        if disabled and truncated.any():
            results.append(env.reset(options={"reset_mask": truncated.copy()}))
        if step in (1, 2):
            seed = 50 if step == 2 else None
            results.append(env.reset(seed=seed, options={"reset_mask": rows % 3 == step}))
    return results


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_equals_sync_vector_env(env_id, mode):
    native, sync = native_and_sync(env_id, 4, mode)
    assert isinstance(native, PinchVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert native.observation_space == sync.observation_space
    assert native.action_space == sync.action_space
    assert_same(staggered(native), staggered(sync))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("mobility", ["gauss_markov", "group", "rollouts:Drift", "trace"])
def test_equals_sync_vector_env_with_other_users_and_rewards(mobility, mode, tmp_path):
    settings = {
        "mobility": write_trace(tmp_path) | {"window_s": 3} if mobility == "trace" else mobility,
        "reward": lambda info: info["reference_dbm"] - info["moved_m"],
        "reference": lambda problem: problem.power_dbm([1, 2, 3, 4]),
        "position_noise_m": 0.3,
        "blockage_correlation": 0.5,
    }
    native, sync = native_and_sync("PinchOutage-v0", 4, mode, **settings)
    assert_same(staggered(native), staggered(sync))


@pytest.mark.parametrize("mode", AutoresetMode)
def test_threads_change_nothing(mode):
    # Enough work per env for 24 of them to be spread.
    native, sync = native_and_sync("PinchTracking-v0", 24, mode, num_users=300, num_waveguides=8)
    expected, previous = staggered(sync), set_num_threads(1)
    try:
        for count in 1, 2, 5:
            set_num_threads(count)
            assert_same(staggered(native), expected)
    finally:
        set_num_threads(previous)


def test_defaults_and_modes_by_name():
    same_step = gym.make_vec("PinchPower-v0", 2, autoreset_mode="same_step")
    env = gym.make_vec("PinchPower-v0", 2)
    assert same_step.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert env.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    truncated = [step[3].all() for step in play(env, random_actions(env, 201), seed=0)[1:]]
    assert np.flatnonzero(truncated).tolist() == [99, 200]


def test_sub_envs_take_a_list_of_seeds_and_their_own_starts():
    seeds, x = [9, 2**40, 9], np.arange(12.0).reshape(3, 4)
    observations, _ = PinchVectorEnv(3).reset(seed=seeds, options={"positions": x})
    for seed, own_x, observation in zip(seeds, x, observations, strict=True):
        expected, _ = gym.make("PinchPower-v0").reset(seed=seed, options={"positions": own_x})
        assert_array_equal(observation, expected)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_no_returned_array_changes_later(mode):
    class Recorder(gym.vector.VectorWrapper):
        def reset(self, **keywords):
            return self.record(super().reset(**keywords))

        def step(self, actions):
            return self.record(super().step(actions))

        def record(self, result):
            snapshots.append(copy.deepcopy(result))
            return result

    snapshots = []
    env = Recorder(PinchVectorEnv(4, max_episode_steps=STEPS, autoreset_mode=mode))
    assert_same(staggered(env), snapshots)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_between_episodes_continues_identically(duplicate):
    env = gym.make_vec("PinchOutage-v0", 3, max_episode_steps=STEPS)
    actions = random_actions(env, STEPS)
    play(env, actions, seed=0)
    assert_same(play(duplicate(env), actions), play(env, actions))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_monitor_equals_sums_made_by_hand(mode):
    if mode is AutoresetMode.SAME_STEP and Version(gym.__version__) < Version("1.4"):
        pytest.skip("this Gymnasium's monitor drops the first step after a same-step reset")
    env = PinchVectorEnv(3, max_episode_steps=STEPS, autoreset_mode=mode)
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    total, episodes = np.zeros(3), 0
    for _, rewards, _, truncated, info in play(env, random_actions(env, 3 * STEPS + 2), seed=0)[1:]:
        total += rewards
        if truncated.any():
            assert_allclose(info["episode"]["r"], total)
            assert info["episode"]["l"].tolist() == [STEPS] * 3
            total, episodes = np.zeros(3), episodes + 1
    assert episodes == 3


def test_the_single_monitor_equals_sums_made_by_hand():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("PinchTracking-v0"))
    steps = play(env, random_actions(env, 100), seed=0)[1:]
    assert steps[-1][4]["episode"]["l"] == 100
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))


WORKERS = """
import functools, sys
import gymnasium as gym, numpy as np
import pinch_gym
from rollouts import assert_same, play, random_actions

kind, method = sys.argv[1:]
pinch_gym.set_num_threads(2)
big = gym.make_vec("PinchPower-v0", 512)
before = big.reset(seed=0)  # threads are running from here on

# Workers get enough work to start threads of their own.
settings = {"max_episode_steps": 3, "reference": "workers_reference:many_starts"}
make = functools.partial(gym.make, "pinch_gym:PinchTracking-v0", **settings)
mode = "next_step" if kind == "async" else "same_step"
native = gym.make_vec("PinchTracking-v0", 2, autoreset_mode=mode, **settings)
actions = random_actions(native, 8)
expected = play(native, actions, seed=5)
if kind == "async":
    workers = gym.vector.AsyncVectorEnv([make] * 2, context=method)
    assert_same(play(workers, actions, seed=5), expected)
else:
    from stable_baselines3.common.vec_env import SubprocVecEnv

    workers = SubprocVecEnv([make] * 2, start_method=method)
    workers.seed(5)
    assert_same(workers.reset(), expected[0][0])
    assert_same([step[:2] for step in play(workers, actions)], [step[:2] for step in expected[1:]])
workers.close()
assert_same(big.reset(seed=0), before)
"""
WORKERS_REFERENCE = """
import numpy as np
from pinch_baselines import solve
from pinch_gym import Problem

def many_starts(problem):
    starts = np.random.default_rng(0).uniform(0, 20, (100, 4))
    rooms = (Problem(problem.scenario, users) for users in problem.users)
    return [solve(room, "lbfgs", starts).power_dbm.min() for room in rooms]
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.parametrize("kind", ["async", "subproc"])
def test_worker_processes_after_threaded_kernels(kind, method, tmp_path):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"no {method} here")
    if kind == "subproc":
        pytest.importorskip("stable_baselines3")
    (tmp_path / "workers_reference.py").write_text(WORKERS_REFERENCE)
    script = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n{WORKERS}"
    command = [sys.executable, "-c", script, kind, method]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
