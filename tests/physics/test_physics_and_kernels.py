"""`Problem`, which runs the kernels, against the plain physics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from physics_cases import FUNCTIONS, SCHEMES, assert_close, random_cases

import dense
from pinch_gym import InputError, Problem, Scenario, physics
from pinch_gym.physics.blockage import los_indicator
from pinch_gym.physics.drawn_channel import drawn_channel
from pinch_gym.physics.inputs import read_drop
from pinch_gym.physics.links import links_of


def assert_all_equal_problem(case):
    for name in FUNCTIONS:
        assert_close(case.call(getattr(physics, name)), getattr(case.problem, name)(case.x_m), name)


@pytest.mark.parametrize("scheme", [*SCHEMES, "roles"])
def test_every_function_equals_problem(scheme):
    for case in random_cases(40, 0, scheme):
        assert_all_equal_problem(case)


def test_what_only_a_period_or_a_metric_reads_changes_no_function():
    unread = {"actuator_error_m": 0.5, "observe_channel": True, "target_rcs_m2": 3}
    unread |= {"amplifier_efficiency": 0.9, "circuit_power_w": 2, "harvest_efficiency": 0.1}
    for plain, case in zip(
        random_cases(10, 6, "mrt"), random_cases(10, 6, "mrt", **unread), strict=True
    ):
        assert_all_equal_problem(case)
        assert_array_equal(case.problem.power_dbm(case.x_m), plain.problem.power_dbm(case.x_m))


def test_the_cases_hold_feasible_and_infeasible_targets():
    powers = np.array([case.call(physics.power_dbm) for case in random_cases(40, 0, "optimal")])
    assert 0.05 < (powers == 300).mean() < 0.5


def test_the_covariance_equals_the_dense_transcription():
    """`Problem` forms its covariance with the same code, so this is the independent check."""
    for scenario, users, x in dense.general_cases(40, 1):
        expected = dense.covariance(scenario, users, x)
        assert_close(physics.covariance(scenario, users, x), expected, "covariance")


@pytest.mark.parametrize("epsilon", [0, 1, 100])
def test_dense_blockage_and_deep_losses(epsilon):
    wall = {"radius_m": 3, "height_m": 100, "loss_db": 300, "at_m": [2, 0]}
    hard = {"epsilon": epsilon, "obstacles": [wall], "waveguide_loss_db_per_m": 19}
    for case in random_cases(20, 2, "statistical beams", los_law="paper", **hard):
        assert_all_equal_problem(case)


def test_an_antenna_may_radiate_nothing():
    shares = {"antennas_per_waveguide": 2, "radiated_shares": [0, 1]}
    for case in random_cases(5, 3, "statistical beams", **shares):
        assert_all_equal_problem(case)


@pytest.mark.parametrize("access", ["zf", "optimal"])
@pytest.mark.parametrize("target_db", [0, 20, 200])
def test_one_infeasible_drop_leaves_the_rest_of_its_batch(access, target_db):
    scenario = Scenario(num_users=2, access=access, snr_target_db=target_db)
    users = [[[5, 1], [5, 1]], [[5, 1], [12, -3]]]
    power_dbm = physics.power_dbm(scenario, users, [8] * 4)
    assert power_dbm[0] == 300
    assert power_dbm[1] == physics.power_dbm(scenario, users[1], [8] * 4)
    assert_allclose(power_dbm, Problem(scenario, users).power_dbm([8] * 4), atol=1e-6)


@pytest.mark.parametrize("access", ["tdma", "zf", "optimal"])
def test_nobody_needs_no_power(access):
    users = np.full((2, 2), np.nan)
    scenario = Scenario(num_users=2, access=access)
    assert physics.power_dbm(scenario, users, [8] * 4, present=[0, 0]) == -np.inf
    assert Problem(scenario, users, [0, 0]).power_dbm([8] * 4) == -np.inf


@pytest.mark.parametrize("target_db", [50, 80, 110])
def test_optimal_beams_need_no_more_than_zero_forcing_at_high_targets(target_db):
    for case in random_cases(40, 9, "zf", snr_target_db=target_db):
        optimal = case._replace(
            scenario=Scenario(**case.scenario.to_dict() | {"access": "optimal"})
        )
        power_dbm = optimal.problem.power_dbm(case.x_m)
        assert (power_dbm < case.problem.power_dbm(case.x_m) + 1e-6).all()
        assert_allclose(power_dbm, optimal.call(physics.power_dbm), atol=1e-6)


def test_the_covariance_is_the_mean_over_drawn_channels():
    rng = np.random.default_rng(4)
    count = 20_000
    settings = {"los_law": "inh_mixed", "num_users": 2, "num_waveguides": 2, "obstacles": []}
    for case in random_cases(8, 4, "statistical beams", **settings):
        scenario = case.scenario
        users = case.users_m[0]
        x = case.x_m[0]
        links = links_of(scenario, read_drop(scenario, users, x))
        shape = count, *links.log_p.shape
        uniform = rng.uniform(size=shape)
        shares_draw = rng.uniform(size=(*shape[:2], 1)) < scenario.blockage_correlation
        los = los_indicator(links.log_p, np.where(shares_draw, uniform[..., :1], uniform))
        scatter = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
        g = drawn_channel(scenario, links, los, scatter)
        products = g[..., :, None] * g[..., None, :].conj()
        error = products.mean(axis=0) - physics.covariance(scenario, users, x)
        assert (np.abs(error) < 4.5 * products.std(axis=0) / np.sqrt(count)).all()


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("access", ["tdma", "zf", "optimal"])
def test_leading_axes_broadcast(name, access):
    post = {"radius_m": 2, "height_m": 9, "loss_db": 10, "count": 2}
    scenario = Scenario(num_users=3, access=access, obstacles=[post])
    function = getattr(physics, name)
    rng = np.random.default_rng(5)
    users = dense.random_users(scenario, rng, 2, 1, 1)
    x = dense.random_positions(scenario, rng, 3, 1)
    obstacles = rng.uniform(0, 10, (2, 2, 2))
    present = np.array([[True, True, True], [True, False, True]])
    batch = function(scenario, users, x, obstacles, present=present)
    assert batch.shape[:3] == (2, 3, 2)
    for i, j, k in np.ndindex(2, 3, 2):
        row = function(scenario, users[i, 0, 0], x[j, 0], obstacles[k], present=present[k])
        assert_allclose(batch[i, j, k], row, rtol=1e-9)
    assert len(function(scenario, users[:0, 0, 0], x[0, 0])) == 0


def test_lists_and_float32_arrays_give_float64():
    scenario = Scenario(num_users=1)
    users = [[3, 1]]
    x = [2, 4, 6, 8]
    channel = physics.channel(scenario, np.float32(users), np.float32(x))
    assert channel.dtype == np.complex128
    assert_array_equal(channel, physics.channel(scenario, users, x))
    assert isinstance(physics.power_dbm(scenario, users, x), float)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenario": {"num_users": 2}}, "must be a pinch_gym.Scenario"),
        ({"users_m": [1, 2]}, r"users_m has shape \(2,\), but needs \(..., 2, 2\).*num_users=2"),
        ({"x_m": 3}, r"x_m has shape \(\), but needs \(..., 4\)"),
        ({"x_m": [1, 2, 3]}, "num_waveguides=4"),
        ({"x_m": [1, 2, 3, np.inf]}, "x_m holds NaN or infinity"),
        ({"x_m": [1j, 2, 3, 4]}, "complex"),
        ({"users_m": [[1, 2], [np.nan, 0]]}, "mark absent users"),
        ({"present": [True]}, "a flag for each"),
        ({"present": [0, 2]}, "must hold flags"),
        ({"obstacles_m": [[1, 1]]}, "each of the 0 obstacles"),
        ({"users_m": np.ones((5, 2, 2)), "x_m": np.ones((3, 4))}, r"\(5,\) and x_m has \(3,\)"),
    ],
)
def test_bad_input_is_refused(changes, message):
    arguments = {"scenario": Scenario(num_users=2), "users_m": np.ones((2, 2)), "x_m": [1] * 4}
    with pytest.raises(InputError, match=message):
        physics.power_dbm(**arguments | changes)
