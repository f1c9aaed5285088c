"""The solvers beyond the paper's model, against grids and random placements."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, minimize

import dense
from pinch_baselines import make_policy, solve
from pinch_gym import InputError, Problem, Scenario, evaluate


def assert_can_stand(scenario, x):
    spacing_m = scenario.min_spacing_m
    spacing_m = (
        dense.SPEED_OF_LIGHT_MPS / scenario.carrier_hz / 2 if spacing_m is None else spacing_m
    )
    assert (np.diff(x.reshape(scenario.num_waveguides, -1)) >= spacing_m - 1e-8).all()
    assert 0 <= x.min() <= x.max() <= scenario.length_m
    assert scenario.sites_m is None or np.isin(x, scenario.sites_x_m).all()


def feasible_points(scenario, rng, count):
    shape = count, scenario.num_waveguides, scenario.antennas_per_waveguide
    if scenario.sites_m is not None:
        order = rng.uniform(size=(*shape[:2], len(scenario.sites_x_m))).argsort()
        x = np.sort(scenario.sites_x_m[order[..., : shape[2]]])
    else:
        x = dense.random_positions(scenario, rng, count).reshape(shape)
    spacing_m = 0.05 if scenario.min_spacing_m is None else scenario.min_spacing_m
    return x[(np.diff(x) >= spacing_m).all(axis=(1, 2))].reshape(-1, scenario.num_antennas)


@pytest.mark.parametrize("sites_m", [None, 9])
@pytest.mark.parametrize(
    "method", ["pgd", "lbfgs", "scaled_lbfgs", "multistart", "elementwise", "random"]
)
def test_antennas_keep_their_order_spacing_and_sites(method, sites_m):
    for scenario, users, _ in dense.general_cases(30, 0, sites_m=sites_m, num_users=4):
        problem = Problem(scenario, users)
        found = solve(problem, method)
        assert_can_stand(scenario, found.positions)
        assert found.power_dbm == pytest.approx(problem.power_dbm(found.positions), abs=1e-9)
        if method == "elementwise" or (method != "random" and sites_m is None):
            assert found.power_dbm <= solve(problem, "center").power_dbm + 1e-9


def test_a_descent_under_spacing_ends_where_scipy_cannot_improve():
    fixed = {"phase_alignment": True, "obstacles": [], "los_law": "paper", "min_spacing_m": 1.5}
    fixed |= {"antennas_per_waveguide": 3, "num_waveguides": 2, "blockage_correlation": 0}
    touching = 0
    for scenario, users, _ in dense.general_cases(30, 1, num_users=2, **fixed):
        problem = Problem(scenario, users)
        found, gaps = solve(problem, "lbfgs"), np.diff(np.eye(6), axis=0)[[0, 1, 3, 4]]
        other = minimize(
            lambda x, s=scenario, u=users: dense.power_dbm(s, u, x),
            found.positions,
            method="SLSQP",
            bounds=[(0, scenario.length_m)] * 6,
            constraints=LinearConstraint(gaps, 1.5),
        )
        assert other.fun > found.power_dbm - 1e-4
        touching += (gaps @ found.positions < 1.5 + 1e-8).any()
    assert touching > 15


@pytest.mark.parametrize("sites_m", [None, 7])
def test_no_placement_is_below_the_bound(sites_m):
    rng = np.random.default_rng(0)
    for scenario, users, _ in dense.general_cases(40, 2, sites_m=sites_m, num_users=3):
        problem = Problem(scenario, users)
        found = solve(problem, "global", max_boxes=3000)
        assert_can_stand(scenario, found.positions)
        lowest = problem.power_dbm(feasible_points(scenario, rng, 3000)).min(initial=np.inf)
        assert found.lower_bound_dbm <= min(lowest, found.power_dbm) + 1e-9
        assert not found.converged or found.power_dbm <= lowest + 0.1


def test_the_bound_holds_where_the_search_misses_a_narrow_peak():
    def law(d):
        return 0.01 + 0.98 * np.exp(-(((d - 11.3) / 0.004) ** 2))

    scenario = Scenario(num_waveguides=1, num_users=1, height_m=3, los_law=law)
    problem = Problem(scenario, [[2.0, 0.0]])
    best_dbm = problem.power_dbm(np.linspace(0, 20, 200_001)[:, None]).min()
    assert solve(problem, "multistart").power_dbm > best_dbm + 5
    found = solve(problem, "global")
    assert found.converged
    assert found.lower_bound_dbm <= best_dbm <= found.power_dbm + 1e-3 <= best_dbm + 0.101


@pytest.mark.parametrize("law", dense.LAWS, ids=lambda law: getattr(law, "__name__", law))
def test_global_certifies_a_tenth_of_a_decibel_for_every_law(law):
    scenario = Scenario(num_waveguides=2, num_users=5, length_m=70, height_m=3, los_law=law)
    users = dense.random_users(scenario, np.random.default_rng(0), 3)
    found = solve(Problem(scenario, users), "global")
    assert found.converged.all()
    assert (found.power_dbm - found.lower_bound_dbm <= 0.1 + 1e-9).all()
    for drop, bound_dbm in zip(users, found.lower_bound_dbm, strict=True):
        assert bound_dbm <= dense.power_dbm(scenario, drop, dense.grid(scenario, 50)).min()


def test_scaled_lbfgs_is_as_good_in_few_iterations_and_serves_as_a_reference():
    env = gym.make_vec("PinchPower-v0", 64, num_waveguides=40, reference="scaled_lbfgs")
    info = env.reset(seed=0)[1]
    problem = Problem(env.scenario, info["users_m"])
    ours, papers = solve(problem, "scaled_lbfgs"), solve(problem, "lbfgs")
    assert_allclose(info["reference_dbm"], ours.power_dbm)
    assert ours.power_dbm.mean() < papers.power_dbm.mean()
    assert ours.iterations.mean() < papers.iterations.mean() / 4
    inside = (ours.positions > 0) & (ours.positions < 20)
    assert np.abs(problem.gradient(ours.positions)[inside]).max() <= 1e-3


def test_elementwise_leaves_no_antenna_a_better_place():
    fixed = {"antennas_per_waveguide": 1, "num_users": 4, "obstacles": [], "los_law": "paper"}
    for scenario, users, _ in dense.general_cases(15, 3, **fixed):
        found = solve(Problem(scenario, users), "elementwise", tolerance_db=1e-6)
        for n in range(scenario.num_antennas):
            x = np.tile(found.positions, (101, 1))
            x[:, n] = np.linspace(0, scenario.length_m, 101)
            assert dense.power_dbm(scenario, users, x).min() > found.power_dbm - 0.01


def under_the_users(problem, shift_m=0.0):
    return np.full(problem.scenario.num_antennas, problem.users[:, 0].mean() + shift_m)


def test_a_solver_of_your_own_solves_batches_and_acts_as_a_policy():
    scenario = Scenario()
    users = dense.random_users(scenario, np.random.default_rng(0), 3)
    found = solve(Problem(scenario, users), f"{__name__}:under_the_users", shift_m=1)
    assert_allclose(found.positions[:, 0], users[..., 0].mean(axis=1) + 1)
    assert_array_equal(found.power_dbm, Problem(scenario, users).power_dbm(found.positions))
    env = gym.make("PinchPower-v0", max_episode_steps=5)
    ours, theirs = (make_policy(each, env) for each in ("center", lambda problem: [10] * 4))
    assert evaluate(ours, env, 2).mean("reward") == evaluate(theirs, env, 2).mean("reward")
    problem = Problem(dataclasses.replace(scenario, antennas_per_waveguide=2), users)
    with pytest.raises(InputError, match="at least the spacing"):
        solve(problem, under_the_users)
    with pytest.raises(InputError, match=r"cannot be called with .*shift="):
        solve(problem, under_the_users, shift=1)
