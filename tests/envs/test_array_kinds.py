"""Arrays and numbers of every ordinary kind give the plain result, or an error with the cause."""

import copy
import pickle
from collections import UserList, deque
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import torch

import pinch_gym
from pinch_baselines import make_policy, outage_probability, solve
from pinch_gym import InputError, Observation, PinchEnv, PinchVectorEnv, Problem, Scenario
from pinch_gym.wrappers import MoveAction, SiteAction

ROOM = Scenario(num_users=3)
# Whole numbers, which every type below holds exactly.
USERS = np.array([[1.0, -2], [5, 3], [9, 0]])
X = np.array([2.0, 4, 8, 16])
ACTION = np.array([-1.0, 0, 1, 0])
OBSERVATION = np.concatenate([ACTION, np.tile([0.0, 0, 1, -1, 1], 3), np.tile([1.0, 0, 1], 4)])


def read_only(values):
    return np.frombuffer(values.tobytes()).reshape(values.shape)


def unaligned(values):
    return np.frombuffer(bytearray(b"\0" + values.tobytes()), offset=1).reshape(values.shape)


def in_pandas(values, dtype):
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values).astype(dtype)


KINDS = {
    "read-only": read_only,
    "unaligned": unaligned,
    "strided": lambda values: values.repeat(2, axis=-1)[..., ::2],
    "fortran": np.asfortranarray,
    "byte-swapped": lambda values: values.astype(">f4"),
    "float16": lambda values: values.astype(np.float16),
    "int8": lambda values: values.astype(np.int8),
    "object": lambda values: values.astype(object),
    "fractions": np.vectorize(Fraction, otypes=[object]),
    "decimals": np.vectorize(Decimal, otypes=[object]),
    "nothing masked": lambda values: np.ma.masked_array(values, False),
    "other sequence": lambda values: UserList(values.tolist()),
    "deque of arrays": deque,
    "tensor with gradient": lambda values: torch.tensor(values, requires_grad=True),
    "bfloat16": lambda values: torch.tensor(values, dtype=torch.bfloat16),
    "list of tensors": lambda values: list(torch.tensor(values, requires_grad=True)),
    "pandas": lambda values: in_pandas(values, float),
    "nullable pandas": lambda values: in_pandas(values, "Int64"),
}


def first_step(env, action):
    env.reset(seed=0)
    return env.step(action)[0]


def lone_env(**settings):
    return PinchEnv(num_users=3, reference=None, **settings)


def start_with(**options):
    return lone_env().reset(seed=0, options=options)[0]


# Each public way in, and the plain array that it is given.
ENTRIES = {
    "users": (USERS, lambda users: Problem(ROOM, users).power_dbm(X)),
    "x": (X, lambda x: Problem(ROOM, USERS).gradient(x)),
    "rho": (np.eye(4), lambda rho: Problem(ROOM, USERS).power_dbm(X, rho)),
    "x0": (X, lambda x: solve(Problem(ROOM, USERS), "lbfgs", x).positions),
    "outage": (X, lambda x: outage_probability(Problem(ROOM, USERS), x)),
    "split": (OBSERVATION, lambda seen: pinch_gym.split_observation(seen, ROOM).users_m),
    "forecast": (OBSERVATION, lambda seen: pinch_gym.forecast_users(seen, ROOM, 1.0)),
    "flags": (OBSERVATION, lambda seen: pinch_gym.outage_given_flags(seen, ROOM, X)),
    "predict": (OBSERVATION, lambda seen: make_policy("lbfgs", lone_env()).predict(seen)[0]),
    "to_action": (X, lambda x: pinch_gym.to_action(x, ROOM)),
    "step": (ACTION, lambda action: first_step(lone_env(), action)),
    "vector step": (
        np.stack([ACTION, -ACTION]),
        lambda actions: first_step(PinchVectorEnv(2, reference=None), actions),
    ),
    "move": (ACTION, lambda action: first_step(MoveAction(lone_env()), action)),
    "site": (X, lambda action: first_step(SiteAction(lone_env(sites_m=20)), action)),
    "start users": (USERS, lambda users: start_with(users=users)),
    "start positions": (X, lambda x: start_with(positions=x)),
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_every_kind_of_array_gives_the_plain_result(entry):
    plain, call = ENTRIES[entry]
    expected = call(plain.copy())
    for kind, convert in KINDS.items():
        np.testing.assert_array_equal(call(convert(plain.copy())), expected, err_msg=kind)


@pytest.mark.parametrize("entry", ENTRIES)
def test_imaginary_parts_and_masks_are_never_dropped(entry):
    plain, call = ENTRIES[entry]
    for values in plain + 0.5j, torch.tensor(plain + 0.5j), (plain + 0.5j).astype(object):
        with pytest.raises(InputError, match="complex"):
            call(values)
    masked = np.ma.masked_array(plain.copy())
    masked[(0,) * plain.ndim] = np.ma.masked
    for values in masked, list(masked):
        with pytest.raises(InputError, match="masked"):
            call(values)


@pytest.mark.parametrize(
    ("users", "cause"),
    [
        (pd.DataFrame([[1, 2], [3, None], [5, 6]], dtype="Int64"), "NAType is not a number"),
        ([[1, 2], [3, None], [5, 6]], "NoneType is not a number"),
        (iter(USERS), "iterator is not a number"),
        (USERS.astype(str), "holds text"),
        (torch.tensor(USERS).to_sparse(), "cannot be read from this Tensor"),
        (USERS * [[1], [np.nan], [1]], "absent users through `present`"),
    ],
)
def test_what_holds_no_numbers_is_refused_with_the_cause(users, cause):
    with pytest.raises(InputError, match=cause):
        Problem(ROOM, users)


@pytest.mark.parametrize("number", [np.array, np.float32, np.uint8, torch.tensor, Decimal])
def test_a_number_may_be_of_any_kind(number):
    problem = Problem(ROOM, USERS)
    assert solve(problem, max_iterations=number(2)).iterations == 2
    np.testing.assert_array_equal(
        solve(problem, "random", seed=number(3)).positions,
        np.random.default_rng(3).uniform(0, 20, 4),
    )
    ahead_m = pinch_gym.forecast_users(OBSERVATION, ROOM, number(2))
    np.testing.assert_array_equal(ahead_m, [[14, -4]] * 3)


def test_a_policy_takes_a_seed_of_any_kind():
    env = lone_env(sites_m=5)
    policies = [make_policy("fixed", env, episodes=2, seed=seed) for seed in (3, np.array(3.0))]
    np.testing.assert_array_equal(*(policy.positions_m for policy in policies))


@pytest.mark.parametrize(
    "value", [np.ma.masked, np.array(True), np.array(2 + 1j), np.timedelta64(2, "ms"), np.ones(2)]
)
def test_what_only_looks_like_a_number_is_refused(value):
    with pytest.raises(InputError, match="ahead_s must be a number"):
        pinch_gym.forecast_users(OBSERVATION, ROOM, value)
    with pytest.raises(InputError, match="max_iterations must be a whole number"):
        solve(Problem(ROOM, USERS), max_iterations=value)


def test_a_masked_user_is_absent():
    two_dbm = Problem(Scenario(num_users=2), USERS[1:]).power_dbm(X)
    users = np.ma.masked_invalid(USERS * [[np.nan], [1], [1]])
    flags = np.ma.masked_array([True] * 3, [True, False, False])
    for problem in Problem(ROOM, users), Problem(ROOM, list(users)), Problem(ROOM, USERS, flags):
        assert problem.present.tolist() == [False, True, True]
        assert problem.power_dbm(X) == pytest.approx(two_dbm, abs=1e-12)
    batch = Problem(ROOM, [users, USERS], [True, True, False])
    assert batch.present.tolist() == [[False, True, False], [True, True, False]]


@pytest.mark.parametrize("flags", [[0, 1, 1], [0.0, 1.0, 1.0], torch.tensor([False, True, True])])
def test_flags_may_be_zeros_and_ones(flags):
    assert Problem(ROOM, USERS, flags).present.tolist() == [False, True, True]


@pytest.mark.parametrize("flags", [[0, 1, 2], [np.nan, 1, 1], [0.5, 1, 1], ["no", "yes", "yes"]])
def test_other_values_are_not_flags(flags):
    with pytest.raises(InputError, match="present must hold flags"):
        Problem(ROOM, USERS, flags)
    observations = np.tile(OBSERVATION, (3, 1))
    with pytest.raises(InputError, match="episode_start must hold flags"):
        pinch_gym.outage_given_flags(observations, ROOM, X, flags)
    with pytest.raises(InputError, match="episode_start must hold flags"):
        make_policy("center", lone_env()).predict(observations, None, flags)


def test_a_policy_takes_its_state_back_in_any_kind_of_array():
    env = lone_env(blockage_hold_s=5.0)
    policy = make_policy("greedy_los", env)
    action, state = policy.predict(env.reset(seed=0)[0], None, True)
    observation = env.step(action)[0]
    expected = policy.predict(observation, state)
    for given in read_only(state), state.tolist(), torch.tensor(state):
        np.testing.assert_equal(policy.predict(observation, given), expected)


@pytest.fixture(scope="module")
def seen():
    obstacles = [{"radius_m": 1, "height_m": 3, "loss_db": 20, "count": 2, "speed_mps": 1}]
    env = lone_env(obstacles=obstacles, fairness_s=2.0, tx_power_dbm=20)
    return pinch_gym.split_observation(first_step(env, ACTION), env.scenario)


@pytest.mark.parametrize(
    "rebuild",
    [
        lambda seen: seen._replace(positions_m=seen.positions_m.copy()),
        lambda seen: seen._replace(demand=seen.demand.copy()),
        lambda seen: seen.__replace__(),
        Observation._make,
        lambda seen: Observation._make(seen._asdict().values()),
        lambda seen: Observation(**seen._asdict()),
        copy.copy,
        copy.deepcopy,
        lambda seen: pickle.loads(pickle.dumps(seen)),
    ],
)
def test_a_rebuilt_observation_keeps_its_obstacles_and_weights(seen, rebuild):
    assert seen.obstacle_velocities_mps.all()
    assert (seen.weights != 1).all()
    rebuilt = rebuild(seen)
    assert len(rebuilt) == 5
    np.testing.assert_equal(tuple(rebuilt), tuple(seen))
    for name in "obstacles_m", "obstacle_velocities_mps", "weights":
        np.testing.assert_array_equal(getattr(rebuilt, name), getattr(seen, name))


def test_any_part_of_an_observation_can_be_replaced(seen):
    moved = seen._replace(obstacles_m=seen.obstacles_m + 1)
    np.testing.assert_array_equal(moved.obstacles_m, seen.obstacles_m + 1)
    fewer = seen._replace(demand=seen.demand * [0, 1, 1])
    np.testing.assert_array_equal(fewer.weights, seen.weights * [0, 1, 1])
    with pytest.raises((TypeError, ValueError), match="colour"):
        seen._replace(colour=1)
