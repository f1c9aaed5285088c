"""`evaluate` through the user's wrappers, and its warning when it leaves them out."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from numpy.testing import assert_allclose, assert_equal
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from pinch_agents import PinchVecEnv
from pinch_baselines import make_policy
from pinch_gym import InputError, PinchEnv, PinchVectorEnv, evaluate
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.evaluation import run_episodes
from pinch_gym.envs.layers import dropped

ID, STEPS, SIZE = "PinchTracking-v0", 6, 94


def make(**settings):
    return gym.make(ID, **{"max_episode_steps": STEPS} | settings)


def make_vec(*args, **settings):
    return gym.make_vec(ID, 2, *args, max_episode_steps=STEPS, **settings)


class Chasing:
    """Antennas chase the first users. `read` and `write` undo a wrapper's units."""

    def __init__(self, read=lambda seen: seen, write=lambda action: action):
        self.read, self.write = read, write

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        count = np.where(episode_start, 0, 0 if state is None else state) + 1
        return self.write(self.read(observation)[:, 4:24:5] / count[:, None]), count


def assert_same_scores(result, expected):
    assert_equal([result.seeds, result.periods], [expected.seeds, expected.periods])
    assert [*result.metrics] == [*expected.metrics]
    for name, values in expected.metrics.items():
        assert_allclose(result.metrics[name], values, rtol=1e-4, atol=1e-4, err_msg=name)


class Mirrored(PinchEnv):
    def step(self, action):
        return super().step(-action)


class Preset(PinchEnv):
    def __init__(self):
        super().__init__(max_antenna_speed_mps=1)


class Silent(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:4], {}


def patched():
    env = make()
    step = env.unwrapped.step
    env.unwrapped.step = lambda action: step(-action)
    return env


def as_dict(env):
    space = gym.spaces.Dict({"all": env.observation_space})
    return wrappers.TransformObservation(env, lambda seen: {"all": seen}, space)


IN_METRES, MIRROR = Chasing(write=lambda a: 10 * a + 10), Chasing(write=np.negative)
CHANGED = {
    "RescaleAction": (lambda: wrappers.RescaleAction(make(), 0, 20), IN_METRES),
    "FrameStackObservation": (
        lambda: wrappers.FrameStackObservation(make(), 3),
        Chasing(lambda seen: seen[:, -1]),
    ),
    "TransformObservation": (lambda: as_dict(make()), Chasing(lambda seen: seen["all"])),
    "Silent": (lambda: Silent(make()), Chasing()),
    "Mirrored": (lambda: wrappers.TimeLimit(Mirrored(max_antenna_speed_mps=1), STEPS), MIRROR),
    "replaced PinchEnv.step": (patched, MIRROR),
    "wrapper RescaleAction": (
        lambda: make_vec("sync", wrappers=[lambda env: wrappers.RescaleAction(env, 0, 20)]),
        IN_METRES,
    ),
    "TransformAction": (lambda: wrappers.vector.TransformAction(make_vec(), np.negative), MIRROR),
    "VecFrameStack": (
        lambda: VecFrameStack(PinchVecEnv(make(), 2), 2),
        Chasing(lambda seen: seen[:, -SIZE:]),
    ),
}
UNCHANGED = {
    "lone": lambda: Monitor(wrappers.RecordEpisodeStatistics(make())),
    "preset": lambda: wrappers.TimeLimit(Preset(), STEPS),
    "shorter outside": lambda: wrappers.TimeLimit(make(max_episode_steps=50), STEPS),
    "shorter inside": lambda: wrappers.TimeLimit(make(), 50),
    "sync": lambda: make_vec("sync"),
    "next step": lambda: wrappers.vector.RecordEpisodeStatistics(make_vec()),
    "same step": lambda: make_vec(autoreset_mode="same_step"),
    "disabled": lambda: make_vec(autoreset_mode="disabled"),
    "dummy": lambda: VecMonitor(DummyVecEnv([make] * 2)),
    "native": lambda: PinchVecEnv(make(), 5),
}


@pytest.fixture(scope="module")
def plain():
    return evaluate(Chasing(), make(), 3)


@pytest.mark.parametrize("name", CHANGED)
def test_a_policy_in_a_wrappers_units_scores_what_it_does_without_both(name, plain):
    build, policy = CHANGED[name]
    env = build()
    for _ in range(2):
        assert_same_scores(evaluate(policy, env, 3, as_given=True), plain)
    with pytest.warns(UserWarning, match=f"{name}.*as_given=True") as caught:
        assert_same_scores(evaluate(Chasing(), env, 3), plain)
    assert [each.filename for each in caught] == [__file__]
    assert_same_scores(evaluate(Chasing(), env, 3, as_given=False), plain)
    with pytest.warns(UserWarning, match=f"{name}.*DummyVecEnv"):
        PinchVecEnv(env)
    with pytest.raises(InputError, match="DummyVecEnv"):
        PinchVecEnv(env, as_given=True)
    PinchVecEnv(env, as_given=False)


def test_warm_in_metres_needs_what_warm_needs():
    warm = make_policy("warm", ID)

    class InMetres:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return 10 * warm.predict(observation, None, episode_start)[0] + 10, None

    result = evaluate(InMetres(), wrappers.RescaleAction(gym.make(ID), 0, 20), 4, as_given=True)
    assert result.mean("power_dbm") == pytest.approx(27.51, abs=0.01)


@pytest.mark.parametrize("name", UNCHANGED)
@pytest.mark.parametrize("as_given", [None, True])
def test_harmless_layers_give_the_plain_result_without_a_warning(name, as_given, plain):
    assert_same_scores(evaluate(Chasing(), UNCHANGED[name](), 3, as_given=as_given), plain)


def test_normalisation_is_applied_and_learns_nothing_from_the_test():
    env = VecNormalize(DummyVecEnv([make] * 2), clip_obs=np.inf)
    env.reset()
    for _ in range(20):
        env.step(np.random.default_rng(0).uniform(-1, 1, (2, 4)))
    before = copy.deepcopy(vars(env.obs_rms))
    result = evaluate(Chasing(env.unnormalize_obs), env, 3, as_given=True)
    assert_same_scores(result, evaluate(Chasing(), make(), 3))
    assert_equal(vars(env.obs_rms), before)
    assert env.training
    assert env.norm_reward

    lone = wrappers.NormalizeObservation(make())
    with pytest.raises(InputError, match="NaN"):
        evaluate(Chasing(write=lambda action: action * np.nan), lone, 1, as_given=True)
    assert lone.obs_rms.count < 1
    assert lone.update_running_mean
    assert "step" not in vars(lone.unwrapped)


def test_the_reward_is_the_wrappers_unless_the_envs_own_is_asked_for(plain):
    env = wrappers.TransformReward(make(), np.negative)
    assert_allclose(
        evaluate(Chasing(), env, 3, as_given=True).metrics["reward"], -plain.metrics["reward"]
    )
    with pytest.warns(UserWarning, match="wrappers of .* change the reward"):
        own = run_episodes(Chasing(), {}, plain.seeds.tolist(), through=env, own_reward=True)
    assert_same_scores(own, plain)


def test_every_period_of_a_held_action_is_scored():
    class Holding(gym.Wrapper):
        def step(self, action):
            first, (observation, reward, *rest) = self.env.step(action), self.env.step(action)
            return observation, first[1] + reward, *rest

    center = make_policy("center", ID)
    result = evaluate(center, Holding(make()), 2, burn_in=2, as_given=True)
    assert_same_scores(result, evaluate(center, make(), 2, burn_in=2))


@pytest.mark.parametrize("kind", ["dummy", "sync", "disabled"])
def test_sub_envs_that_differ_take_the_episodes_in_turn(kind):
    each = [{"epsilon": 0.01, "max_episode_steps": 3}, {"epsilon": 0.2}]
    makers = [lambda settings=settings: make(**settings) for settings in each]
    mode = "Disabled" if kind == "disabled" else "NextStep"
    env = (
        DummyVecEnv(makers)
        if kind == "dummy"
        else gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    )
    assert dropped(env) == ["the epsilon, max_episode_steps of every sub-env but the first"]
    result = evaluate(make_policy("warm", env), env, 3, as_given=True, keep_steps=True)
    alone = [evaluate(make_policy("warm", one()), one(), 3) for one in makers]
    assert result.periods.tolist() == [3, STEPS, 3]
    assert_allclose(result.metrics["gap_db"], [alone[i % 2].metrics["gap_db"][i] for i in range(3)])
    assert np.isnan(result.steps["reward"]).sum(axis=1).tolist() == [3, 0, 3]


def test_the_horizon_of_a_time_feature_is_no_time_limit():
    env = TimeFeatureWrapper(wrappers.TimeLimit(PinchEnv(), STEPS), max_steps=2)
    assert settings_of(env)["max_episode_steps"] == STEPS


def test_what_else_is_dropped():
    envs = PinchVectorEnv(2)
    envs.set_attr("height_m", [3, 4])
    assert dropped(envs) == ["the height_m of every sub-env but the first"]
    dummy = DummyVecEnv([make])
    dummy.set_attr("epsilon", 0.1)  # SB3 assigns it to the outermost wrapper
    dummy.set_options({"positions": [1, 2, 3, 4]})
    assert ["next reset" in dropped(dummy)[0], "set_wrapper_attr" in dropped(dummy)[1]] == [
        True
    ] * 2
    with pytest.raises(InputError, match="True or False"):
        evaluate(Chasing(), ID, as_given="no")


def test_copying_leaves_the_env_alone_and_keeps_its_changes():
    env, twin = make(), make()
    env.reset(seed=0), twin.reset(seed=0)
    env.set_wrapper_attr("epsilon", 0.2)
    assert_same_scores(evaluate(Chasing(), env, 2), evaluate(Chasing(), make(epsilon=0.2), 2))
    assert settings_of(PinchVecEnv(env)) == settings_of(make(epsilon=0.2))
    assert_equal(env.step(np.zeros(4)), twin.step(np.zeros(4)))
