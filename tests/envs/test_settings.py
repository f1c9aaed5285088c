"""Settings that change between episodes, against fresh envs that were made with them."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_equal
from scipy import stats

from pinch_baselines import make_policy
from pinch_gym import InputError, PinchEnv, PinchVectorEnv, evaluate
from pinch_gym.envs.catalog import drawn_settings, settings_of, varies

ID = "PinchTracking-v0"
RANGES = {"epsilon": [0.01, 0.2], "length_m": {"choice": [12, 30]}}
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (30, 4, 4))


def steps(env, count=3):
    return [env.step(action[0]) for action in ACTIONS[:count]]


def episode(env, **keywords):
    return [env.reset(**keywords), *steps(env)]


WAYS = {
    "attribute": lambda env, name, value: setattr(env.unwrapped, name, value),
    "set_wrapper_attr": lambda env, name, value: env.set_wrapper_attr(name, value),
}
CHANGES = [
    ("epsilon", 0.1),
    ("max_antenna_speed_mps", None),
    ("length_m", 9.0),
    ("mobility", "static"),
    ("reward", "rate"),
    ("reference", "center"),
]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("name", "value"), CHANGES)
def test_an_assigned_setting_holds_from_the_next_episode(way, name, value):
    env, old, new = gym.make(ID), gym.make(ID), gym.make(ID, **{name: value})
    for each in env, old, new:
        each.reset(seed=3)
    WAYS[way](env, name, value)
    assert env.get_wrapper_attr(name) == value
    assert settings_of(env) == settings_of(new)
    assert env.unwrapped.scenario == old.unwrapped.scenario
    assert_equal(steps(env), steps(old))
    for _ in range(2):
        assert_equal(episode(env), episode(new))
    assert env.unwrapped.scenario == new.unwrapped.scenario


def test_the_reset_option_holds_from_its_episode_on():
    env, new = gym.make(ID), gym.make(ID, epsilon=0.1, length_m=40)
    start = {"positions": [35, 1, 2, 3]}  # which fits only the new room
    options = start | {"settings": {"epsilon": 0.1, "length_m": 40}}
    assert_equal(episode(env, seed=1, options=options), episode(new, seed=1, options=start))
    assert_equal(episode(env), episode(new))


def test_a_whole_scenario_can_be_assigned_and_an_unstarted_env_shows_it_at_once():
    env = PinchEnv()
    env.scenario = wanted = dataclasses.replace(env.scenario, height_m=3)
    assert env.scenario == wanted
    assert not varies(env)
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(4))
    assert_equal(episode(env, seed=0), episode(PinchEnv(height_m=3), seed=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"num_users": 3}}, "space"),
        ({"settings": {"epsilon": -1}}, "epsilon"),
        ({"settings": {"epsilom": 1}}, "did you mean 'epsilon'"),
        ({"settings": {"reward": "joy"}}, "reward"),
        ({"settings": {"max_episode_steps": 5}}, "make a new env"),
        ({"settings": {"mobility": "no_such_module:Walk"}}, "cannot import"),
        ({"settings": 0.1}, "must be a dict"),
        ({"settings": [{}, {}]}, "2 entries"),
        ({"settings": {"length_m": 5}, "positions": [9, 9, 9, 9]}, "positions"),
    ],
)
def test_a_refused_change_leaves_the_env_as_it_was(options, message):
    env, twin = PinchEnv(), PinchEnv()
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(seed=5, options=options)
    assert_equal([steps(env), episode(env)], [steps(twin), episode(twin)])


def test_a_subclass_may_use_the_names_as_it_could_before():
    class Mine(PinchEnv):
        def __init__(self, epsilon):
            self.epsilon = epsilon
            super().__init__(epsilon=epsilon)
            self.num_users, self.reward = self.scenario.num_users, 0.0

    env = Mine(0.1)
    assert (env.epsilon, env.reward) == (0.1, 0.0)
    env.epsilon = 0.2
    assert env.epsilon == 0.2
    assert_equal(episode(env, seed=0), episode(PinchEnv(epsilon=0.2), seed=0))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("randomize", [None, RANGES])
def test_the_vector_env_equals_sync_vector_env_through_random_changes(mode, randomize):
    keywords = {"max_episode_steps": 3, "randomize": randomize}
    ours = gym.make_vec(ID, 4, autoreset_mode=mode, **keywords)
    theirs = gym.make_vec(ID, 4, "sync", {"autoreset_mode": mode}, **keywords)
    rng = np.random.default_rng(1)
    assert_equal(ours.reset(seed=7), theirs.reset(seed=7))
    for action in ACTIONS:
        name, values = [("epsilon", [0.05, 0.1]), ("reward", ["power", "rate"])][rng.integers(2)]
        event, each, mask = rng.integers(5), rng.choice(values, 4).tolist(), rng.random(4) < 0.5
        results = []
        for env in ours, theirs:
            if event < 2:
                env.set_attr(name, each if event else each[0])
            elif event == 2 and mask.any():
                results.append(env.reset(options={"reset_mask": mask, "settings": {name: each[0]}}))
        assert_equal(results[:1], results[1:])
        for part, expected in zip(ours.step(action), theirs.step(action), strict=True):
            if isinstance(part, dict):
                assert_equal(*([*info.pop("final_obs", [])] for info in (part, expected)))
            assert_equal(part, expected)
        for name in "scenario", "epsilon", "reward":
            assert ours.get_attr(name) == theirs.get_attr(name)


def test_sub_envs_can_start_one_by_one_and_come_together_again():
    envs = PinchVectorEnv(3)
    for b in range(3):
        with pytest.raises(ResetNeeded):
            envs.step(np.zeros((3, 4)))
        options = {"reset_mask": np.arange(3) == b, "settings": [{"epsilon": 0.2}, {}, {}]}
        envs.reset(seed=0, options=options)
    rewards = envs.step(ACTIONS[0, [0, 0, 0]])[1]
    lone = [episode(PinchEnv(epsilon=e), seed=b)[1][1] for b, e in enumerate([0.2, 0.05, 0.05])]
    assert rewards.tolist() == lone
    envs.epsilon = 0.1
    assert varies(envs)
    envs.reset()
    assert not varies(envs)
    with pytest.raises(InputError, match="2 values"):
        envs.set_attr("epsilon", [0.1, 0.2])


def test_a_randomized_episode_is_the_plain_episode_of_what_it_drew():
    env = gym.make(ID, randomize=RANGES | {"mobility.speed_mps": [0.5, 3]})
    seen = set()
    for seed in 0, 1, 2, 0:
        played, scenario = episode(env, seed=seed), env.unwrapped.scenario
        assert env.unwrapped.epsilon == scenario.epsilon
        assert 0.5 <= scenario.mobility["speed_mps"] <= 3
        assert_equal(played, episode(gym.make(ID, **scenario.to_dict()), seed=seed))
        seen.add(scenario)
    assert len(seen) == 3
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        assert_equal(episode(twin), episode(copy.deepcopy(env)))
    check_env(PinchEnv(randomize=RANGES), skip_render_check=True)


def test_draws_follow_their_laws_and_are_independent():
    ranges = RANGES | {"height_m": {"log_uniform": [1, 100]}}
    envs = PinchVectorEnv(300, reference=None, randomize=ranges)
    envs.reset(seed=0)
    epsilon, length_m, height_m = (np.array(envs.get_attr(name)) for name in ranges)
    assert stats.kstest(epsilon, "uniform", (0.01, 0.19)).pvalue > 0.01
    assert stats.kstest(np.log10(height_m), "uniform", (0, 2)).pvalue > 0.01
    assert stats.binomtest(int((length_m == 12).sum()), 300).pvalue > 0.01
    assert stats.spearmanr(epsilon, height_m).pvalue > 0.01
    alone = PinchEnv(randomize={"epsilon": RANGES["epsilon"]})
    alone.reset(seed=5)
    assert alone.epsilon == epsilon[5]


def test_a_setting_that_is_given_is_no_longer_drawn():
    env = PinchEnv(randomize=RANGES)
    env.reset(seed=0, options={"settings": {"epsilon": 0.5}})
    assert (env.scenario.epsilon, [*env.randomize]) == (0.5, ["length_m"])
    plain = drawn_settings(settings_of(env), 1)
    assert "randomize" not in plain
    assert plain["length_m"] in (12, 30)
    env.randomize = None
    env.reset()
    assert env.scenario.length_m == 20


@pytest.mark.parametrize(
    ("randomize", "message"),
    [
        ([0.1, 0.2], "must be a dict"),
        ({"epsilom": [0, 1]}, "did you mean 'epsilon'"),
        ({"epsilon": 0.1}, "low, high"),
        ({"epsilon": [0.1, 0.2, 0.3]}, "choice"),
        ({"epsilon": [0.2, 0.1]}, "lower end first"),
        ({"epsilon": [-1, 1]}, "can draw"),
        ({"epsilon": [0, np.nan]}, "finite"),
        ({"epsilon": {"log_uniform": [0, 1]}}, "above 0"),
        ({"epsilon": {"choice": []}}, "choice"),
        ({"epsilon.x": [0, 1]}, "has no part x"),
        ({"mobility": ["static", "random_waypoint"]}, "choice"),
        ({"mobility.sped_mps": [0, 1]}, "did you mean 'speed_mps'"),
        ({"num_users": {"choice": [10, 12]}}, "space"),
        ({"length_m": [20, 100], "waveguide_loss_db_per_m": [0, 7]}, "600 dB"),
    ],
)
def test_wrong_ranges_are_refused_when_the_env_is_made(randomize, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, randomize=randomize)


@pytest.mark.parametrize("name", ["warm", "clairvoyant", "greedy_los"])
def test_baselines_know_each_episodes_settings(name):
    env = gym.make("PinchOutage-v0", randomize=RANGES, max_episode_steps=3)
    policy = make_policy(name, env)
    result = evaluate(policy, env, 3)
    for i, seed in enumerate(result.seeds.tolist()):
        drawn = {key: values[i] for key, values in result.drawn.items()}
        plain = gym.make("PinchOutage-v0", max_episode_steps=3, **drawn)
        for played, actor in (plain, make_policy(name, plain)), (env, policy):
            (observation, _), state, powers = played.reset(seed=seed), None, []
            for step in range(3):
                action, state = actor.predict(observation, state, step == 0)
                observation, *_, info = played.step(action)
                powers.append(info["power_dbm"])
            assert np.mean(powers) == pytest.approx(result.metrics["power_dbm"][i], rel=1e-12)


def test_a_baseline_follows_sub_envs_that_part():
    envs = PinchVectorEnv(3)
    envs.reset(seed=0)
    envs.set_attr("length_m", 50, [1])
    policy = pickle.loads(pickle.dumps((envs, make_policy("lbfgs", envs))))
    envs, policy = policy
    observations, _ = envs.reset(options={"reset_mask": np.array([False, True, False])})
    np.testing.assert_allclose(envs.step(policy.predict(observations)[0])[1], 0, atol=1e-3)
    with pytest.raises(InputError, match="3 sub-envs"):
        policy.predict(observations[0])
