"""`np_random` and `np_random_seed` do what they do on Gymnasium's own envs."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from pinch_gym import InputError

MAKERS = {
    "lone": lambda: gym.make("PinchOutage-v0"),
    "vector": lambda: gym.make_vec("PinchOutage-v0", 3),
    "randomized": lambda: gym.make_vec("PinchOutage-v0", 2, randomize={"epsilon": [0.01, 0.1]}),
}
each_kind = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def future(env, count=40):
    return np.array([env.step(np.zeros(env.action_space.shape))[0] for _ in range(count)])


def episodes(env, **first):
    return [env.reset(**first)[0], future(env, 2), env.reset()[0]]


@each_kind
@pytest.mark.parametrize("asked_first", [False, True])
def test_np_random_seed_replays_unseeded_episodes(make, asked_first):
    env, twin = make(), copy.deepcopy(make())
    seed = env.np_random_seed if asked_first else None
    played = episodes(env)
    assert seed in (None, env.np_random_seed)
    assert not np.array_equal(twin.reset()[0], played[0])
    assert_equal(episodes(twin, seed=env.np_random_seed), played)


def test_np_random_seed_replays_a_list_of_seeds():
    env = MAKERS["vector"]()
    played = episodes(env, seed=[5, None, 2**70])
    assert_equal(episodes(MAKERS["vector"](), seed=env.np_random_seed), played)


@each_kind
def test_an_assigned_generator_decides_the_episodes(make):
    def played(generator):
        env = make()
        env.reset()
        env.np_random = generator
        assert env.np_random is generator
        assert env.np_random_seed == -1
        return episodes(env)

    shared = np.random.default_rng(4)
    assert_equal(played(shared), episodes(make(), seed=4))
    used = copy.deepcopy(shared)
    second = played(shared)
    assert_equal(second, played(used))
    assert not np.array_equal(second[0], played(shared)[0])
    assert_equal(*(played(np.random.Generator(np.random.Philox(1))) for _ in range(2)))
    with pytest.raises(InputError, match="Generator"):
        make().np_random = 4


@each_kind
def test_reseeded_copies_have_different_futures_from_the_same_present(make):
    env = make()
    env.reset(seed=0)
    future(env, 3)
    futures = []
    for seed in 0, 1, 2, 0:
        twin = copy.deepcopy(env)
        twin.np_random = np.random.default_rng(seed)
        futures.append(future(twin))
    true = future(env)
    assert len({each.tobytes() for each in [true, *futures]}) == 4
    users_x = slice(4, 54, 5)  # nobody jumps: a period's walk is under a tenth of the room
    assert all(abs(each[0] - true[0])[..., users_x].max() < 0.2 for each in futures)
    assert not any(
        np.array_equal(each[-1, ..., users_x], true[-1, ..., users_x]) for each in futures
    )


class Drunk:
    def __init__(self, scenario):
        self.shape = scenario.num_users, 2

    def reset(self, rng, users_m):
        return self.step(rng)

    def step(self, rng):
        return rng.uniform(0, 5, self.shape)


def test_reseeding_reaches_a_mobility_model_of_the_users():
    env = gym.make("PinchOutage-v0", mobility=f"{__name__}:Drunk")
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(0)
    assert future(env, 1)[0, 4] != future(twin, 1)[0, 4]


def test_using_np_random_leaves_seeded_episodes_alone():
    env, twin = MAKERS["lone"](), MAKERS["lone"]()
    env.reset(seed=1), twin.reset(seed=1)
    assert env.np_random.random() == np.random.default_rng(1).random()
    assert_equal([future(env, 2), episodes(env)], [future(twin, 2), episodes(twin)])
