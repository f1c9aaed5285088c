"""The actuator error, the observed channel, and the figures of a scenario with other roles."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dense
from pinch_baselines import outage_probability, solve
from pinch_gym import InputError, Problem, Scenario, physics, serve, split_observation
from pinch_gym.kernels.draws import ACTUATOR_ERROR, complex_normals
from pinch_gym.physics.geometry import with_actuator_error
from pinch_gym.problem.outage import check_exact, has_exact_outage

SPANS = {"num_waveguides": 3, "waveguide_spans_m": [[0, 8], [20, 9], [15, 3]]}
WALKERS = [{"radius_m": 1, "height_m": 3, "loss_db": 10, "count": 3, "speed_mps": 1}]
ROLES = ["target", "user", "eavesdropper", "user", "harvester"]
WITH_ROLES = {"access": "linear", "tx_power_dbm": 10, "num_users": 5, "roles": ROLES, "height_m": 3}


def played(settings, steps=4, envs=16, action=None):
    """The env, and each step's observations and info, under seeded random actions or a held one."""
    env = gym.make_vec("PinchPower-v0", envs, **{"reference": None} | settings)
    periods = [env.reset(seed=0)]
    for drawn in np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape)):
        observations, *_, info = env.step(drawn if action is None else np.full_like(drawn, action))
        periods.append((observations, info))
    return env, periods


def true_x_m(action):
    """Where a lone antenna really was, read from the loss in its waveguide; (periods, envs)."""
    settings = {"num_waveguides": 1, "num_users": 1, "epsilon": 0, "height_m": 1e4}
    settings |= {"waveguide_spans_m": [[12, 4]], "waveguide_loss_db_per_m": 10}
    _, exact = played(settings, 20, 100, action)
    _, erring = played(settings | {"actuator_error_m": 0.2}, 20, 100, action)
    extra_db = [
        e["power_dbm"] - i["power_dbm"] for (_, e), (_, i) in zip(erring, exact, strict=True)
    ]
    return 8 + 4 * action - np.array(extra_db[1:]) / 10


def test_the_actuator_error_is_gaussian_and_new_in_each_period():
    errors = (true_x_m(0) - 8) / 0.2
    assert stats.kstest(errors.ravel(), "norm").pvalue > 0.01
    assert abs(np.mean(errors[1:] * errors[:-1])) < 0.1
    assert abs(np.mean(errors[:, 1:] * errors[:, :-1])) < 0.1


@pytest.mark.parametrize(("action", "end_m"), [(-1, 4), (1, 12)])
def test_the_actuator_error_stays_on_the_waveguide(action, end_m):
    inside_m = (end_m - true_x_m(action)) * action
    assert inside_m.min() > -1e-5
    assert 0.45 < np.mean(inside_m < 1e-5) < 0.55


@pytest.mark.parametrize("access", ["tdma", "zf", "linear"])
def test_the_links_are_those_of_the_true_positions(access):
    settings = SPANS | {"antennas_per_waveguide": 2, "waveguide_loss_db_per_m": 0.2, "epsilon": 0}
    settings |= {"actuator_error_m": 1.5, "observe_channel": True}
    env = gym.make("PinchPower-v0", access=access, tx_power_dbm=0, reference=None, **settings)
    scenario = env.unwrapped.scenario
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(5):
        info = env.step(env.action_space.sample())[4]
        state = env.unwrapped._simulation.state
        normals = np.sqrt(2) * complex_normals(state.keys, ACTUATOR_ERROR, state.periods, 6)[0].real
        x_m = with_actuator_error(scenario, info["positions_m"], normals)
        assert info["power_dbm"] == pytest.approx(physics.power_dbm(scenario, info["users_m"], x_m))
        assert_allclose(
            info["channel"], physics.channel(scenario, info["users_m"], x_m), atol=1e-11
        )


def test_the_actuator_error_is_not_shown():
    slow = {"max_antenna_speed_mps": 3, "epsilon": 0}
    _, exact = played(slow)
    _, erring = played(slow | {"actuator_error_m": 1})
    for (observations, info), (erring_observations, erring_info) in zip(exact, erring, strict=True):
        assert_array_equal(erring_observations, observations)
        for key in "positions_m", "moved_m", "users_m":
            assert_array_equal(erring_info[key], info[key])
        assert (erring_info["power_dbm"] != info["power_dbm"]).all()


def test_the_outage_probability_averages_over_the_actuator_error():
    settings = SPANS | {"num_users": 3, "height_m": 2, "tx_power_dbm": -10}
    scenario = Scenario(actuator_error_m=2, **settings)
    users, x = np.array([[2.0, -6], [12, 1], [9, 5]]), np.array([1.0, 12, 9])
    true_m = with_actuator_error(scenario, x, np.random.default_rng(0).normal(size=(4000, 3)))
    expected = dense.outage_probability(scenario, users, true_m).mean(axis=0)
    assert (abs(expected - dense.outage_probability(scenario, users, x)) > 0.04).all()
    assert_allclose(outage_probability(Problem(scenario, users), x), expected, atol=0.015)


@pytest.mark.parametrize(
    "settings",
    [{"actuator_error_m": 0.01}, {"csi_error_db": -20}, {"access": "linear"}, {"access": "noma"}],
)
def test_no_outage_is_called_exact_where_it_is_not(settings):
    scenario = Scenario(tx_power_dbm=0, num_users=1, **settings)
    assert not has_exact_outage(scenario)
    with pytest.raises(InputError, match="exact outage needs"):
        check_exact(scenario)
    if "actuator_error_m" not in settings:
        with pytest.raises(InputError, match="take the outage from an env's info"):
            outage_probability(Problem(scenario, [[1, 1]]), [1] * 4)


OBSERVED = [
    {"tx_power_dbm": 0},
    {"tx_power_dbm": 0, "height_m": 3, "rician_k_db": 3, "blockage_loss_db": 10},
    {"tx_power_dbm": 0, "height_m": 3, "antennas_per_waveguide": 2, "obstacles": WALKERS},
    {"tx_power_dbm": 0, "height_m": 3, "antennas_per_waveguide": 2, "phase_alignment": True},
    {"tx_power_dbm": 0, "height_m": 3, "access": "zf", "rician_k_db": 3, "actuator_error_m": 0.1},
    {"height_m": 3, "blockage_hold_s": 2, "position_noise_m": 0.3} | SPANS,
    {"height_m": 3, "access": "optimal", "num_users": 2},
]


@pytest.mark.parametrize("settings", OBSERVED)
def test_observing_the_channel_changes_no_other_number(settings):
    _, plain = played(settings)
    env, observed = played(settings | {"observe_channel": True})
    for (observations, info), (longer, fuller) in zip(plain, observed, strict=True):
        assert_array_equal(longer[:, : observations.shape[1]], observations)
        for key in info:
            assert_array_equal(fuller[key], info[key])
        if "tx_power_dbm" in settings:
            assert_allclose(serve(env.scenario, fuller["channel"])["snr"], info["snr"], rtol=1e-8)


@pytest.mark.parametrize("more", [{}, {"antennas_per_waveguide": 2, "phase_alignment": True}])
def test_the_observed_channel_has_its_phases_and_is_0_where_blocked(more):
    env, periods = played(SPANS | more | {"observe_channel": True, "epsilon": 0.025})
    scenario = env.scenario
    has_signal = np.array([info["los"].any(axis=(1, 2)) for _, info in periods])
    assert 0 < has_signal.mean() < 1
    for _, info in periods:
        links = dense.links(scenario, info["users_m"], info["positions_m"])
        assert_allclose(
            info["channel"], (links * info["los"]) @ dense.summing(scenario), atol=1e-12
        )


def test_the_figures_count_users_alone():
    settings = WITH_ROLES | {"epsilon": 0.005, "fairness_s": 1, "snr_target_db": [90, 5, 0, 8, 0]}
    env, periods = played(settings | {"reference": "lbfgs"})
    users = [1, 3]
    alone = Scenario(num_users=2, height_m=3, epsilon=0.005, snr_target_db=[5, 8])
    for observations, info in periods:
        snr = info["snr"][:, users]
        assert info["present"].all()
        assert_allclose(info["outage"], (snr < dense.snr_target(alone)).mean(axis=1))
        assert_allclose(info["rate_bps_hz"], np.log2(1 + snr).mean(axis=1))
        assert_allclose(info["throughput_bps_hz"], np.log2(1 + snr).sum(axis=1))
        problem = Problem(alone, info["users_m"][:, users])
        assert_allclose(info["power_dbm"], problem.power_dbm(info["positions_m"]))
        assert_allclose(info["reference_dbm"], solve(problem).power_dbm, atol=1e-4)
        seen = split_observation(observations, env.scenario)
        assert seen.present.all()
        assert_allclose(seen.weights[:, [0, 2, 4]], 1)
    assert (seen.weights[:, users] != 1).any()


@pytest.mark.parametrize("epsilon", [0.01, 5])
@pytest.mark.parametrize("reference", ["lbfgs", "elementwise", "global"])
def test_without_users_the_figures_are_0(epsilon, reference):
    settings = {"num_users": 2, "roles": ["target", "harvester"], "epsilon": epsilon}
    _, periods = played(WITH_ROLES | settings | {"reference": reference}, envs=2)
    for observations, info in periods:
        assert np.isfinite(observations).all()
        assert info["present"].all()
        for key in "power_dbm", "reference_dbm", "outage", "rate_bps_hz", "throughput_bps_hz":
            assert_array_equal(info[key], 0)


@pytest.mark.parametrize("epsilon", [0.01, 5])
def test_a_problem_counts_users_alone(epsilon):
    scenario = Scenario(**WITH_ROLES, epsilon=epsilon)
    users = dense.random_users(scenario, np.random.default_rng(0))
    problem = Problem(scenario, users)
    expected = Problem(Scenario(num_users=5, height_m=3, epsilon=epsilon), users, [0, 1, 0, 1, 0])
    x = [3, 17, 8, 12]
    assert problem.present.all()
    for name in "power_dbm", "user_power_dbm", "gradient":
        assert_allclose(getattr(problem, name)(x), getattr(expected, name)(x))
    assert_allclose(problem.user_power_dbm(x, rho=0), expected.user_power_dbm(x))
    found = solve(problem, "global", max_boxes=200)
    assert found.lower_bound_dbm == pytest.approx(
        solve(expected, "global", max_boxes=200).lower_bound_dbm
    )
    nobody = [1, 0, 1, 0, 1]
    assert Problem(scenario, users, nobody).power_dbm(x) == -np.inf
    assert physics.power_dbm(scenario, users, x, present=nobody) == -np.inf
    assert_array_equal(Problem(scenario, users, nobody).gradient(x), 0)
