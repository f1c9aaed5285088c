"""`Scenario` and `Problem` against the dense transcription of the paper."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

import dense
from pinch_gym import Problem, Scenario


def test_defaults_are_the_papers_setting():
    paper = {
        "num_waveguides": 4,
        "num_users": 10,
        "length_m": 20,
        "width_m": 20,
        "height_m": 10,
        "carrier_hz": 28e9,
        "refractive_index": 1.4,
        "noise_w": 1e-14,
        "snr_target_db": 20,
        "slot_length": 1,
        "epsilon": 0.05,
        "waveguide_loss_db_per_m": 0,
    }
    assert paper.items() <= Scenario().to_dict().items()
    assert Scenario().waveguide_y_m.tolist() == [-7.5, -2.5, 2.5, 7.5]


def test_a_scenario_survives_json_pickle_and_copying():
    mobility = {"model": "group", "speed_mps": np.array([1, 2])}
    scenario = Scenario(num_users=np.int64(2), noise_w=np.array([1e-14, 1e-13]), mobility=mobility)
    from_json = Scenario(**json.loads(json.dumps(scenario.to_dict())))
    for twin in from_json, pickle.loads(pickle.dumps(scenario)), copy.deepcopy(scenario):
        assert twin == scenario
        assert hash(twin) == hash(scenario)
    assert dataclasses.replace(scenario, epsilon=0.1) != scenario


def test_a_scenario_is_frozen():
    mobility = {"model": "group", "speed_mps": [1, 2]}
    scenario = Scenario(mobility=mobility)
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.epsilon = 1
    with pytest.raises(TypeError, match="frozen"):
        scenario.mobility["radius_m"] = 1
    mobility["speed_mps"][1] = 9
    assert list(scenario.mobility["speed_mps"]) == [1, 2]


def test_power_equals_the_dense_formula():
    for scenario, users, x in dense.random_cases(300, seed=0):
        problem = Problem(scenario, users)
        each_w = dense.user_power_w(scenario, users, x)
        assert problem.power_dbm(x) == pytest.approx(dense.power_dbm(scenario, users, x), abs=1e-8)
        assert problem.power_w(x) == pytest.approx(each_w.sum(), rel=1e-9, abs=0)
        assert_allclose(problem.user_power_dbm(x), 10 * np.log10(each_w) + 30, rtol=0, atol=1e-8)


def test_gradient_equals_finite_differences_of_the_dense_formula():
    for scenario, users, x in dense.random_cases(100, seed=1):
        expected = dense.numerical_gradient(
            lambda x, s=scenario, u=users: dense.power_dbm(s, u, x), x
        )
        assert_allclose(Problem(scenario, users).gradient(x), expected, rtol=1e-6, atol=1e-7)


def test_links_equal_the_dense_formulas():
    for scenario, users, x in dense.random_cases(50, seed=2):
        problem = Problem(scenario, users)
        for name in "channel", "los_probability", "covariance":
            expected = getattr(dense, name)(scenario, users, x)
            assert_allclose(getattr(problem, name)(x), expected, rtol=1e-9, err_msg=name)


def test_beamformers_meet_each_target_with_the_least_power():
    for scenario, users, x in dense.random_cases(50, seed=3):
        w = Problem(scenario, users).beamformers(x)
        matrices = dense.covariance(scenario, users, x)
        received_w = np.einsum("mi,mij,mj->m", w.conj(), matrices, w).real
        assert_allclose(received_w, dense.snr_target(scenario) * scenario.noise_w, rtol=1e-8)
        spent_w = scenario.slot_length * (np.abs(w) ** 2).sum(axis=1)
        assert_allclose(spent_w, dense.user_power_w(scenario, users, x), rtol=1e-8)


def test_mean_drawn_snr_meets_the_target_by_monte_carlo():
    rng = np.random.default_rng(4)
    scenario = Scenario(num_users=3, height_m=3, epsilon=0.01, snr_target_db=[10, 15, 20])
    problem = Problem(scenario, dense.random_users(scenario, rng))
    x = [4, 15, 8, 12]
    los = rng.random((200_000, 3, 4)) < problem.los_probability(x)
    amplitude = (los * problem.channel(x).conj() * problem.beamformers(x)).sum(axis=-1)
    assert_allclose((np.abs(amplitude) ** 2).mean(axis=0) / 1e-14, [10, 10**1.5, 100], rtol=0.01)


@pytest.mark.parametrize("kappa", [0, 0.5, 1])
@pytest.mark.parametrize("count", [1, 2, 7, 64])
@pytest.mark.parametrize("epsilon", [0, 1e-12, 0.01, 0.3, 1])
def test_edges_and_ties_stay_finite_and_right(epsilon, count, kappa):
    scenario = Scenario(
        num_waveguides=count, num_users=6, epsilon=epsilon, blockage_correlation=kappa
    )
    # Corners, and users midway between two waveguides, whose two best links tie.
    users = np.array([[0, -10], [20, 10], [0, 10], [10, 0], [20, 0], [0, 0]], dtype=float)
    problem = Problem(scenario, users)
    for x in np.zeros(count), np.full(count, 10.0), np.resize([0.0, 20.0], count):
        assert problem.power_dbm(x) == pytest.approx(scaled_power_dbm(scenario, users, x), abs=1e-8)
        assert np.isfinite(problem.gradient(x)).all()
        assert np.isfinite(problem.beamformers(x)).all()


def scaled_power_dbm(scenario, users, x):
    """The dense formula over each user's largest p, for when p itself underflows."""
    log_p = -scenario.epsilon * dense.distances_m(scenario, users, x) ** 2
    top = log_p.max(axis=1)
    kappa = scenario.blockage_correlation
    row, column = log_p[:, :, None] - top[:, None, None], log_p[:, None, :] - top[:, None, None]
    joint = (1 - kappa) * np.exp(row + log_p[:, None, :]) + kappa * np.exp(np.minimum(row, column))
    joint = np.where(np.eye(len(x), dtype=bool), np.exp(row), joint)
    h = dense.channel(scenario, users, x)
    largest = np.linalg.eigvalsh(joint * h[:, :, None] * h[:, None, :].conj())[:, -1]
    log_w = logsumexp(np.log(dense.snr_target(scenario) * scenario.noise_w / largest) - top)
    return 10 * log_w / np.log(10) + 30


def test_gradient_is_right_where_watts_overflow():
    scenario = Scenario(epsilon=1, length_m=60)
    rng = np.random.default_rng(5)
    users = dense.random_users(scenario, rng)
    x = rng.uniform(1, 3, 4)
    problem = Problem(scenario, users)
    assert problem.power_w(x) == np.inf
    expected = dense.numerical_gradient(lambda x: scaled_power_dbm(scenario, users, x), x)
    assert_allclose(problem.gradient(x), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "method",
    [
        *("power_dbm", "power_w", "user_power_dbm", "gradient"),
        *("channel", "los_probability", "covariance", "beamformers"),
    ],
)
def test_a_batch_equals_its_rows(method):
    rng = np.random.default_rng(6)
    scenario = dense.random_scenario(rng, num_users=5, num_waveguides=3)
    users = dense.random_users(scenario, rng, 4)
    x = dense.random_positions(scenario, rng, 4)

    def call(users, x):
        return getattr(Problem(scenario, users), method)(x)

    assert_allclose(call(users, x), [call(*pair) for pair in zip(users, x, strict=True)], 1e-12)
    assert_allclose(call(users, x[0]), [call(each, x[0]) for each in users], 1e-12)
    assert_allclose(call(users[0], x), [call(users[0], each) for each in x], 1e-12)
    assert len(call(users[:0], x[0])) == 0


def test_absent_users_cost_nothing():
    rng = np.random.default_rng(7)
    users = dense.random_users(Scenario(), rng)
    x = dense.random_positions(Scenario(), rng)
    present = np.arange(10) % 3 == 1
    problem = Problem(Scenario(), np.where(present[:, None], users, np.nan), present)
    fewer = Problem(Scenario(num_users=3), users[present])
    assert problem.power_dbm(x) == pytest.approx(fewer.power_dbm(x), abs=1e-10)
    assert_allclose(problem.gradient(x), fewer.gradient(x), atol=1e-10)
    assert not problem.beamformers(x)[~present].any()

    batch = Problem(Scenario(), [users] * 2, present)
    assert batch.power_dbm(x).tolist() == [problem.power_dbm(x)] * 2

    nobody = Problem(Scenario(), users, np.zeros(10, bool))
    assert (nobody.power_dbm(x), nobody.power_w(x)) == (-np.inf, 0)
    assert not nobody.gradient(x).any()


def test_a_problem_keeps_its_own_copy_of_the_users():
    users = dense.random_users(Scenario(), np.random.default_rng(8))
    problem = Problem(Scenario(), users)
    original = users.copy()
    users[:], problem.users[:] = 0, 0
    assert_array_equal(problem.users, original)


def test_single_antenna_power_is_convex():
    """The paper's Lemma 1, for each user's term."""
    for scenario, users, _ in dense.random_cases(50, seed=9, num_waveguides=1):
        power_w = 10 ** (Problem(scenario, users).user_power_dbm(dense.grid(scenario, 101)) / 10)
        assert (np.diff(power_w, 2, axis=0) > 0).all()
