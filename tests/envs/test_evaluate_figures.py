"""Every number in `info` reaches `evaluate`, whoever put it there."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_allclose

from pinch_baselines import make_policy
from pinch_gym import PinchEnv, evaluate

SMALL = {"num_waveguides": 2, "num_users": 2, "reference": None}


class Still:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.zeros((len(observation), 2), np.float32), None


class Counting(gym.Wrapper):
    """Adds the step's number, and figures that are missing or NaN in some steps."""

    def reset(self, **keywords):
        self.count = 0
        return self.env.reset(**keywords)

    def step(self, action):
        *rest, info = self.env.step(action)
        self.count += 1
        added = {"energy_j": self.count, "odd": np.nan if self.count % 2 == 0 else self.count}
        if self.count == 2:
            added["second"] = np.float32(7)
        return *rest, info | added | {"note": "text", "pair": np.ones(2)}


def counting():
    return Counting(gym.make("PinchPower-v0", max_episode_steps=4, **SMALL))


def sb3_vector():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    return vec_env.DummyVecEnv([counting, counting])


@pytest.mark.parametrize(
    "make",
    [
        counting,
        lambda: gym.vector.SyncVectorEnv([counting] * 2),
        lambda: gym.vector.SyncVectorEnv([counting] * 2, autoreset_mode=AutoresetMode.SAME_STEP),
        lambda: gym.wrappers.RecordEpisodeStatistics(counting()),
        pytest.param(sb3_vector, marks=pytest.mark.slow),
    ],
)
def test_a_wrappers_numbers_are_averaged_where_they_exist(make):
    result = evaluate(Still(), make(), episodes=3, as_given=True, keep_steps=True)
    assert list(result.own_metrics) == ["energy_j", "odd", "second"]
    assert_allclose(result.metrics["energy_j"], 2.5)
    assert_allclose(result.metrics["odd"], 2)
    assert_allclose(result.metrics["second"], 7)
    assert_allclose(result.steps["second"], [[np.nan, 7, np.nan, np.nan]] * 3)
    record = result.own_metrics["energy_j"]
    assert (record.label, record.unit, record.has_direction) == ("energy", "J", False)


def test_a_subclasss_number_is_reported():
    class Metered(PinchEnv):
        def step(self, action):
            *rest, info = super().step(action)
            return *rest, info | {"twice_m": 2 * info["moved_m"]}

    env = gym.wrappers.TimeLimit(Metered(**SMALL), 3)
    result = evaluate(make_policy("random", env), env, episodes=2, as_given=True)
    assert_allclose(result.metrics["twice_m"], 2 * result.metrics["moved_m"])


def test_a_wrapper_that_overwrites_a_metric_is_told_so():
    class Overwriting(gym.Wrapper):
        def step(self, action):
            *rest, info = self.env.step(action)
            return *rest, info | {"moved_m": 5.0}

    with pytest.warns(UserWarning, match=r"sets info\['moved_m'\]"):
        result = evaluate(Still(), Overwriting(counting()), episodes=1, as_given=True)
    assert result.mean("moved_m") == 0


def test_an_episode_without_a_value_does_not_spoil_the_mean():
    def far_only(info):
        x_m = info["users_m"][:, 0, 0]
        return np.where(x_m > 25, x_m, np.nan)

    metrics = {"far_m": far_only, "x_m": lambda info: info["users_m"][:, 0, 0]}
    env = gym.make("PinchPower-v0", mobility="static", length_m=50, metrics=metrics, **SMALL)
    result = evaluate(Still(), env, episodes=12)
    x_m = result.metrics["x_m"]
    assert 0 < (x_m > 25).sum() < 12
    assert result.mean("far_m") == pytest.approx(x_m[x_m > 25].mean())


def test_a_weight_gives_an_own_figure_its_direction():
    metrics = {"wear": {"function": lambda info: info["moved_m"] ** 2, "unit": "m²"}}
    env = gym.make("PinchPower-v0", metrics=metrics, reward={"wear": -1, "outage": -1}, **SMALL)
    record = evaluate(Still(), env, episodes=1).own_metrics["wear"]
    assert (record.unit, record.has_direction, record.more_is_better) == ("m²", True, False)


class Broadcast:
    def serve(self, slot):
        gain = np.sum(np.abs(slot.channel) ** 2, axis=-1)
        powers_w = np.broadcast_to([1e-3, 2e-3, 3e-3], gain.shape)
        return {"snr": powers_w * gain / 1e-12, "powers_w": powers_w, "gain": gain.sum(axis=1)}


def test_only_users_have_rates_and_a_schemes_results_are_kept():
    settings = SMALL | {"num_users": 3, "roles": ["user", "target", "user"], "tx_power_dbm": 10}
    env = gym.make("PinchPower-v0", access=Broadcast(), reward="rate", epsilon=0, **settings)
    result = evaluate(Still(), env, episodes=2, keep_steps=True)
    assert np.isnan(result.steps["snr"][..., 1]).all()
    first, target, last = result.user_rates_bps_hz.T
    assert np.isnan(target).all()
    assert_allclose(result.metrics["fairness"], (first + last) ** 2 / (2 * (first**2 + last**2)))
    assert_allclose(result.steps["powers_w"].sum(axis=2), 6e-3)
    assert result.mean("gain") > 0
