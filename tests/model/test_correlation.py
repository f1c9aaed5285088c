"""The paper's correlated links, `rho=`."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dense
from pinch_gym import Problem, Scenario

any_rho = pytest.mark.filterwarnings("ignore:no Bernoulli variables")


def symmetric(rng, size, low, high):
    upper = np.triu(rng.uniform(low, high, (size, size)), 1)
    return upper + upper.T + np.eye(size)


@any_rho
def test_a_number_or_a_matrix_equals_the_dense_formula():
    rng = np.random.default_rng(0)
    for scenario, users, x in dense.random_cases(60, seed=0):
        problem = Problem(scenario, users)
        for rho in rng.uniform(-1, 1), symmetric(rng, len(x), -1, 1):
            matrices = dense.covariance(scenario, users, x, rho)
            assert_allclose(problem.covariance(x, rho), matrices, rtol=1e-8)
            expected_dbm = dense.power_dbm(scenario, users, x, rho)
            assert problem.power_dbm(x, rho) == pytest.approx(expected_dbm, abs=1e-8)
            w = problem.beamformers(x, rho)
            received_w = np.einsum("mi,mij,mj->m", w.conj(), matrices, w).real
            assert_allclose(received_w, dense.snr_target(scenario) * scenario.noise_w, rtol=1e-8)


@pytest.mark.parametrize("epsilon", [0, 0.05, 1])
def test_rho_zero_is_independence_whatever_the_scenario_says(epsilon):
    for scenario, users, x in dense.random_cases(20, seed=1, epsilon=epsilon):
        independent = Problem(dataclasses.replace(scenario, blockage_correlation=0), users)
        power_dbm = Problem(scenario, users).power_dbm(x, rho=0)
        assert power_dbm == pytest.approx(independent.power_dbm(x), abs=1e-8)


@any_rho
def test_positive_correlation_never_raises_power():
    """The paper's Lemma 2, for ρ and for κ."""
    rng = np.random.default_rng(2)
    savings_db = []
    for scenario, users, x in dense.random_cases(100, seed=2, blockage_correlation=0):
        problem = Problem(scenario, users)
        sharing = Problem(dataclasses.replace(scenario, blockage_correlation=rng.uniform()), users)
        correlated_dbm = problem.power_dbm(x, symmetric(rng, len(x), 0, 1)), sharing.power_dbm(x)
        savings_db.append(problem.power_dbm(x) - np.array(correlated_dbm))
    assert np.min(savings_db) > -1e-9
    assert (np.mean(savings_db, axis=0) > 0.05).all()


@pytest.mark.parametrize("x", [[10, 10], [10, 14], [3, 19]])
@pytest.mark.parametrize("epsilon", [0.002, 0.05])
def test_warns_exactly_outside_the_frechet_bounds(epsilon, x):
    scenario = Scenario(num_waveguides=2, num_users=1, epsilon=epsilon, height_m=3)
    problem = Problem(scenario, [[10, 1]])
    p, q = dense.los_probability(scenario, problem.users, x)[0]
    for joint in max(p + q - 1, 0), min(p, q):
        limit = (joint - p * q) / np.sqrt(p * (1 - p) * q * (1 - q))
        problem.power_dbm(x, 0.99 * limit)
        with pytest.warns(UserWarning, match="no Bernoulli variables"):
            problem.power_dbm(x, 1.01 * limit)


@pytest.mark.parametrize("method", ["power_dbm", "power_w", "covariance", "beamformers"])
def test_warns_the_caller_when_pairs_are_possible_but_the_whole_is_not(method):
    scenario = Scenario(num_waveguides=3, num_users=1, width_m=0.1, epsilon=np.log(2) / 100)
    call = getattr(Problem(scenario, [[10, 0]]), method)  # every p is a half
    call([10, 10, 10], -0.45)
    with pytest.warns(UserWarning, match="no Bernoulli variables") as caught:
        call([10, 10, 10], -0.55)
    assert caught[0].filename == __file__
