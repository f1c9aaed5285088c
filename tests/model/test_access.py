"""Serving users at once, against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense
from pinch_baselines import solve
from pinch_gym import InputError, PinchEnv, PinchVectorEnv, Problem, Scenario, split_observation
from rollouts import write_trace

AT_ONCE = {"phase_alignment": False, "slot_length": 1, "min_spacing_m": 0}


def begun(scenario, users, x, count=1):
    env = PinchVectorEnv(count, reference=None, **scenario.to_dict() | {"mobility": "static"})
    return env, *env.reset(seed=0, options={"users": users, "positions": x})


def test_scheduling_equals_the_dense_search_under_an_access_function():
    """The function sees the drawn channels and the weights, so the two play the same episode."""

    def greedy(channels, scenario, weights):
        return [
            dense.greedy_zero_forcing(scenario, *each)
            for each in zip(channels, weights, strict=True)
        ]

    scheduled = []
    fixed = AT_ONCE | {"tx_power_dbm": 0, "fairness_s": 2, "epsilon": 0.01}
    for scenario, _, _ in dense.general_cases(25, 0, los_law="paper", **fixed):
        envs = [
            PinchEnv(reward="throughput", **scenario.to_dict() | {"access": access})
            for access in ("zf", greedy)
        ]
        for env in envs:
            env.reset(seed=1)
        for _ in range(4):
            ours, theirs = (env.step(np.zeros(scenario.num_antennas)) for env in envs)
            assert_allclose(ours[4]["snr"], theirs[4]["snr"], rtol=1e-6)
            assert_allclose(ours[0], theirs[0], atol=1e-6)
            assert ours[1] == pytest.approx(np.log2(1 + theirs[4]["snr"]).sum())
            assert_array_equal(ours[4]["scheduled"], theirs[4]["snr"] > 0)
            scheduled.append(ours[4]["scheduled"].sum())
    assert {*scheduled} >= {1, 2, 3, 4}


def test_an_access_function_gets_the_drawn_channel():
    seen = []

    def nobody(channels, scenario, weights):
        seen.append(channels[0])
        return 0 * weights

    fixed = AT_ONCE | {"tx_power_dbm": 0, "access": nobody, "rician_k_db": None, "obstacles": []}
    for scenario, users, x in dense.general_cases(20, 1, **fixed):
        los = begun(scenario, users, x)[2]["los"][0]
        links = dense.links(scenario, users, x) * np.where(
            los, 1, dense.blocked_amplitude(scenario)
        )
        assert_allclose(seen[-1], links @ dense.summing(scenario), rtol=1e-7)


def test_weights_are_one_over_the_mean_rate():
    settings = {"access": "zf", "tx_power_dbm": 0, "epsilon": 0.005, "fairness_s": 3}
    env = PinchEnv(reward="throughput", **settings)
    means = np.ones(10)
    observation, _ = env.reset(seed=0)
    for _ in range(30):
        assert_allclose(split_observation(observation, env.scenario).weights, 1 / means, 1e-5)
        observation, *_, info = env.step(np.zeros(4))
        means += (np.log2(1 + info["snr"]) - means) * (1 - np.exp(-0.5 / 3))
        assert info["outage"] == np.mean(info["snr"] < 100)  # so whoever waits is in outage
        assert info["rate_bps_hz"] == pytest.approx(info["throughput_bps_hz"] / 10)


@pytest.mark.parametrize("access", ["zf", "optimal"])
def test_joint_beams_need_the_dense_power_and_meet_every_target(access):
    fixed = AT_ONCE | {"access": access, "num_waveguides": 4, "num_users": 3, "snr_target_db": 8}
    for i, (scenario, users, x) in enumerate(dense.general_cases(40, 2, **fixed)):
        present = np.array([True, i % 3 > 0, True])
        problem = Problem(scenario, users, present)
        h = dense.channel(scenario, users, x)
        assert_allclose(problem.power_w(x), dense.joint_power_w(scenario, h, present), rtol=1e-6)
        beams = problem.beamformers(x)
        heard = np.abs(h.conj() @ beams.T) ** 2
        sinr = heard.diagonal() / (heard.sum(axis=1) - heard.diagonal() + scenario.noise_w)
        assert_allclose(sinr, present * 10**0.8, rtol=1e-6)
        assert_allclose(np.sum(np.abs(beams) ** 2), problem.power_w(x))


@pytest.mark.parametrize("access", ["zf", "optimal"])
def test_joint_beams_know_the_los_channel_and_meet_the_drawn_one(access):
    fixed = AT_ONCE | {"access": access, "num_waveguides": 3, "num_users": 2}
    for scenario, users, x in dense.general_cases(20, 3, rician_k_db=None, obstacles=[], **fixed):
        info = begun(scenario, users, x)[2]
        beams = Problem(scenario, users).beamformers(x)
        links = dense.links(scenario, users, x) * np.where(
            info["los"][0], 1, dense.blocked_amplitude(scenario)
        )
        heard = np.abs((links @ dense.summing(scenario)).conj() @ beams.T) ** 2
        sinr = heard.diagonal() / (heard.sum(axis=1) - heard.diagonal() + scenario.noise_w)
        assert_allclose(info["snr"][0], sinr, rtol=1e-5, atol=1e-12)


def test_the_best_beams_serve_more_users_than_waveguides_while_the_targets_allow():
    """They are feasible exactly when Σ γ/(1 + γ) < N."""
    for target, feasible in (0.5, True), (0.98, True), (1.02, False), (100, False):
        settings = {"num_waveguides": 2, "num_users": 4, "snr_target_db": 10 * np.log10(target)}
        scenario = Scenario(**settings, access="optimal")
        users = dense.random_users(scenario, np.random.default_rng(0))
        x = [6.0, 13.0]
        power_dbm = Problem(scenario, users).power_dbm(x)
        if feasible:
            expected_w = dense.joint_power_w(scenario, dense.channel(scenario, users, x))
            assert power_dbm == pytest.approx(10 * np.log10(expected_w) + 30, abs=1e-5)
        else:
            assert power_dbm == pytest.approx(300)


@pytest.mark.parametrize("access", ["zf", "optimal"])
def test_users_in_one_place_cannot_be_told_apart(access):
    scenario = Scenario(num_users=2, epsilon=0, access=access)
    users = [[5.0, 1.0]] * 2
    problem = Problem(scenario, users)
    x = np.full(4, 8.0)
    assert problem.power_dbm(x) == solve(problem, "elementwise").power_dbm == pytest.approx(300)
    assert not problem.beamformers(x).any()
    info = begun(scenario, users, x)[2]
    assert (info["outage"], info["throughput_bps_hz"]) == (1, 0)


def test_a_scheduler_serves_one_of_two_equal_users_and_nobody_who_is_blocked():
    settings = {"num_users": 2, "access": "zf", "tx_power_dbm": 20}
    users = [[5.0, 1.0]] * 2
    info = begun(Scenario(**settings, epsilon=0), users, np.full(4, 8.0))[2]
    assert info["scheduled"].sum() == 1
    info = begun(Scenario(**settings, epsilon=10), users, np.full(4, 8.0))[2]
    assert (info["outage"], info["throughput_bps_hz"], info["snr"].sum()) == (1, 0, 0)


@pytest.mark.parametrize(
    "settings",
    [
        {"access": "zf"},
        {"access": "optimal"},
        {"access": "zf", "tx_power_dbm": 10, "fairness_s": 2},
        {"access": lambda h, scenario, weights: np.ones(weights.shape), "tx_power_dbm": 10},
    ],
)
def test_the_absent_are_not_served(settings, tmp_path):
    env = PinchEnv(mobility=write_trace(tmp_path), period_s=1, epsilon=0, **settings)
    env.reset(seed=0)
    steps = [env.step(np.linspace(-1, 1, 4)) for _ in range(8)]
    assert not all(step[4]["present"].all() for step in steps)
    for observation, reward, *_, info in steps:
        assert observation in env.observation_space
        assert np.isfinite([reward, info["power_dbm"]]).all()
        assert not info["snr"][~info["present"]].any()
        assert info["snr"].any() == info["present"].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"access": "zf"}, "at most num_waveguides=4 users"),
        ({"access": "optimal", "tx_power_dbm": 0}, "finds the least power"),
        ({"access": "optimal", "num_users": 200}, "up to 128"),
        ({"access": "optimal", "slot_length": 2}, "share one slot"),
        ({"access": print}, "set tx_power_dbm"),
        ({"access": "cdma"}, "tdma"),
        ({"access": "math:pi", "tx_power_dbm": 0}, "must name a function"),
        ({"access": "optimal", "phase_alignment": True}, "one user at a time"),
        ({"access": lambda h, s, w: w[0], "tx_power_dbm": 0}, r"shape \(1, 10\)"),
        ({"access": lambda h, s, w: w * np.nan, "tx_power_dbm": 0}, "NaN"),
    ],
)
def test_what_has_no_meaning_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        PinchEnv(**settings).reset(seed=0)
