"""Every solver on waveguides with their own feed and span, against a search of all placements."""

import itertools

import numpy as np
import pytest

import dense
from pinch_baselines import solve
from pinch_baselines.objectives.least_power import LEAST_POWER
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import zooming_grid
from pinch_baselines.solvers.methods import METHODS
from pinch_gym import InputError, Problem, Scenario

SPANS_M = [[1, 8], [19, 8]]
QUICK = {
    "exhaustive": {"step_m": 1},
    "global": {"max_boxes": 2000},
    "pso": {"particles": 10, "iterations": 10},
    "random": {"seed": 0, "samples": 3},
}


def segments(count, **settings):
    """Drops beside two segments of one waveguide, the second of which is fed from the high end."""
    scenario = Scenario(
        num_waveguides=2,
        num_users=3,
        width_m=6,
        height_m=3,
        waveguide_offsets_m=[0, 0],
        waveguide_spans_m=SPANS_M,
        waveguide_loss_db_per_m=0.8,
        **settings,
    )
    return Problem(scenario, dense.random_users(scenario, np.random.default_rng(0), count))


def least_power_dbm(problem, rows_m):
    """Each drop's least power over all placements made of one arrangement from each row."""
    x_m = np.array([np.concatenate(each) for each in itertools.product(*rows_m)])
    return np.array([dense.power_dbm(problem.scenario, each, x_m).min() for each in problem.users])


@pytest.mark.parametrize("sites_m", [None, 15])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("method", METHODS)
def test_antennas_keep_their_span_spacing_and_sites(method, count, sites_m):
    problem = segments(6, antennas_per_waveguide=count, min_spacing_m=2, sites_m=sites_m)
    options = {} if method == "exhaustive" and sites_m else QUICK.get(method, {})
    found = solve(problem, method, **options)
    x_m = found.positions.reshape(6, 2, count)
    assert (x_m[..., 0] >= [1, 8]).all()
    assert (x_m[..., -1] <= [8, 19]).all()
    assert (np.diff(x_m) >= 2 - 1e-8).all()
    assert sites_m is None or np.isin(x_m, problem.scenario.sites_x_m).all()
    expected_dbm = dense.power_dbm(problem.scenario, problem.users, found.positions)
    np.testing.assert_allclose(found.power_dbm, expected_dbm, atol=1e-6)


def test_the_searches_reach_the_best_of_a_grid_and_the_bound_stays_under_it():
    problem = segments(12)
    rows_m = [np.arange(1, 8.1, 0.25)[:, None], np.arange(8, 19.1, 0.25)[:, None]]
    best_dbm = least_power_dbm(problem, rows_m)
    on_grid = solve(problem, "exhaustive", step_m=0.25)
    np.testing.assert_allclose(on_grid.power_dbm, best_dbm, atol=1e-8)
    assert (on_grid.iterations == 29 * 45).all()
    for method in "multistart", "pso":
        assert (solve(problem, method).power_dbm < best_dbm + 1e-6).all()
    certified = solve(problem, "global", tolerance_db=0.01)
    assert certified.converged.all()
    assert (certified.lower_bound_dbm <= certified.power_dbm).all()
    assert (certified.power_dbm < best_dbm + 0.01).all()


@pytest.mark.parametrize("max_boxes", [1, 9, 99])
def test_a_loose_bound_holds_too(max_boxes):
    """With the users at the far feed, the loss of a box's low end would give too high a bound."""
    scenario = segments(1).scenario
    problem = Problem(scenario, [[19, 0], [18, 1], [20, -1]])
    bound_dbm = solve(problem, "global", [1, 8], max_boxes=max_boxes).lower_bound_dbm
    assert bound_dbm < solve(problem, "exhaustive").power_dbm - (0.1 if max_boxes == 1 else 0)


def test_the_best_sites_of_two_arrays_with_unequal_shares():
    problem = segments(4, antennas_per_waveguide=2, radiated_shares=[0.7, 0.2], sites_m=10)
    rows_m = [list(itertools.combinations(each, 2)) for each in ([1, 3, 5, 7], range(9, 20, 2))]
    best_dbm = least_power_dbm(problem, rows_m)
    np.testing.assert_allclose(solve(problem, "exhaustive").power_dbm, best_dbm, atol=1e-6)
    certified = solve(problem, "global", tolerance_db=1e-6)
    np.testing.assert_allclose(certified.power_dbm, best_dbm, atol=1e-5)
    np.testing.assert_allclose(certified.lower_bound_dbm, best_dbm, atol=1e-5)


def test_coordinate_descent_keeps_the_spans_whatever_its_bounds():
    objective = ModelObjective(LEAST_POWER, segments(8))
    room = {"low_m": np.zeros((8, 2)), "high_m": np.full((8, 2), 20.0)}
    x_m = coordinate_descent(objective, np.zeros((8, 1, 2)), zooming_grid(20, 11), **room).x_m
    assert ((x_m >= [1, 8]) & (x_m <= [8, 19])).all()


def test_a_start_or_an_own_answer_off_its_span_is_refused():
    with pytest.raises(InputError, match="off the waveguide"):
        solve(segments(1), "lbfgs", [9, 9])
    with pytest.raises(InputError, match="off the waveguide"):
        solve(segments(1), lambda problem: [9, 9])
