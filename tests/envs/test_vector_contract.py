"""The native vector env's attributes, methods and wrappers, beside those of `SyncVectorEnv`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector as wrappers

from pinch_gym import InputError, PinchEnv, PinchVectorEnv
from rollouts import assert_same, play, random_actions

STEPS = 4
MIDDLE = np.array([False, True, False])


def native_and_sync(count=3, **settings):
    settings = {"max_episode_steps": STEPS, "reference": None} | settings
    modes = "vector_entry_point", "sync"
    return [gym.make_vec("PinchTracking-v0", count, mode, **settings) for mode in modes]


@pytest.mark.parametrize(
    ("seed", "mask", "expected"),
    [
        (20, None, (20, 21, 22)),
        (None, None, (10, 11, 12)),
        ([5, None, 2**70], None, (5, 11, 2**70)),
        (20, MIDDLE, (10, 21, 12)),
        (2**64 - 1, None, (2**64 - 1, 2**64, 2**64 + 1)),
    ],
)
def test_each_sub_env_has_its_own_seed_and_generator(seed, mask, expected):
    draws = []
    for env in native_and_sync():
        env.reset(seed=10)
        first = [rng.random() for rng in env.get_attr("np_random")]
        env.reset(seed=seed, options=None if mask is None else {"reset_mask": mask})
        assert env.get_attr("np_random_seed") == expected
        draws.append(first + [rng.random() for rng in env.get_attr("np_random")])
    assert draws[0] == draws[1]


@pytest.mark.parametrize("history", ["unseeded", "generator", "partly seeded"])
def test_the_reported_seeds_are_those_that_were_played(history):
    native, sync = native_and_sync()
    if history != "unseeded":
        native.reset(seed=3)
    if history == "generator":
        native.np_random = np.random.default_rng(7)
    if history == "partly seeded":
        observations, _ = native.reset(seed=50, options={"reset_mask": MIDDLE})
        assert native.np_random_seed == (3, 51, 5)
    else:
        observations, _ = native.reset()
    assert_same(sync.reset(seed=list(native.get_attr("np_random_seed")))[0], observations)


@pytest.mark.parametrize(
    "name",
    [
        "action_space",
        "observation_space",
        "render_mode",
        "scenario",
        "spec",
        "_elapsed_steps",
        "_max_episode_steps",
    ],
)
def test_attributes_equal_those_of_sync_sub_envs(name):
    native, sync = native_and_sync(epsilon=0.02)
    for env in native, sync:
        play(env, random_actions(env, 2), seed=0)
        env.reset(options={"reset_mask": MIDDLE})
    assert native.get_attr(name) == native.call(name) == sync.get_attr(name)


def test_metadata_is_that_of_sync_and_belongs_to_one_env():
    native, sync = native_and_sync()
    lone = PinchEnv()
    assert native.metadata == sync.metadata
    assert native.get_attr("metadata") == (lone.metadata,) * 3
    for env in native, lone:
        env.metadata["render_modes"].clear()
    for kind in PinchEnv, PinchVectorEnv:
        assert kind.metadata["render_modes"] == kind().metadata["render_modes"] != []


@pytest.mark.parametrize("kind", [PinchEnv, PinchVectorEnv])
def test_a_subclass_keeps_its_metadata(kind):
    class Faster(kind):
        metadata = kind.metadata | {"render_fps": 30}

    assert Faster().metadata["render_fps"] == 30


def test_the_spec_makes_the_batch_again():
    native, _ = native_and_sync(num_users=3)
    actions = random_actions(native, STEPS + 2)
    assert_same(play(gym.make_vec(native.spec), actions, 0), play(native, actions, 0))


def test_call_and_unwrapped_reach_each_sub_env():
    results = []
    for env in native_and_sync():
        assert env.call("set_wrapper_attr", "height_m", 5) == (True,) * 3
        env.get_attr("unwrapped")[1].epsilon = 0.2
        results.append(play(env, random_actions(env, 2), seed=0))
        heights = env.call("get_wrapper_attr", "height_m")
        epsilons = [each.scenario.epsilon for each in copy.deepcopy(env.get_attr("unwrapped"))]
        results[-1] += [heights, epsilons]
        assert epsilons[0] != epsilons[1] == 0.2
        with pytest.raises(AttributeError, match="absent"):
            env.call("absent")
    assert_same(*results)


@pytest.mark.parametrize("name", ["reset", "step", "close_extras"])
def test_what_needs_separate_envs_is_refused(name):
    with pytest.raises(InputError, match="SyncVectorEnv"):
        PinchVectorEnv(2).call(name)


def test_a_generator_for_each_sub_env_is_refused_with_the_alternative():
    with pytest.raises(InputError, match=r"reset\(seed="):
        PinchVectorEnv(2).set_attr("np_random", np.random.default_rng(0))


@pytest.mark.slow
def test_pictures_equal_those_of_sync_after_an_autoreset():
    native, sync = native_and_sync(2, render_mode="rgb_array")
    for env in native, sync:
        play(env, random_actions(env, STEPS + 2), seed=0)
    assert_same(native.render(), sync.render())
    assert_same(native.call("render"), sync.render())


def test_rendering_without_a_mode_warns_and_closing_twice_is_harmless():
    for env in native_and_sync():
        env.reset()
        with pytest.warns(UserWarning, match="nothing is rendered"):
            env.render()
        env.close()
        env.close()
        assert env.closed


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.ClipAction,
        wrappers.DictInfoToList,
        wrappers.FlattenObservation,
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        lambda env: wrappers.ClipReward(env, -30, 0),
        lambda env: wrappers.TransformObservation(env, np.tanh),
        lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    ],
)
def test_gymnasiums_wrappers_give_the_same_results(wrap):
    native, sync = map(wrap, native_and_sync())
    actions = abs(random_actions(native, 2 * STEPS + 3))
    assert_same(play(native, actions, seed=0), play(sync, actions, seed=0))
