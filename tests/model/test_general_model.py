"""LoS laws, obstacles, fading and arrays against the dense model, differences and Monte Carlo."""

import dataclasses
import math
import pickle

import numpy as np
import pytest

import dense
from pinch_baselines import outage_probability
from pinch_gym import InputError, PinchVectorEnv, Problem, Scenario, to_action

SHELF = {"radius_m": 1, "height_m": 3, "loss_db": 10}


def test_every_method_equals_the_dense_model():
    for scenario, users, x in dense.general_cases(300, 0):
        problem = Problem(scenario, users)
        covariance = dense.covariance(scenario, users, x)
        assert problem.power_dbm(x) == pytest.approx(dense.power_dbm(scenario, users, x), abs=1e-7)
        np.testing.assert_allclose(problem.channel(x), dense.channel(scenario, users, x), rtol=1e-7)
        clear = dense.los_probability(scenario, users, x) * (
            dense.shadow_db(scenario, users, x) == 0
        )
        np.testing.assert_allclose(problem.los_probability(x), clear, rtol=1e-9)
        scale = np.abs(covariance).max(axis=(1, 2), keepdims=True)
        np.testing.assert_allclose(problem.covariance(x) / scale, covariance / scale, atol=1e-8)
        w = problem.beamformers(x)
        snr = np.einsum("mi,mij,mj->m", w.conj(), covariance, w).real / scenario.noise_w
        np.testing.assert_allclose(snr, dense.snr_target(scenario), rtol=1e-7)


def test_rho_zero_is_independence():
    for scenario, users, x in dense.general_cases(30, 1, blockage_correlation=0):
        problem = Problem(scenario, users)
        assert problem.power_dbm(x, 0) == pytest.approx(problem.power_dbm(x), abs=1e-8)


def test_the_gradient_equals_finite_differences():
    for scenario, users, x in dense.general_cases(200, 2):
        problem = Problem(scenario, users)
        expected = dense.numerical_gradient(problem.power_dbm, x, 1e-7)
        np.testing.assert_allclose(
            problem.gradient(x), expected, atol=2e-5 * (1 + abs(expected).max())
        )


def test_extreme_settings_stay_finite():
    wall = SHELF | {"radius_m": 100, "height_m": 100, "loss_db": 300, "at_m": [0, 0]}
    hard = {
        "epsilon": 100,
        "obstacles": [wall] * 2,
        "waveguide_loss_db_per_m": 19,
        "rician_k_db": -100,
    }
    for scenario, users, x in dense.general_cases(40, 3, los_law="paper", **hard):
        problem = Problem(scenario, users)
        assert np.isfinite([problem.power_dbm(x), *problem.gradient(x)]).all()


def drawn(scenario, users, x, count):
    """The info of independent periods with these users and positions."""
    env = PinchVectorEnv(count, reference=None, **scenario.to_dict() | {"mobility": "static"})
    env.reset(seed=0, options={"users": users})
    return env.step(np.tile(to_action(x, scenario), (count, 1)))[4]


def test_the_mean_drawn_snr_is_the_target():
    scores = []
    for scenario, users, x in dense.general_cases(60, 4, num_users=3):
        info = drawn(scenario, users, x, 10_000)
        likely = dense.los_probability(scenario, users, x).max(axis=1) > 0.02
        ratios = info["snr"][:, likely] / dense.snr_target(scenario)[likely]
        scores += [*((ratios.mean(axis=0) - 1) / (ratios.std(axis=0) / 100 + 1e-6))]
        clear = Problem(scenario, users).los_probability(info["positions_m"][0])
        np.testing.assert_allclose(info["los"].mean(axis=0), clear, atol=0.025)
    assert len(scores) > 100
    assert np.abs(scores).max() < 4.5
    assert abs(np.mean(scores)) < 0.3


@pytest.mark.parametrize("tx_power_dbm", [None, -5])
def test_the_instantaneous_snr_follows_from_the_los_indicators(tx_power_dbm):
    for scenario, users, x in dense.general_cases(
        40, 5, rician_k_db=None, obstacles=[], tx_power_dbm=tx_power_dbm
    ):
        info = drawn(scenario, users, x, 8)
        expected = dense.drawn_snr(scenario, users, info["positions_m"][0], info["los"])
        np.testing.assert_allclose(info["snr"], expected, rtol=1e-5, atol=1e-9)


def test_fading_is_rician():
    from scipy import stats

    scenario = Scenario(num_waveguides=1, num_users=2, epsilon=0, rician_k_db=3, tx_power_dbm=0)
    users = np.array([[4.0, 1], [12, -3]])
    k = 10**0.3
    info = drawn(scenario, users, [8.0], 20_000)
    gains = info["snr"] / dense.drawn_snr(scenario, users, info["positions_m"][0], True)
    assert stats.kstest(2 * (k + 1) * gains.ravel(), stats.ncx2(2, 2 * k).cdf).pvalue > 0.01
    assert abs(np.corrcoef(gains.T)[0, 1]) < 0.025


@pytest.mark.parametrize("tx_power_dbm", [None, -12])
def test_outage_is_exact_or_within_the_error_of_its_samples(tx_power_dbm):
    fixed = {"num_waveguides": 2, "num_users": 5, "rician_k_db": None, "tx_power_dbm": tx_power_dbm}
    for scenario, users, x in dense.general_cases(40, 6, **fixed):
        error = 1e-9 if scenario.antennas_per_waveguide == 1 else 0.015
        expected = dense.outage_probability(scenario, users, x)
        np.testing.assert_allclose(
            outage_probability(Problem(scenario, users), x), expected, atol=error
        )


def mixed_office(d):
    r = np.sqrt(d * d - 9)
    return np.where(r < 6.5, np.exp(-(r - 1.2).clip(0) / 4.7), 0.32 * np.exp(-(r - 6.5) / 32.6))


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("paper", lambda d: np.exp(-0.05 * d**2)),
        ("paper", {"model": lambda d, rate: math.exp(-rate * d**2), "rate": 0.05}),
        ("exponential", lambda d: np.exp(-0.05 * d).astype(np.float32)),
        ("inh_mixed", mixed_office),
        ("inh_mixed", f"{__name__}:mixed_office"),
    ],
)
def test_a_law_of_your_own_agrees_with_the_built_in_one(name, function):
    ours, theirs = (Scenario(height_m=3, los_law=law) for law in (name, function))
    rng = np.random.default_rng(0)
    users = dense.random_users(ours, rng, 5000)
    x = dense.random_positions(ours, rng, 5000)
    for method in "los_probability", "power_w":
        actual, expected = (getattr(Problem(each, users), method)(x) for each in (theirs, ours))
        np.testing.assert_allclose(actual, expected, rtol=1e-6)
    assert Scenario(**theirs.to_dict()) == theirs


@pytest.mark.parametrize(
    "law",
    [
        lambda d: (1 - d / 14).clip(0),
        lambda d: d < 12,
        lambda d: 0.5,
        lambda d: np.interp(d, np.arange(500), np.cos(np.arange(500)) ** 2),
    ],
)
def test_laws_that_reach_zero_or_have_kinks_are_followed(law):
    scenario = Scenario(height_m=3, los_law=law)
    rng = np.random.default_rng(0)
    users = dense.random_users(scenario, rng, 2000)
    x = dense.random_positions(scenario, rng, 2000)
    problem = Problem(scenario, users)
    expected = law(dense.distances_m(scenario, users, x))
    np.testing.assert_allclose(problem.los_probability(x), expected, atol=1e-6)
    assert np.isfinite(problem.power_dbm(x)).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"los_law": lambda d: np.where(d > 15, np.nan, 0.5)}, r"nan at a distance of 15\.0"),
        ({"los_law": lambda d: 11 / d}, "1.1 at a distance of 10 m"),
        ({"los_law": lambda d: np.ones(3)}, "one probability for each"),
        ({"los_law": lambda d: np.random.default_rng().uniform(size=len(d))}, "too rough"),
        ({"los_law": "inh_opn"}, "did you mean 'inh_open'"),
        ({"los_law": {"model": "umi", "clutter_density": 0.1}}, "none is accepted"),
        ({"los_law": {"model": "inf_dh", "clutter_density": 1}}, "clutter_density"),
        ({"antennas_per_waveguide": 4, "min_spacing_m": 7}, "do not fit"),
        ({"antennas_per_waveguide": 4, "sites_m": 3}, "room for 3"),
        ({"antennas_per_waveguide": 3, "sites_m": [1, 2, 3], "min_spacing_m": 2}, "room for 2"),
        ({"antennas_per_waveguide": 300}, "over 1,024 antennas"),
        ({"antennas_per_waveguide": 2, "radiated_shares": [0.6, 0.5]}, "sum to 1.1"),
        ({"antennas_per_waveguide": 2, "radiated_shares": [0.6]}, "list of 2"),
        ({"sites_m": [1, 1]}, "twice"),
        ({"sites_m": [1, 21]}, "sites_m"),
        ({"waveguide_offsets_m": [0, 1]}, "list of 4"),
        ({"phase_alignment": "yes"}, "true or false"),
        ({"obstacles": [SHELF]}, "at_m"),
        ({"obstacles": [{"count": 2}]}, "radius_m and height_m and loss_db"),
        ({"obstacles": [SHELF | {"at_m": [30, 0]}]}, r"obstacles\[0\]: at_m"),
        ({"obstacles": [SHELF | {"at_m": [3, 0], "speed_mps": 1}]}, "speed_mps has no meaning"),
        ({"obstacles": [SHELF | {"count": 2, "margin_m": 11}]}, "margin_m"),
        ({"obstacles": [SHELF | {"count": 2, "speed_mps": [2, 1]}]}, r"obstacles\[0\]: speed_mps"),
        ({"obstacles": [SHELF | {"count": 6000}] * 2}, "the most is 10,000"),
        ({"obstacles": "shelf"}, "list of tables"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**settings)


def test_a_setting_without_effect_warns():
    with pytest.warns(UserWarning, match="epsilon=0.3 has no effect"):
        Scenario(los_law="umi", epsilon=0.3)
    with pytest.warns(UserWarning, match="clutter_height_m has no effect"):
        Scenario(los_law={"model": "inf_sl", "clutter_height_m": 3})


def test_overriding_a_method_warns():
    class Mine(Problem):
        def los_probability(self, x):
            return np.ones((10, 4))

    with pytest.warns(UserWarning, match="overrides los_probability.*los_law"):
        Mine(Scenario(), np.zeros((10, 2)))


def test_a_scenario_survives_copying():
    for scenario, _, _ in dense.general_cases(20, 7, sites_m=12, min_spacing_m=None):
        for twin in (
            Scenario(**scenario.to_dict()),
            dataclasses.replace(scenario),
            pickle.loads(pickle.dumps(scenario)),
        ):
            assert twin == scenario
            assert hash(twin) == hash(scenario)
