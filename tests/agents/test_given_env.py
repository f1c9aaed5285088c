"""Training honours the env that it is given, and an agent says when it leaves what it knows."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from tiny_runs import SMALL, curves, small_env, stored, train, weights

import pinch_agents
from pinch_agents.training.common_random_numbers import subtract_group_means
from pinch_gym import InputError, evaluate
from pinch_gym.wrappers import MoveAction

FAST = {"learning_rate": 3e-3, "critic_learning_rate": 5e-3}


def negated():
    return wrappers.TransformReward(small_env(), lambda reward: -reward)


def three_rooms(epsilons=(0.01, 0.05, 0.2)):
    return DummyVecEnv([lambda each=each: small_env(epsilon=each) for each in epsilons])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (negated, "the wrapper TransformReward"),
        (three_rooms, "epsilon of every sub-env but the first"),
        (lambda: VecNormalize(DummyVecEnv([small_env])), "the wrapper VecNormalize"),
    ],
)
def test_what_is_dropped_is_named_unless_that_is_intended(tmp_path, make, words):
    with pytest.warns(UserWarning, match=f"train copies .*{words}.*as_given=True"):
        train(tmp_path / "a", make(), steps=1)
    train(tmp_path / "b", make(), steps=1, as_given=False)
    assert np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))


@pytest.mark.slow
def test_a_negated_reward_teaches_the_opposite(tmp_path):
    usual = train(tmp_path / "a", small_env(), FAST, steps=4096, as_given=True)
    opposite = train(tmp_path / "b", negated(), FAST, steps=4096, as_given=True)
    with pytest.warns(UserWarning, match="an env without the wrapper TransformReward"):
        worse = evaluate(opposite, small_env(), 16).mean("power_dbm")
    assert worse > evaluate(usual, small_env(), 16).mean("power_dbm") + 1
    with pytest.raises(InputError, match="trained with as_given"):
        train(tmp_path / "b", resume=True)
    doubled = wrappers.TransformReward(small_env(), lambda reward: 2 * reward)
    with pytest.raises(InputError, match="started with wrappers="):
        train(tmp_path / "b", doubled, FAST, resume=True, as_given=True)
    train(tmp_path / "b", negated(), FAST, steps=4097, resume=True, as_given=True)
    assert int(curves(tmp_path / "b")[-1]["steps"]) > 4096


def test_every_sub_env_is_trained_on(tmp_path):
    values = {"num_envs": 3, "n_steps": 8}
    for name, last in ("a", 0.2), ("b", 0.2), ("c", 0.1):
        train(tmp_path / name, three_rooms((0.01, 0.05, last)), values, steps=1, as_given=True)
    a, b, c = (weights(tmp_path / name) for name in "abc")
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_a_time_limit_is_kept(tmp_path):
    train(tmp_path / "a", wrappers.TimeLimit(small_env(), 5), steps=1)
    train(tmp_path / "b", small_env(max_episode_steps=5), steps=1)
    assert np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.FrameStackObservation(small_env(), 2),
        lambda: wrappers.RescaleAction(small_env(), np.float32(0), np.float32(20)),
        lambda: MoveAction(small_env("PinchTracking-v0")),
        lambda: wrappers.vector.ClipReward(gym.make_vec("PinchPower-v0", 16, **SMALL), -1, 0),
    ],
    ids=["stacked", "metres", "moves", "vector"],
)
def test_an_agent_plays_through_the_wrappers_that_it_was_trained_in(tmp_path, make):
    agent = train(tmp_path, make(), {"n_steps": 32}, steps=1, as_given=True)
    played = [
        evaluate(each, make(), 2, as_given=True).mean("power_dbm")
        for each in (agent, pinch_agents.load(tmp_path, make()))
    ]
    assert played[0] == played[1] < 60


@pytest.mark.slow
def test_a_wrapper_counts_the_same_around_one_env_and_around_many(tmp_path):
    train(tmp_path, MoveAction(small_env("PinchTracking-v0")), steps=1, as_given=True)
    many = MoveAction(gym.make_vec("PinchTracking-v0", 2, **SMALL))
    assert pinch_agents.load(tmp_path, many).untrained_settings == {}
    with pytest.warns(UserWarning, match="an env without the wrapper MoveAction"):
        pinch_agents.load(tmp_path, wrappers.ClipReward(small_env("PinchTracking-v0"), -50, 0))


@pytest.mark.slow
def test_off_policy_training_sees_what_the_outermost_wrapper_gives(tmp_path):
    env = VecFrameStack(VecNormalize(DummyVecEnv([small_env] * 16)), 2)
    values = {"learning_starts": 16}
    agent = train(tmp_path, env, values, algo="sac", steps=256, as_given=True)
    assert evaluate(agent, env, 2, as_given=True).mean("power_dbm") < 60


@pytest.mark.slow
@pytest.mark.parametrize(
    ("num_envs", "keywords"),
    [(1, {}), (6, {}), (33, {}), (5, {"rooms": {"length_m": [10, 30]}}), (7, {"as_given": True})],
)
def test_ppo_learns_with_any_number_of_envs(tmp_path, num_envs, keywords):
    values = {"num_envs": num_envs, "n_steps": 8, "validation_episodes": 2}
    for name, rate in ("still", 0), ("learning", 1e-3):
        train(tmp_path / name, None, values | {"learning_rate": rate}, steps=160, **keywords)
    actors = [
        stored(tmp_path / name / "checkpoint.npz")[0]["log_std"] for name in ("still", "learning")
    ]
    assert (actors[0] != actors[1]).all()


@pytest.mark.parametrize(
    ("advantages", "expected"),
    [
        ([5], [5]),
        ([1, 2, 6], [-2, -1, 3]),
        ([1, 2, 3, 6, 9], [-2, -1, 0, 3, 9]),
        ([1, 2, 3, 6, 9, 5], [-2, -1, 0, 3, 2, -2]),
    ],
)
def test_twins_that_are_left_over_form_a_smaller_family(advantages, expected):
    advantages = np.array([advantages] * 2, np.float32)
    subtract_group_means(advantages, 4)
    assert advantages.tolist() == [expected] * 2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rooms = tmp_path_factory.mktemp("run"), {"length_m": [10, 30], "num_users": [1, 3]}
    train(folder, small_env("PinchTracking-v0"), warm_start_steps=4000, rooms=rooms)
    return folder


def test_an_agent_warns_once_and_only_outside_its_ranges(folder):
    agent = pinch_agents.load(folder, small_env("PinchTracking-v0", length_m=25, num_users=3))
    assert agent.untrained_settings == {}
    corridor = small_env("PinchTracking-v0", length_m=50, width_m=6)
    words = r"length_m=50 \(trained on 10 to 30\); width_m=6 \(trained on 20\)$"
    with pytest.warns(UserWarning, match=words) as caught:
        evaluate(agent, corridor, 4, batch_size=2)
    assert len(caught) == 1
    assert [*agent.watching_env(corridor).untrained_settings] == ["length_m", "width_m"]
    with pytest.warns(UserWarning, match="length_m=40"):
        agent.watching_env(small_env("PinchTracking-v0", randomize={"length_m": [20, 40]}))


def test_an_agent_reads_each_episodes_own_room(folder):
    agent, lengths = pinch_agents.load(folder), {"length_m": {"choice": [10, 30]}}
    mixed = evaluate(agent, small_env("PinchTracking-v0", randomize=lengths), 6)
    for length_m in 10, 30:
        alone = evaluate(agent, small_env("PinchTracking-v0", length_m=length_m), 6)
        rows = np.array(mixed.drawn["length_m"]) == length_m
        assert rows.any()
        np.testing.assert_allclose(*(each.metrics["power_dbm"][rows] for each in (mixed, alone)))


def test_an_agent_says_in_a_line_what_it_is(folder):
    text = repr(pinch_agents.load(folder)).replace(str(folder), "")
    assert "scene network" in text
    assert "4,000 steps of warm start in many rooms" in text
    assert len(text) < 120
