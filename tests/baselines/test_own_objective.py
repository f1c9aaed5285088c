"""`solve` with an objective of the user's own, and the particle swarm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense
from pinch_baselines import solve
from pinch_baselines.solvers import placement_cost, pso
from pinch_baselines.solvers.particle_swarm import particle_swarm
from pinch_gym import InputError, Problem, Scenario

# Each method's options, and how near they bring an antenna to the optimum, in metres.
SEARCHES = {
    "random": ({"seed": 0, "samples": 2000}, 0.7),
    "exhaustive": ({"step_m": 0.5}, 0.25),
    "elementwise": ({}, 1e-4),
    "pso": ({}, 1e-3),
}


def drops(count, **settings):
    scenario = Scenario(**{"num_waveguides": 2, "num_users": 3} | settings)
    return Problem(scenario, dense.random_users(scenario, np.random.default_rng(0), count))


def misses_m2(problem, x_m):
    """Least with each antenna at the x of a user of its own. Tiny, as a power in watts would be."""
    assert problem.users.shape == (len(x_m), 3, 2)
    x_m -= problem.users[:, :2, 0]  # an objective may overwrite its argument
    return 1e-9 * (x_m**2).sum(axis=-1)


@pytest.mark.parametrize("method", SEARCHES)
def test_the_known_optimum_is_found_and_reported(method):
    options, error_m = SEARCHES[method]
    problem = drops(4)
    found = solve(problem, method, objective=misses_m2, **options)
    assert_allclose(found.positions, problem.users[:, :2, 0], atol=error_m, rtol=0)
    assert_array_equal(found.objective_value, misses_m2(problem, found.positions.copy()))
    assert_array_equal(found.history[:, -1], found.objective_value)
    assert_array_equal(found.power_dbm, problem.power_dbm(found.positions))
    assert found.converged.all()

    alone = solve(
        Problem(problem.scenario, problem.users[2]), method, objective=misses_m2, **options
    )
    assert type(alone.objective_value) is float
    if method != "random":
        assert_array_equal(alone.positions, found.positions[2])


@pytest.mark.parametrize("method", ["center", "random", "exhaustive", "pso"])
def test_the_power_as_an_objective_changes_nothing(method):
    options = SEARCHES.get(method, [{}])[0]
    problem = drops(3, obstacles=[{"radius_m": 2, "height_m": 9, "loss_db": 9, "at_m": [9, 0]}])
    usual = solve(problem, method, objective=None, **options)
    own = solve(problem, method, objective="pinch_gym:Problem.power_dbm", **options)
    assert usual.objective_value is None
    assert_array_equal(own.positions, usual.positions)
    assert_array_equal(own.objective_value, usual.power_dbm)


@pytest.mark.parametrize("method", SEARCHES)
def test_infinite_costs_and_empty_batches(method):
    options = SEARCHES[method][0]

    def barred(problem, x_m):
        return np.where(x_m[:, 0] > 7, np.inf, problem.power_dbm(x_m))

    problem = drops(2)
    mixed = Problem(problem.scenario, problem.users, [[0, 0, 0], [1, 1, 1]])
    found = solve(mixed, method, objective=barred, **options)
    assert (found.positions[:, 0] <= 7).all()
    assert found.objective_value[0] == found.history[0, -1] == -np.inf
    assert solve(drops(0), method, objective=barred, **options).objective_value.shape == (0,)


def test_a_swarms_result_depends_on_its_seed_and_not_on_how_the_batch_is_split(monkeypatch):
    problem = drops(5, antennas_per_waveguide=2)
    options = {"particles": 7, "iterations": 12, "objective": Problem.power_dbm}
    whole = solve(problem, "pso", seed=1, **options)
    assert (solve(problem, "pso", seed=2, **options).positions != whole.positions).any()
    assert whole.history.shape == (5, 13)
    assert (np.diff(whole.history) <= 0).all()
    assert (whole.power_dbm <= solve(problem, "center").power_dbm).all()
    monkeypatch.setattr(pso, "_COORDINATES_AT_ONCE", 60)
    monkeypatch.setattr(placement_cost, "_MAX_LINKS_PER_CALL", 50)
    assert_array_equal(solve(problem, "pso", seed=1, **options).positions, whole.positions)


def test_the_swarm_keeps_each_box_and_its_starts_and_avoids_nan():
    def cost(points):
        return np.where(points[..., 0] < 0.1, np.nan, ((points - 0.3) ** 2).sum(axis=-1))

    low, high = np.array([[0, 0], [0.5, -1]]), np.array([[1, 1], [2, 0]])
    best = particle_swarm(cost, low, high, np.empty((2, 0, 2)))
    assert_allclose(best.points, [[0.3, 0.3], [0.5, 0]], atol=1e-4)
    started = particle_swarm(cost, 0, 1, np.full((1, 1, 2), 0.3), iterations=3)
    assert_array_equal(started.history, 0)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("lbfgs", {"objective": misses_m2}, 'takes no objective; use method="elementwise"'),
        ("global", {"objective": misses_m2}, 'takes no objective; use method="elementwise"'),
        ("pso", {"objective": 3}, "objective must name a function"),
        ("pso", {"objective": lambda x_m: 0}, r"must take \(problem, x_m\)"),
        ("pso", {"objective": lambda _, x_m: x_m.sum()}, r"shape \(50,\), but returned shape \(\)"),
        ("pso", {"objective": lambda _, x_m: x_m}, r"returned shape \(50, 2\)"),
        ("pso", {"objective": lambda _, x_m: 1j * x_m[:, 0]}, "real numbers"),
        ("random", {"objective": lambda _, x_m: np.nan * x_m[:, 0]}, "returned NaN at x_m="),
        ("elementwise", {"objective": misses_m2, "tolerance_db": 1}, "use tolerance$"),
        ("elementwise", {"tolerance": 1}, "use tolerance_db"),
        ("exhaustive", {"objective": misses_m2, "step_m": 1e-5}, 'method="elementwise"'),
        ("pso", {"particles": 0}, "particles"),
        ("pso", {"seed": -1}, "seed"),
    ],
)
def test_mistakes_are_named(method, options, message):
    with pytest.raises(InputError, match=message):
        solve(drops(1), method, **options)
