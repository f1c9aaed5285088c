"""The blockage draws against their distributions, and the exact outage against both."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense
from pinch_baselines import outage_probability
from pinch_gym import PinchVectorEnv, Problem, Scenario, split_observation
from pinch_gym.envs.beliefs import known_from_flags
from pinch_gym.problem.outage import outage_given
from rollouts import watch

USERS = np.array([[10.0, 1], [5, -6]])
CENTRE = np.full(4, 10.0)


def still(num_envs, steps, **settings):
    settings = {"height_m": 3, "epsilon": 0.02, "num_users": 2, "mobility": "static"} | settings
    return watch(num_envs, steps, {"users": USERS}, **settings)


@pytest.mark.parametrize("hold_s", [0, 1])
@pytest.mark.parametrize("kappa", [0, 0.4, 1])
def test_marginals_and_joint_moments(kappa, hold_s):
    scenario, seen = still(20_000, 3, blockage_correlation=kappa, blockage_hold_s=hold_s)
    p = dense.los_probability(scenario, USERS, CENTRE)
    los = seen["los"][-1].astype(float)
    assert_allclose(
        np.einsum("bmi,bmj->mij", los, los) / 20_000, dense.moments(p, kappa), atol=0.013
    )
    # Users are independent of each other, and envs with neighbouring seeds are too.
    assert_allclose(los[:, 0].T @ los[:, 1] / 20_000, np.outer(*p), atol=0.013)
    assert_allclose((los[1:] * los[:-1]).mean(axis=0), p**2, atol=0.013)


@pytest.mark.parametrize(("hold_s", "period_s"), [(0, 0.5), (0.5, 0.5), (5, 0.5), (5, 2)])
def test_flags_decorrelate_over_the_hold_time(hold_s, period_s):
    scenario, seen = still(4000, 12, blockage_hold_s=hold_s, period_s=period_s)
    p = dense.los_probability(scenario, USERS, CENTRE)
    standard = ((seen["los"] - p) / np.sqrt(p * (1 - p)))[..., p > 0.1]
    for lag in 1, 3, 8:
        expected = np.exp(-lag * period_s / hold_s) if hold_s else 0
        assert np.mean(standard[lag:] * standard[:-lag]) == pytest.approx(expected, abs=0.02)


def test_the_numbers_do_not_depend_on_the_actions():
    def flags(action):
        env = PinchVectorEnv(500, reference=None, num_users=2, mobility="static", epsilon=0.005)
        env.reset(seed=0, options={"users": USERS})
        return np.array([env.step(np.full((500, 4), action))[4]["los"] for _ in range(3)])

    near, far = flags(0.0), flags(0.8)
    assert (near >= far).all()  # a link that is clear from afar is clear from nearby
    assert near.mean() > far.mean() + 0.1


@pytest.mark.parametrize("kappa", [0, 0.6])
def test_the_mean_drawn_snr_meets_the_target(kappa):
    _, seen = still(20_000, 10, blockage_correlation=kappa, snr_target_db=[20, 10])
    assert_allclose(seen["snr"].mean(axis=(0, 1)), [100, 10], rtol=0.01)


@pytest.mark.parametrize("tx_power_dbm", [None, -10, 0])
def test_exact_outage_equals_a_sum_over_all_outcomes(tx_power_dbm):
    rng = np.random.default_rng(0)
    for case in range(25):
        epsilon, count = 10 ** rng.uniform(-3, -1.5), 1 + case % 6
        scenario = dense.random_scenario(
            rng, tx_power_dbm=tx_power_dbm, epsilon=epsilon, num_waveguides=count
        )
        users, x = dense.random_users(scenario, rng), dense.random_positions(scenario, rng)
        expected = dense.outage_probability(scenario, users, x)
        assert_allclose(outage_probability(Problem(scenario, users), x), expected, atol=1e-12)


@pytest.mark.parametrize("tx_power_dbm", [None, -7])
@pytest.mark.parametrize("kappa", [0, 0.6])
def test_exact_outage_equals_the_drawn_outage(kappa, tx_power_dbm):
    settings = {"blockage_correlation": kappa, "tx_power_dbm": tx_power_dbm, "epsilon": 0.01}
    scenario, seen = still(10_000, 10, **settings)
    expected = outage_probability(Problem(scenario, USERS), CENTRE)
    assert_allclose((seen["snr"] < 100).mean(axis=(0, 1)), expected, atol=0.006)


def test_exact_outage_at_the_extremes():
    def outage(present=None, **settings):
        return outage_probability(
            Problem(Scenario(num_users=2, **settings), USERS, present), CENTRE
        )

    assert_array_equal(outage(epsilon=0), [0, 0])
    assert_array_equal(outage(epsilon=100), [1, 1])
    assert_array_equal(outage(epsilon=0, tx_power_dbm=-50), [1, 1])
    assert_array_equal(outage([True, False], epsilon=1), [1, 0])


@pytest.mark.parametrize("tx_power_dbm", [None, -3])
@pytest.mark.parametrize("kappa", [0, 0.6])
def test_outage_given_the_last_flags_is_calibrated(kappa, tx_power_dbm):
    settings = {"height_m": 3, "epsilon": 0.02, "blockage_hold_s": 3, "tx_power_dbm": tx_power_dbm}
    env = PinchVectorEnv(4000, reference=None, blockage_correlation=kappa, **settings)
    rng, scenario = np.random.default_rng(1), env.scenario
    observations, _ = env.reset(seed=0)
    forecasts, outages = [], []
    for step in range(4):
        seen = split_observation(observations, scenario)
        known = known_from_flags(scenario, seen, np.full(4000, step == 0))
        observations, *_, info = env.step(rng.uniform(-0.7, 0.7, (4000, 4)))
        forecasts.append(outage_given(Problem(scenario, seen.users_m), info["positions_m"], known))
        outages.append(info["snr"] < 100)
    forecasts, outages = np.ravel(forecasts), np.ravel(outages)
    for tenth in np.array_split(forecasts.argsort(), 10):
        assert outages[tenth].mean() == pytest.approx(forecasts[tenth].mean(), abs=0.015)
