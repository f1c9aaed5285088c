"""`solve` against grids, SciPy and its own certificate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import dense
from pinch_baselines import solve
from pinch_gym import Problem, Scenario, set_num_threads
from rollouts import assert_same

METHODS = {
    "pgd": {},
    "lbfgs": {},
    "center": {},
    "exhaustive": {"step_m": 4},
    "multistart": {},
    "global": {},
    "pso": {"particles": 8, "iterations": 10},
}


def drops(count, seed=0, **settings):
    scenario = Scenario(**settings)
    return Problem(scenario, dense.random_users(scenario, np.random.default_rng(seed), count))


def projected_gradient(problem, x):
    slope, length_m = problem.gradient(x), problem.scenario.length_m
    return np.where(((x <= 0) & (slope > 0)) | ((x >= length_m) & (slope < 0)), 0, slope)


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_equals_its_rows_and_reports_the_true_power(method):
    problem = drops(5, num_waveguides=3, waveguide_loss_db_per_m=0.1)
    batch = solve(problem, method, **METHODS[method])
    for b, users in enumerate(problem.users):
        one = solve(Problem(problem.scenario, users), method, **METHODS[method])
        assert_array_equal(one.positions, batch.positions[b])
        assert (one.power_dbm, one.iterations) == (batch.power_dbm[b], batch.iterations[b])
        assert (type(one.power_dbm), type(one.iterations)) == (float, int)
        assert one.converged is bool(batch.converged[b])
        assert_array_equal(one.history, batch.history[b, : len(one.history)])
        assert one.history[-1] == batch.history[b, -1] == one.power_dbm
        expected_dbm = dense.power_dbm(problem.scenario, users, one.positions)
        assert one.power_dbm == pytest.approx(expected_dbm, abs=1e-8)
        assert (one.lower_bound_dbm is None) == (method != "global")


@pytest.mark.parametrize("method", METHODS)
def test_empty_rooms_and_empty_batches(method):
    problem = drops(2)
    mixed = Problem(problem.scenario, problem.users, [[False] * 10, [True] * 10])
    solution, full = (solve(each, method, **METHODS[method]) for each in (mixed, problem))
    assert solution.power_dbm.tolist() == [-np.inf, full.power_dbm[1]]
    assert solution.converged[0]
    assert np.isfinite(solution.positions).all()
    assert solve(drops(0), method, **METHODS[method]).positions.shape == (0, 4)


@pytest.mark.parametrize("method", ["lbfgs", "multistart", "global"])
def test_threads_change_nothing(method):
    problem, previous = drops(100, num_waveguides=3), set_num_threads(1)
    try:
        alone = solve(problem, method)
        set_num_threads(3)
        assert_same(vars(solve(problem, method)), vars(alone))
    finally:
        set_num_threads(previous)


@pytest.mark.parametrize("method", ["pgd", "lbfgs", "multistart", "global"])
def test_a_lone_user_gets_every_antenna_above_it(method):
    problem = Problem(Scenario(num_users=1, epsilon=0.002), [[3, 1]])
    assert_allclose(solve(problem, method).positions, 3, atol=0.05)


def test_pgd_matches_a_fine_grid_for_one_antenna():
    for scenario, users, x in dense.random_cases(60, seed=1, num_waveguides=1):
        grid = dense.grid(scenario, 2001)
        power_dbm = dense.power_dbm(scenario, users, grid)
        solution = solve(Problem(scenario, users), "pgd", x)
        assert solution.converged
        assert solution.power_dbm <= power_dbm.min() + 1e-9
        assert solution.positions == pytest.approx(grid[power_dbm.argmin()], abs=grid[1, 0])


@pytest.mark.parametrize("method", ["pgd", "lbfgs"])
def test_descent_never_raises_the_power(method):
    for scenario, users, x in dense.random_cases(100, seed=2):
        start = x.copy()
        solution = solve(Problem(scenario, users), method, x)
        assert solution.history[0] == pytest.approx(dense.power_dbm(scenario, users, x), abs=1e-8)
        assert len(solution.history) == solution.iterations + 1
        assert (np.diff(solution.history) <= 0).all()
        assert_array_equal(x, start)


@pytest.mark.parametrize("epsilon", [0, 0.01, 0.05, 1])
@pytest.mark.parametrize("loss", [0, 3])
def test_lbfgs_ends_at_a_stationary_point(epsilon, loss):
    problem = drops(200, epsilon=epsilon, waveguide_loss_db_per_m=loss)
    solution = solve(problem)
    assert np.abs(projected_gradient(problem, solution.positions)).max() <= 1e-4
    assert solution.converged.all()
    if loss and not epsilon:
        assert (solution.positions == 0).any()


def test_lbfgs_is_as_good_as_scipys():
    problem = drops(150, seed=3)
    theirs_dbm = []
    for users in problem.users:
        one = Problem(problem.scenario, users)
        options = {"jac": one.gradient, "method": "L-BFGS-B", "bounds": [(0, 20)] * 4}
        theirs_dbm.append(minimize(one.power_dbm, np.full(4, 10.0), **options).fun)
    assert np.mean(solve(problem).power_dbm - theirs_dbm) < 0.15


def test_lbfgs_stops_on_kinks_with_little_left_to_gain():
    problem = drops(100, blockage_correlation=0.5)
    solution = solve(problem)
    assert (np.abs(projected_gradient(problem, solution.positions)).max(axis=1) > 0.01).any()
    nudges_m = np.random.default_rng(0).normal(0, 0.02, (200, 1, 4))
    nearby_dbm = [problem.power_dbm(x) for x in (solution.positions + nudges_m).clip(0, 20)]
    assert (solution.power_dbm - np.min(nearby_dbm, axis=0)).max() < 0.001


def test_memory_speeds_up_descent_and_a_budget_stops_it():
    problem = drops(50)
    plain = solve(problem, "pgd", tolerance_db_per_m=1e-4)
    assert solve(problem, "lbfgs").iterations.mean() < 0.7 * plain.iterations.mean()
    stopped = solve(problem, "lbfgs", max_iterations=2)
    assert (stopped.iterations == 2).all()
    assert not stopped.converged.any()


def test_many_starts_for_one_problem():
    problem = Problem(Scenario(), drops(1).users[0])
    starts = dense.random_positions(Scenario(), np.random.default_rng(4), 6)
    for method in "pgd", "multistart":
        expected = [solve(problem, method, start).positions for start in starts]
        assert_array_equal(solve(problem, method, starts).positions, expected)


def test_center_and_random():
    problem = drops(2000, length_m=30)
    assert (solve(problem, "center").positions == 15).all()
    first, again, other = (solve(problem, "random", seed=seed).positions for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()
    assert_allclose(np.quantile(first, [0, 0.25, 0.5, 1]), [0, 7.5, 15, 30], atol=0.5)


def test_exhaustive_finds_the_best_point_of_its_grid():
    for scenario, users, _ in dense.random_cases(5, seed=5, num_waveguides=3, length_m=10):
        solution = solve(Problem(scenario, users), "exhaustive", step_m=1.25)
        best_dbm = dense.power_dbm(scenario, users, dense.grid(scenario, 9)).min()
        assert solution.power_dbm == pytest.approx(best_dbm, abs=1e-8)
        assert solution.iterations == 9**3


def test_exhaustive_reaches_the_end_of_a_grid_of_many_blocks():
    problem = Problem(Scenario(num_users=1, epsilon=0), [[20, 0]])
    assert solve(problem, "exhaustive", step_m=1).positions.tolist() == [20] * 4


def test_multistart_is_nearly_global_where_lbfgs_is_not():
    problem = drops(100, seed=6)
    best = solve(problem, "global")
    assert best.converged.all()
    assert (best.power_dbm - best.lower_bound_dbm <= 0.1 + 1e-9).all()
    assert np.mean(solve(problem, "multistart").power_dbm - best.power_dbm) < 0.02
    assert np.mean(solve(problem, "lbfgs").power_dbm - best.power_dbm) > 0.5


def test_nothing_is_found_below_the_lower_bound():
    rng = np.random.default_rng(7)
    for case in range(300):
        scenario = dense.random_scenario(rng, num_waveguides=1 + case % 4)
        problem = Problem(scenario, dense.random_users(scenario, rng))
        best = solve(problem, "global", max_boxes=int(rng.choice([1, 30, 3000])))
        starts = dense.random_positions(scenario, rng, 20)
        found_dbm = [
            best.power_dbm,
            solve(problem, "lbfgs", starts).power_dbm.min(),
            solve(problem, "pgd").power_dbm,
            solve(problem, "exhaustive", step_m=scenario.length_m / 5).power_dbm,
            dense.power_dbm(scenario, problem.users, starts).min(),
        ]
        assert best.lower_bound_dbm <= min(found_dbm)
        assert best.converged == (best.power_dbm - best.lower_bound_dbm <= 0.1)


def test_a_tight_certificate_brackets_a_dense_grid():
    for scenario, users, _ in dense.random_cases(10, seed=8, num_waveguides=2, num_users=5):
        best = solve(Problem(scenario, users), "global", tolerance_db=0.005)
        grid_dbm = dense.power_dbm(scenario, users, dense.grid(scenario, 61)).min()
        assert best.converged
        assert best.power_dbm - 0.005 <= best.lower_bound_dbm <= grid_dbm


def test_global_out_of_budget_keeps_its_best_point_and_a_bound():
    problem = drops(10)
    cut, full = solve(problem, "global", max_boxes=50), solve(problem, "global")
    assert not cut.converged.any()
    assert (cut.iterations <= 50).all()
    assert (cut.lower_bound_dbm < full.lower_bound_dbm).all()
    assert (cut.power_dbm <= solve(problem, "lbfgs").power_dbm).all()
