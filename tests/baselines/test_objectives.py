"""The objectives against plain formulas, and coordinate descent on plain and compiled ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pinch_baselines import outage_probability
from pinch_baselines.objectives.exact_outage import EXACT_OUTAGE
from pinch_baselines.objectives.least_power import LEAST_POWER
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.objective import Objective
from pinch_baselines.objectives.registry import criterion_for
from pinch_baselines.objectives.samples import Samples
from pinch_baselines.objectives.soft_outage import SOFT_OUTAGE
from pinch_baselines.objectives.sum_rate import SUM_RATE
from pinch_baselines.objectives.throughput_surrogate import THROUGHPUT_SURROGATE
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import Grid, halving_steps, zooming_grid
from pinch_gym import Problem, Scenario
from pinch_gym.envs.rewards import reward_for
from pinch_gym.problem.problem import projected

ROOM = {"length_m": 12, "width_m": 8, "num_waveguides": 3, "num_users": 4, "epsilon": 0.02}
SCHEDULED = {"access": "zf", "tx_power_dbm": 10}


def drops(count, **settings):
    """A problem of random drops, and two allowed placements for each."""
    scenario = Scenario(**ROOM | settings)
    rng = np.random.default_rng(0)
    users_m = rng.uniform(0, 4, (count, scenario.num_users, 2)) * [3, 1]
    problem = Problem(scenario, users_m)
    x_m = projected(problem, rng.uniform(0, 12, (2 * count, scenario.num_antennas)))
    return problem, x_m.reshape(count, 2, -1)


class Plain(Objective):
    """Any function of the candidates, which the descent can only call from Python."""

    def __init__(self, scenario, function):
        super().__init__(scenario)
        self.function = function

    def cost(self, candidates_m):
        return self.function(candidates_m)


def test_a_numpy_objective_is_minimised_within_its_bounds():
    wanted_m = np.array([[1.234, 5.0, 11.0], [7.0, 0.0, 3.21]])
    objective = Plain(Scenario(**ROOM), lambda x_m: np.square(x_m - wanted_m[:, None]).sum(axis=2))
    high_m = np.full((2, 3), 10.0)

    optima = coordinate_descent(objective, np.ones((2, 2, 3)), zooming_grid(12, 9), high_m=high_m)

    assert_allclose(optima.best_m(), wanted_m.clip(max=10), atol=1e-4)
    assert_allclose(optima.cost, [[1, 1], [0, 0]], atol=1e-7)
    assert optima.converged.all()


@pytest.mark.parametrize(
    "grid",
    [
        zooming_grid(12, 9),
        halving_steps(2.0, 3),
        Grid(9, 2, 2, 12, coarse_to_fine=True, until_settled=True),
    ],
)
@pytest.mark.parametrize(
    "settings", [{}, {"antennas_per_waveguide": 2}, {"sites_m": [0, 2, 5, 7, 8, 12]}]
)
def test_the_descent_takes_the_same_steps_in_python_as_compiled(grid, settings):
    problem, starts_m = drops(3, **settings)
    compiled = ModelObjective(LEAST_POWER, problem)

    expected = coordinate_descent(compiled, starts_m, grid)
    found = coordinate_descent(Plain(problem.scenario, compiled.cost), starts_m, grid)

    assert (expected.cost < compiled.cost(starts_m)).all()
    for part, expected_part in zip(found, expected, strict=True):
        assert_array_equal(part, expected_part)


def test_the_power_is_averaged_over_drops_on_the_way_to_the_targets():
    problem, placements_m = drops(4)
    origins_m = placements_m[:2, 0].copy()
    targets_m = placements_m[:2, 1].copy()
    samples = Samples(
        first_drops=np.array([0, 2]),
        weights=np.array([0.25, 0.75]),
        periods_ahead=np.arange(2),
        travels_m=np.array([1.0, 6.0]),
        origins_m=origins_m,
    )
    objective = ModelObjective(LEAST_POWER, problem, samples)

    reached_m = [targets_m.clip(origins_m - m, origins_m + m) for m in samples.travels_m]
    log_power_w = np.log(problem.power_w(np.stack(reached_m, axis=1).reshape(4, 3)))
    expected = log_power_w.reshape(2, 2) @ samples.weights
    assert_allclose(objective.cost(targets_m[:, None])[:, 0], expected)

    steps_m = 1e-5 * np.eye(3)
    ahead = objective.cost(targets_m[:, None] + steps_m)
    behind = objective.cost(targets_m[:, None] - steps_m)
    assert objective.has_gradient
    assert_allclose(objective.gradient(targets_m), (ahead - behind) / 2e-5, atol=1e-7)


def test_the_exact_outage_is_the_mean_over_the_users():
    problem, x_m = drops(3, tx_power_dbm=10)
    expected = outage_probability(problem, x_m[:, 1]).mean(axis=1)
    assert expected.max() > 0.01
    assert_allclose(ModelObjective(EXACT_OUTAGE, problem).cost(x_m)[:, 1], expected)


@pytest.mark.slow
def test_the_sampled_criteria_equal_their_formulas_when_no_link_is_blocked():
    problem, x_m = drops(3, epsilon=0, tx_power_dbm=5, snr_target_db=20, noise_w=1e-12)
    gains = np.square(np.abs(problem.channel(x_m[:, 0]))).sum(axis=2)
    snr = gains * 10 ** ((5 + 90) / 10)

    soft_outage = ModelObjective(SOFT_OUTAGE, problem, draws=2).cost(x_m)[:, 0]
    sum_rate = ModelObjective(SUM_RATE, problem, draws=2).cost(x_m)[:, 0]

    assert_allclose(soft_outage, np.mean(1 / (1 + (1.2 * snr / 100) ** 8), axis=1))
    assert_allclose(sum_rate, -np.log2(1 + snr).mean(axis=1))


@pytest.mark.slow
def test_the_surrogate_sums_over_each_waveguides_users():
    problem, x_m = drops(3, noise_w=1e-12, **SCHEDULED)
    gains = np.diagonal(problem.covariance(x_m[:, 0]), axis1=2, axis2=3).real
    rates = np.log(1 + gains * 10 ** ((10 + 90) / 10) / 3)
    own_rates = np.where(gains == gains.max(axis=2, keepdims=True), rates, 0)
    expected = -np.linalg.norm(own_rates, axis=1).sum(axis=1) / 4
    assert_allclose(ModelObjective(THROUGHPUT_SURROGATE, problem).cost(x_m)[:, 0], expected)


@pytest.mark.parametrize(
    ("reward", "settings", "criterion"),
    [
        ("power", {}, LEAST_POWER),
        (print, {}, LEAST_POWER),
        ("outage", {}, EXACT_OUTAGE),
        ("outage", {"rician_k_db": 5}, SOFT_OUTAGE),
        ("outage", {"num_waveguides": 17}, SOFT_OUTAGE),
        ("rate", {}, SUM_RATE),
        ("throughput", SCHEDULED, THROUGHPUT_SURROGATE),
    ],
)
def test_each_reward_gets_its_criterion(reward, settings, criterion):
    assert criterion_for(Scenario(**ROOM | settings), reward_for(reward)) is criterion


def test_candidates_for_other_rows_are_refused():
    problem, x_m = drops(3)
    with pytest.raises(ValueError, match=r"shape \(3, C, 3\)"):
        ModelObjective(LEAST_POWER, problem).cost(x_m[:2])
