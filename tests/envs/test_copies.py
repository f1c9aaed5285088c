"""Copies whose arrays arrive read-only or shared, as joblib and Ray deliver them."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch

import pinch_gym
from pinch_baselines import make_policy, solve
from pinch_baselines.policies.names import BASELINES
from pinch_gym import InputError, Problem, Scenario, Trace
from pinch_gym.kernels.model import model_of
from pinch_gym.wrappers import MoveAction, SiteAction

TIME_S = np.arange(120.0)
TRACE = Trace.from_arrays(
    TIME_S, np.c_[np.sin(TIME_S / 9), np.cos(TIME_S / 7)] * 5, np.c_[TIME_S, -TIME_S] / 20
)
PILLAR = {"radius_m": 1, "height_m": 3, "loss_db": 20}


class Drifting:
    """A mobility model whose first user is masked."""

    def __init__(self, scenario):
        self.shape = scenario.num_users, 2

    def reset(self, rng, users_m):
        return self.step(rng)

    def step(self, rng):
        users_m = np.ma.masked_array(rng.uniform(0, 5, self.shape))
        users_m[0] = np.ma.masked
        return users_m


SETTINGS = {
    "plain": {},
    "gauss_markov": {"mobility": "gauss_markov", "position_noise_m": 0.1, "blockage_hold_s": 2},
    "trace": {"mobility": TRACE},
    "own mobility": {"mobility": "test_copies:Drifting"},
    "obstacles": {
        "obstacles": [PILLAR | {"count": 2, "speed_mps": 1}],
        "fairness_s": 2,
        "tx_power_dbm": 20,
    },
    "randomised": {"randomize": {"epsilon": [0.01, 0.1]}},
}


class Delivery:
    """A copy made through pickle's out-of-band buffers, which nothing may write to."""

    def __init__(self, original, buffer_type=bytes):
        buffers = []
        data = pickle.dumps(original, 5, buffer_callback=buffers.append)
        self.sent = [bytearray(each.raw()) for each in buffers]
        self.received = [buffer_type(each) for each in self.sent]
        self.copy = pickle.loads(data, buffers=self.received)

    def is_untouched(self):
        return self.received == self.sent


def play(env, actions):
    """Steps through the end of an episode, and then from an unseeded and a seeded reset."""
    results = [env.step(action) for action in actions]
    results += [env.reset(), env.step(actions[0])]
    env.unwrapped.np_random = np.random.default_rng(5)
    return [*results, env.reset(), env.reset(seed=3), env.step(actions[0])]


def assert_copy_plays_alike(env, actions, buffer_type=bytes):
    env.reset(seed=0)
    env.step(actions[0])
    delivery = Delivery(env, buffer_type)
    np.testing.assert_equal(play(delivery.copy, actions), play(env, actions))
    assert delivery.is_untouched()


def some_actions(space):
    space.seed(0)
    return [space.sample() for _ in range(4)]


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("buffer_type", [bytes, bytearray])
def test_a_delivered_env_plays_on_like_the_original(name, buffer_type):
    lone = gym.make("PinchTracking-v0", **SETTINGS[name])
    assert_copy_plays_alike(lone, some_actions(lone.action_space), buffer_type)
    vector = gym.make_vec("PinchTracking-v0", 3, max_episode_steps=3, **SETTINGS[name])
    assert_copy_plays_alike(vector, some_actions(vector.action_space), buffer_type)


@pytest.mark.parametrize("wrapper", [MoveAction, SiteAction])
def test_a_delivered_wrapper_steers_the_delivered_env(wrapper):
    for env in gym.make("PinchPower-v0", sites_m=9), gym.make_vec("PinchPower-v0", 2, sites_m=9):
        wrapped = wrapper(env)
        assert_copy_plays_alike(wrapped, some_actions(wrapped.action_space))


def test_a_delivered_parallel_env_plays_on_like_the_original():
    env = pinch_gym.parallel_env("PinchTracking-v0")
    actions = {agent: np.float32([0.5]) for agent in env.possible_agents}
    assert_copy_plays_alike(env, [actions] * 3)


def test_a_vector_env_delivered_before_its_first_reset_can_be_reset():
    env = gym.make_vec("PinchTracking-v0", 2)
    np.testing.assert_equal(Delivery(env).copy.reset(seed=1), env.reset(seed=1))


def test_delivered_problems_solutions_and_traces_equal_the_originals():
    scenario = Scenario(num_users=2, obstacles=[PILLAR | {"at_m": [4, 1]}], sites_m=9)
    problem = Problem(scenario, [[3, 1], [15, -4]])
    found = solve(problem, "elementwise")
    problem_copy, found_copy, trace_copy = Delivery((problem, found, TRACE)).copy
    np.testing.assert_equal(vars(solve(problem_copy, "elementwise")), vars(found))
    assert problem_copy.power_dbm(found_copy.positions) == found.power_dbm
    # Numba would compile every kernel anew for a read-only model.
    assert model_of(problem_copy.scenario).rows.flags.writeable
    starts = [pinch_gym.PinchEnv(mobility=each).reset(seed=0) for each in (trace_copy, TRACE)]
    np.testing.assert_equal(*starts)


@pytest.mark.parametrize("name", BASELINES)
def test_a_delivered_policy_acts_like_the_original(name):
    env = gym.make_vec("PinchTracking-v0", 2, num_waveguides=2, num_users=3, blockage_hold_s=2)
    policy = make_policy(name, env, **({"episodes": 4} if name == "fixed" else {}))
    assert_copy_acts_alike(env, policy)


def test_a_delivered_policy_follows_the_delivered_randomised_env():
    env = gym.make_vec("PinchOutage-v0", 2, num_users=3, **SETTINGS["randomised"])
    assert_copy_acts_alike(env, make_policy("greedy_los", env))


def assert_copy_acts_alike(env, policy):
    def next_actions(env, policy, observation, state):
        actions, state = policy.predict(observation, state)
        return actions, policy.predict(env.step(actions)[0], state)[0]

    actions, state = policy.predict(env.reset(seed=0)[0], None, True)
    originals = env, policy, env.step(actions)[0], state
    delivery = Delivery(originals)
    np.testing.assert_equal(next_actions(*delivery.copy), next_actions(*originals))
    assert delivery.is_untouched()


def test_a_user_whom_a_mobility_model_masks_is_absent():
    env = pinch_gym.PinchEnv(num_users=3, **SETTINGS["own mobility"])
    assert env.reset(seed=0)[1]["present"].tolist() == [False, True, True]


def test_seeds_may_be_arrays_or_tensors():
    lone, vector = pinch_gym.PinchEnv(), pinch_gym.PinchVectorEnv(2)
    expected = np.stack([lone.reset(seed=seed)[0] for seed in (3, 4)])
    for seed in np.array(3), torch.tensor(3):
        np.testing.assert_array_equal(lone.reset(seed=seed)[0], expected[0])
        np.testing.assert_array_equal(vector.reset(seed=seed)[0], expected)
    for seeds in np.array([3, 4]), torch.tensor([3, 4]), pd.Series([3, 4], index=[1, 0]):
        np.testing.assert_array_equal(vector.reset(seed=seeds)[0], expected)
    with pytest.raises(InputError, match="reset_mask must be 2 booleans"):
        vector.reset(options={"reset_mask": np.ma.masked_array([True, True], [True, False])})


def test_a_policy_that_follows_settings_reads_tensors():
    env = gym.make_vec("PinchPower-v0", 2, **SETTINGS["randomised"])
    policy, observations = make_policy("lbfgs", env), env.reset(seed=0)[0]
    tensor = torch.tensor(observations, requires_grad=True)
    np.testing.assert_array_equal(policy.predict(tensor)[0], policy.predict(observations)[0])


def test_an_obstacle_may_stand_at_a_float32_wall():
    scenario = Scenario(length_m=7.3, obstacles=[PILLAR | {"at_m": np.float32([7.3, 0])}])
    assert scenario.obstacles[0]["at_m"] == (7.3, 0)
