"""What a policy can work out from an observation."""

import gymnasium as gym
import numpy as np
import pytest

import dense
from pinch_baselines import outage_probability
from pinch_gym import InputError, forecast_users, outage_given_flags, to_action, to_problem


def test_the_problem_of_an_observation_is_the_one_that_the_step_rewards():
    env = gym.make_vec("PinchPower-v0", 5, reference=None)
    observations, _ = env.reset(seed=0)
    x_m = dense.random_positions(env.scenario, np.random.default_rng(0), 5)
    expected_dbm = to_problem(observations, env.scenario).power_dbm(x_m)
    assert to_problem(observations[2], env.scenario).power_dbm(x_m[2]) == expected_dbm[2]
    info = env.step(to_action(x_m, env.scenario))[4]
    np.testing.assert_allclose(info["power_dbm"], expected_dbm, atol=1e-4)


def test_the_forecast_is_where_most_users_get_to_and_stays_in_the_room():
    env = gym.make_vec("PinchPower-v0", 20, reference=None)
    observations, _ = env.reset(seed=0)
    users_m = [env.step(np.zeros((20, 4)))[4]["users_m"] for _ in range(3)][-1]
    missed_m = np.abs(forecast_users(observations, env.scenario, 1.0) - users_m).max(axis=-1)
    assert np.mean(missed_m < 1e-4) > 0.8  # the others have turned
    far_m = forecast_users(observations, env.scenario, 1e4)
    assert np.abs(far_m - (10, 0)).max() == 10
    with pytest.raises(InputError, match="ahead_s"):
        forecast_users(observations, env.scenario, -1)


def test_outage_given_the_flags_is_calibrated_and_sharper_than_without():
    env = gym.make_vec("PinchOutage-v0", 2000)
    observations, _ = env.reset(seed=0)
    x_m = dense.random_positions(env.scenario, np.random.default_rng(0))
    given = outage_given_flags(observations, env.scenario, x_m, episode_start=True)
    assert (outage_given_flags(observations[3], env.scenario, x_m, True) == given[3]).all()
    blind = outage_probability(to_problem(observations, env.scenario), x_m)
    missed = env.step(np.tile(to_action(x_m, env.scenario), (2000, 1)))[4]["snr"] < 100
    for part in given < 0.2, given > 0.6:
        assert missed[part].mean() == pytest.approx(given[part].mean(), abs=0.02)
    assert np.mean((given - missed) ** 2) < 0.8 * np.mean((blind - missed) ** 2)
