"""A user's code that keeps a state or edits its arguments, against episodes played by hand."""

import copy
import functools
import pickle
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import pinch_studies
from pinch_baselines import make_policy, solve
from pinch_gym import PinchEnv, Problem, Scenario, evaluate

ID = "PinchTracking-v0"
PERIODS = 4
SMALL = {"num_users": 2, "max_episode_steps": PERIODS, "reference": None}
BATCH_SIZES = 1, 2, 5


class Counter:
    """Its results count the calls so far, whichever kind of code it stands for."""

    def __init__(self):
        self.calls = 0

    def count(self):
        self.calls += 1
        return self.calls

    def __call__(self, info):
        return self.count()

    def reference(self, problem):
        return np.full(len(problem.users), self.count())

    def access(self, channels, scenario, weights):
        return np.full(weights.shape, 2.0 ** self.count() - 1)

    def solver(self, problem):
        return np.full(4, self.count())

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.full((len(observation), 4), self.count() / 10 - 1), state


def with_count(counter, info):
    return counter.count()


def scores(policy, env, metric, **keywords):
    policy = make_policy(policy, env) if isinstance(policy, str) else policy
    return evaluate(policy, env, 5, **keywords).metrics[metric]


@pytest.mark.parametrize("randomize", [None, {"epsilon": {"choice": [0.01, 0.02]}}])
@pytest.mark.parametrize(
    ("settings", "metric", "expected"),
    [
        (lambda own: {"reward": own}, "reward", 2.5),
        (lambda own: {"reward": own.__call__}, "reward", 2.5),
        (lambda own: {"reward": functools.partial(with_count, own)}, "reward", 2.5),
        # These two are also called at the reset.
        (lambda own: {"access": own.access, "tx_power_dbm": 0}, "rate_bps_hz", 3.5),
        (
            lambda own: {"reference": own.reference, "reward": lambda info: info["reference_dbm"]},
            "reward",
            3.5,
        ),
    ],
)
def test_each_episode_starts_from_the_object_as_it_was_given(settings, metric, expected, randomize):
    own = Counter()
    env = gym.make(ID, **SMALL | settings(own), randomize=randomize)
    for keywords in [*({"batch_size": size} for size in BATCH_SIZES), {"as_given": True}]:
        assert_allclose(scores("center", env, metric, **keywords), expected)
    assert own.calls == 0


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_sub_envs_that_end_apart_keep_their_own_state(mode):
    own = Counter()
    ours = gym.make_vec(ID, 3, **SMALL, reward=own, autoreset_mode=mode)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **SMALL, reward=own)
    rewards = []
    for env in ours, theirs:
        env.reset(seed=0)
        env.step(np.zeros((3, 4)))
        env.reset(options={"reset_mask": np.array([False, True, False])})
        env = pickle.loads(pickle.dumps(env)) if env is ours else env
        rewards.append([env.step(np.zeros((3, 4)))[1] for _ in range(8)])
    assert_equal(*rewards)
    assert rewards[0][0].tolist() == [2, 1, 2]


def test_an_object_without_a_state_is_called_once_for_the_batch():
    sizes = []

    class Share:
        level = 1.0

        def __call__(self, channels, scenario, weights):
            sizes.append(len(channels))
            return np.full(weights.shape, self.level)

    share = Share()
    env = gym.make_vec(ID, 6, **SMALL, access=share, tx_power_dbm=0)
    env.reset(seed=0)
    assert env.step(np.zeros((6, 4)))[4]["snr"].max() == 1
    share.level = 3.0  # as a curriculum would
    assert env.reset()[1]["snr"].max() == 3
    assert sizes == [6, 6, 6]


def test_an_object_that_reads_its_env_reads_the_live_one():
    class Where:
        def __call__(self, info):
            return self.env.unwrapped.scenario.epsilon + self.env.bonus

    reward = Where()
    env = reward.env = PinchEnv(reward=reward)
    env.reset(seed=0)
    env.bonus = 1
    assert env.step(np.zeros(4))[1] == 1.05


def test_a_policy_and_a_solver_with_a_state_start_anew_in_each_episode():
    env = gym.make("PinchPower-v0", **SMALL)
    own = Counter()
    for policy in own, make_policy(own.solver, env):
        for size in BATCH_SIZES:
            steps = evaluate(policy, env, 5, batch_size=size, keep_steps=True).steps
            assert_allclose(steps["positions_m"][..., 0], [[1, 2, 3, 4]] * 5, atol=1e-5)
    assert own.calls == 0


def test_a_solver_with_a_state_starts_anew_in_each_drop():
    own = Counter()
    present = [[True], [False], [True]]
    problem = Problem(Scenario(num_users=1), np.ones((3, 1, 2)), present)
    assert solve(problem, own.solver).positions[:, 0].tolist() == [1, 10, 1]
    assert own.calls == 0


def test_the_order_of_contenders_changes_nothing():
    own = Counter()
    contenders = {"first": own, "center": "center", "again": own}
    result = pinch_studies.compare(contenders, ID, 3, **SMALL, reward=Counter())
    assert result.mean("first") == result.mean("again")
    assert {result.mean(each, "reward") for each in contenders} == {2.5}


@pytest.mark.parametrize(
    "generator", [np.random.default_rng(0), np.random.RandomState(0), random.Random(0)]
)
def test_a_policys_generator_gives_each_episode_numbers_of_its_own(generator):
    class Wander:
        def __init__(self):
            self.rng = copy.deepcopy(generator)

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.array([[self.rng.uniform(-1, 1)] * 4 for _ in observation]), state

    env = gym.make("PinchPower-v0", **SMALL)
    moved_m = [scores(Wander(), env, "moved_m", batch_size=size) for size in BATCH_SIZES]
    assert len(set(moved_m[0])) == 5
    assert_equal(moved_m[1:], moved_m[:-1])


def test_a_policy_that_only_keeps_a_log_plays_in_batches_itself():
    class Logging:
        def __init__(self):
            self.sizes = []

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            self.sizes.append(len(observation))
            return np.zeros((len(observation), 4)), state

    policy = Logging()
    evaluate(policy, gym.make(ID, **SMALL), 5)
    assert policy.sizes == [5] * (1 + PERIODS)  # the first call is not timed


_total = {"moved_m": 0.0}


def with_global(info):
    _total["moved_m"] += info["moved_m"]
    return _total["moved_m"]


def with_closure():
    calls = 0

    def reward(info):
        nonlocal calls
        calls += 1
        return calls

    return reward


class Locked(Counter):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


@pytest.mark.parametrize("make", [lambda: with_global, with_closure, Locked])
def test_a_state_that_cannot_be_copied_gets_one_warning(make):
    env = gym.make(ID, **SMALL, reward=make())
    with pytest.warns(UserWarning, match="the reward function keeps state") as caught:
        scores("random", env, "reward", batch_size=2)
    assert len(caught) == 1


def test_a_function_that_only_keeps_a_log_gets_every_call_and_no_warning():
    log = []
    env = gym.make(ID, **SMALL, reward=lambda info: log.append(info["moved_m"]) or -log[-1])
    assert_allclose(scores("random", env, "reward").mean(), -np.mean(log))
    assert len(log) == 5 * PERIODS


def spoiling_reward(info):
    for value in info.values():
        if isinstance(value, np.ndarray):
            value[...] = 0
    info["power_dbm"] = 0.0
    info["mine"] = 7.0
    return 1.0


def spoiling_access(channels, scenario, weights):
    sinr = np.abs(channels).sum(axis=2) * 1e4
    channels[...] = weights[...] = 0
    return sinr


def spoiling_reference(problem):
    power_dbm = problem.power_dbm(np.full(4, 5.0))
    for array in problem.users, problem.present:
        if array.flags.writeable:
            array[...] = 0
    return power_dbm


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_what_the_code_receives_cannot_alter_the_info(make):
    spoiling = {"reward": spoiling_reward, "reference": spoiling_reference}
    clean = {"reward": lambda info: 1.0, "reference": lambda problem: problem.power_dbm([5] * 4)}
    spoiling["access"] = spoiling_access
    clean["access"] = lambda channels, scenario, weights: np.abs(channels).sum(axis=2) * 1e4
    results = []
    for code in spoiling, clean:
        env = make(ID, tx_power_dbm=0, fairness_s=2, **code)
        env.reset(seed=0)
        results.append([env.step(np.ones(env.action_space.shape)) for _ in range(3)])
    added = [step[4].pop("mine", None) for step in results[0]]
    assert added == [7.0] * 3
    for step in results[0]:
        step[4].pop("_mine", None)  # a vector env's mask
    assert_equal(*results)


class Shrinking:
    """A mobility model that uses up its list of places."""

    def __init__(self, scenario, places):
        self.places = places

    def reset(self, rng, users_m):
        return self.step(rng)

    def step(self, rng):
        return [[self.places.pop(), 0]]


def test_a_mobility_model_gets_its_settings_anew_for_each_episode():
    mobility = {"model": f"{__name__}:Shrinking", "places": [1, 2, 3]}
    env = gym.make_vec(ID, 2, num_users=1, mobility=mobility)
    for _ in range(2):
        assert env.reset()[1]["users_m"][:, 0, 0].tolist() == [3, 3]


def flat_law(distances_m, table):
    level = table[0]
    table[0] = 0.1
    return level + 0 * distances_m


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_scenario_cannot_be_changed_through_anything_inside_it(kind):
    table = kind([0.5])
    speeds = {"model": "random_waypoint", "speed_mps": [0.5, 1.5]}
    scenario = Scenario(los_law={"model": flat_law, "table": table}, mobility=speeds)
    twin = pickle.loads(pickle.dumps(scenario))
    assert table[0] == 0.5
    table[0] = speeds["speed_mps"][0] = scenario.to_dict()["los_law"]["table"][0] = 0.25
    for each in scenario, twin:
        for inner in each.los_law["table"], each.mobility["speed_mps"]:
            with pytest.raises((TypeError, ValueError), match=r"frozen|read-only"):
                inner[0] = 0.25
    assert scenario == twin
    assert (scenario.los_law["table"][0], scenario.mobility["speed_mps"]) == (0.5, [0.5, 1.5])
