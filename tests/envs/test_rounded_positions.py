"""Positions that went through float32 are put where they are allowed, and wrong ones refused."""

import numpy as np
import pytest

from pinch_baselines import solve
from pinch_gym import InputError, PinchEnv, Problem, Scenario, split_observation

HALF_WAVELENGTH_M = 299_792_458 / 28e9 / 2
# In float32, both 7.3 and 3.65 round upwards.
ROOM = {"length_m": 7.3, "width_m": 7.3, "num_users": 2, "num_waveguides": 2}


def start_m(positions, **settings):
    env = PinchEnv(reference=None, num_waveguides=1, **settings)
    return env.reset(seed=0, options={"positions": positions})[1]["positions_m"]


@pytest.mark.parametrize(
    "settings",
    [
        {"antennas_per_waveguide": 3},
        {"antennas_per_waveguide": 8, "length_m": 731.7},
        {"sites_m": 7, "length_m": 100},
        {"sites_m": 11, "length_m": 7.3, "antennas_per_waveguide": 3, "min_spacing_m": 7.3 / 11},
    ],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_observed_antennas_are_a_start(settings, dtype):
    env = PinchEnv(reference=None, **settings)
    scenario = env.scenario
    env.reset(seed=0)
    for target in np.linspace(-1, 1, 41):
        observation, *_, played = env.step(np.full(env.action_space.shape, target))
        seen_m = split_observation(observation, scenario).positions_m.astype(dtype)
        x_m = env.reset(options={"positions": seen_m})[1]["positions_m"]
        np.testing.assert_allclose(x_m, played["positions_m"], 0, 3e-7 * scenario.length_m)
        assert 0 <= x_m.min() <= x_m.max() <= scenario.length_m
        assert (np.diff(x_m.reshape(4, -1)) >= HALF_WAVELENGTH_M - 1e-9).all()
        if scenario.sites_m:
            np.testing.assert_array_equal(x_m, played["positions_m"])


def test_allowed_positions_stay_exactly_as_given():
    given_m = [0.1, 0.1 + HALF_WAVELENGTH_M, 19.99999999]
    assert start_m(given_m, antennas_per_waveguide=3).tolist() == given_m


def test_float32_values_at_the_walls_are_put_on_them():
    scenario = Scenario(**ROOM)
    users_m, x_m = np.array([[7.3, 3.65], [0, -3.65]]), np.array([7.3, 0])
    assert (np.abs(users_m.astype(np.float32)) > np.abs(users_m)).sum() == 3
    problem = Problem(scenario, users_m.astype(np.float32))
    np.testing.assert_array_equal(problem.users, users_m)
    assert problem.power_dbm(x_m.astype(np.float32)) == Problem(scenario, users_m).power_dbm(x_m)
    unmoved = solve(problem, x0=x_m.astype(np.float32), max_iterations=0)
    np.testing.assert_array_equal(unmoved.positions, x_m)
    options = {"users": users_m.astype(np.float32), "positions": x_m.astype(np.float32)}
    info = PinchEnv(reference=None, **ROOM).reset(seed=0, options=options)[1]
    np.testing.assert_array_equal(info["users_m"], users_m)
    np.testing.assert_array_equal(info["positions_m"], x_m)


def test_float32_lists_of_places_and_shares_are_settings():
    scenario = Scenario(
        **ROOM,
        sites_m=np.float32([0, 2, 7.3]),
        waveguide_offsets_m=np.float32([-3.65, 3.65]),
        antennas_per_waveguide=3,
        radiated_shares=np.full(3, 1 / 3, np.float32),
    )
    assert scenario.sites_m == (0, 2, 7.3)
    assert scenario.waveguide_offsets_m == (-3.65, 3.65)


def test_a_solver_of_ones_own_may_answer_in_float32():
    scenario = Scenario(num_users=1, num_waveguides=1, sites_m=7, length_m=100)
    found = solve(Problem(scenario, [[1, 0]]), lambda _: np.float32([6.5 * 100 / 7]))
    assert found.positions == scenario.sites_x_m[-1]


@pytest.mark.parametrize(
    ("positions", "settings", "cause"),
    [
        ([20.00002], {}, "off the waveguide"),
        ([-0.00002], {}, "off the waveguide"),
        ([5.00002], {"sites_m": 2}, "not in sites_m"),
        ([5, 5 + HALF_WAVELENGTH_M - 2e-5], {"antennas_per_waveguide": 2}, "must rise"),
        ([6, 5], {"antennas_per_waveguide": 2}, "must rise"),
        ([5, 5], {"antennas_per_waveguide": 2, "sites_m": 2}, "must rise"),
    ],
)
def test_a_fiftieth_of_a_millimetre_is_more_than_rounding(positions, settings, cause):
    with pytest.raises(InputError, match=cause):
        start_m(positions, **settings)


def test_a_user_beyond_rounding_is_outside():
    with pytest.raises(InputError, match=r"users\[1\] at \(3, 3.65002\) is outside"):
        Problem(Scenario(**ROOM), [np.float32([7.3, 0]), [3, 3.65002]])
