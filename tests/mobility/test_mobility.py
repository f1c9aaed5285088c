"""The mobility models, position noise, and traces inside envs."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dense
from pinch_gym import PinchEnv, split_observation
from rollouts import play, watch, write_trace

MOVING = ["random_waypoint", "random_direction", "gauss_markov", "group"]
UNLIKELY = 1e-4  # a p-value; the draws are seeded, so a pass stays a pass


def tracks(num_envs, steps, mobility, **settings):
    """Simulate users, and return positions and velocities of shape (steps, envs, users, 2)."""
    settings = {"num_users": 1, "num_waveguides": 1} | settings
    scenario, seen = watch(num_envs, steps, mobility=mobility, **settings)
    return seen["users_m"], split_observation(seen["observation"], scenario).velocities_mps


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def is_uniform(values, low, high):
    return stats.kstest(values.ravel(), stats.uniform(low, high - low).cdf).pvalue > UNLIKELY


@pytest.mark.parametrize(
    "mobility",
    [
        *MOVING,
        {"model": "random_waypoint", "speed_mps": [0.2, 3], "pause_s": [2, 20]},
        {"model": "random_direction", "speed_mps": [0.2, 3], "pause_s": [0, 10]},
        {"model": "group", "pause_s": 5, "radius_m": 6, "member_speed_mps": 1},
    ],
    ids=str,
)
def test_the_first_step_has_the_statistics_of_later_ones(mobility):
    # Periods of 5 s reach 500 s, as 1,000 usual ones do. Independent envs make the samples.
    users_m, velocities_mps = tracks(4000, 101, mobility, width_m=12, period_s=5)
    x_m, y_m = np.abs(users_m[..., 0] - 10), np.abs(users_m[..., 1])
    outward_mps = ((users_m - (10, 0)) * velocities_mps).sum(axis=-1)
    for values in users_m[..., 0], x_m, y_m, norm(velocities_mps), outward_mps:
        for later in 1, 100:
            first, other = values[[0, later]].round(4).reshape(2, -1)  # pauses make ties
            assert stats.ks_2samp(first, other, method="asymp").pvalue > UNLIKELY


@pytest.mark.parametrize("model", ["static", "random_direction", "gauss_markov"])
def test_users_are_uniform(model):
    users_m, _ = tracks(5000, 10, model, length_m=30, width_m=8, period_s=5)
    for step in 0, -1:
        assert is_uniform(users_m[step, ..., 0], 0, 30)
        assert is_uniform(users_m[step, ..., 1], -4, 4)


def test_random_waypoint_equals_a_time_average_over_independent_legs():
    rng = np.random.default_rng(0)
    start_m, end_m = rng.uniform(0, 20, (2, 400_000, 2))
    speed_mps = rng.uniform(0.5, 1.5, 400_000)
    leg_s = norm(end_m - start_m) / speed_mps
    picked = rng.choice(400_000, 20_000, p=leg_s / leg_s.sum())
    x_m = (start_m + rng.random((400_000, 1)) * (end_m - start_m))[picked, 0]

    users_m, velocities_mps = tracks(20_000, 1, "random_waypoint")
    assert stats.ks_2samp(users_m[..., 0].ravel(), x_m, method="asymp").pvalue > UNLIKELY
    speeds = norm(velocities_mps).ravel(), speed_mps[picked]
    assert stats.ks_2samp(*speeds, method="asymp").pvalue > UNLIKELY

    _, velocities_mps = tracks(20_000, 1, {"model": "random_waypoint", "pause_s": [2, 10]})
    assert (norm(velocities_mps) == 0).mean() == pytest.approx(6 / (6 + leg_s.mean()), abs=0.012)


@pytest.mark.parametrize("model", MOVING)
def test_the_observed_velocity_is_the_coming_move(model):
    users_m, velocities_mps = tracks(50, 40, model, period_s=0.1)
    error_m = norm(np.diff(users_m, axis=0) - 0.1 * velocities_mps[:-1])
    assert (error_m < 1e-6).mean() > 0.9  # the rest turn within the period
    assert 0.8 < norm(velocities_mps).mean() < 1.2


@pytest.mark.parametrize("model", ["random_waypoint", "random_direction"])
def test_speed_and_pauses_are_as_set(model):
    users_m, velocities_mps = tracks(20, 200, {"model": model, "speed_mps": 4, "pause_s": 3})
    assert set(norm(velocities_mps).round(4).ravel()) == {0, 4}
    assert norm(np.diff(users_m, axis=0)).max() == pytest.approx(2)
    resting = norm(velocities_mps) == 0
    for track_m in users_m.swapaxes(0, 1):
        _, first, counts = np.unique(track_m, axis=0, return_index=True, return_counts=True)
        assert set(counts[(first > 0) & (first + counts < 200)]) == {1, 6}
    at_a_wall = np.abs(users_m[resting] - (10, 0)).max(axis=-1) > 10 - 1e-9
    assert at_a_wall.mean() == (model == "random_direction")


def test_gauss_markov_has_its_spread_and_memory():
    mobility = {"model": "gauss_markov", "speed_mps": 0, "speed_std_mps": 0.7, "memory_s": 2}
    _, velocities_mps = tracks(10_000, 5, mobility, length_m=1e4, width_m=1e4)
    assert velocities_mps[-1].std() == pytest.approx(0.7, rel=0.02)
    correlation = np.mean(velocities_mps[0] * velocities_mps[4]) / 0.7**2
    assert correlation == pytest.approx(np.exp(-1), abs=0.03)


def test_groups_stay_together_and_apart_from_each_other():
    mobility = {"model": "group", "num_groups": 2, "radius_m": 1.5}
    users_m, _ = tracks(100, 100, mobility, num_users=4, period_s=2)
    within_m = norm(users_m[:, :, :2] - users_m[:, :, 2:])
    assert 2.5 < within_m.max() <= 3
    assert norm(users_m[:, :, 0] - users_m[:, :, 1]).mean() > 6


@pytest.mark.parametrize("speed_mps", [0, 1e-9, 50, 1e4])
@pytest.mark.parametrize("model", MOVING)
def test_users_stay_in_the_area_at_any_speed(model, speed_mps):
    corners = [[0, -1], [3, 1], [0, 1], [1.5, 0]]
    for options in None, {"users": corners}:
        mobility = {"model": model, "speed_mps": speed_mps}
        _, seen = watch(4, 12, options, mobility=mobility, num_users=4, length_m=3, width_m=2)
        assert (np.abs(seen["users_m"] - (1.5, 0)) <= (1.5, 1)).all()
        assert (np.abs(seen["observation"]) <= 25).all()
        if speed_mps == 0 and model != "group":
            assert (seen["users_m"] == seen["users_m"][0]).all()


def test_static_users_stand_still():
    users_m, velocities_mps = tracks(3, 5, "static")
    assert (users_m == users_m[0]).all()
    assert not velocities_mps.any()


def test_position_noise_touches_only_the_observed_positions():
    area = {"length_m": 1000, "width_m": 500}
    scenario, noisy = watch(200, 10, position_noise_m=0.4, **area)
    _, clean = watch(200, 10, **area)
    for key in noisy.keys() - {"observation"}:
        assert_array_equal(noisy[key], clean[key])
    error_m = split_observation(noisy["observation"], scenario).users_m - noisy["users_m"]
    assert stats.kstest(error_m.ravel(), stats.norm(0, 0.4).cdf).pvalue > UNLIKELY
    for axis in range(4):  # over time, envs, users and coordinates
        assert abs(np.mean(error_m * np.roll(error_m, 1, axis))) < 0.03 * 0.4**2


def test_a_class_of_ones_own():
    scenario, seen = watch(3, 6, mobility={"model": "rollouts:Drift", "step_m": 1e-3}, num_users=2)
    observed = split_observation(seen["observation"], scenario)
    assert seen["present"][:, 0].tolist() == [[True, step % 3 != 2] for step in range(6)]
    assert_array_equal(observed.present, seen["present"])
    moved_m = np.diff(seen["users_m"][:, :, 0], axis=0)
    assert 0 < moved_m[..., 0].min() <= moved_m.max() < 1e-3
    assert_allclose(observed.velocities_mps[1:, :, 0], moved_m / 0.5, atol=1e-8)
    assert not observed.velocities_mps[3, :, 1].any()  # just back, from nowhere known
    assert len(np.unique(seen["users_m"][0], axis=0)) == 3


def test_people_in_a_trace_come_and_go_and_cost_only_while_there(tmp_path):
    env = gym.make("PinchPower-v0", mobility=write_trace(tmp_path), period_s=1, epsilon=0.001)
    scenario = env.unwrapped.scenario
    steps = play(env, np.full((12, 4), 0.2), seed=0)[1:]
    assert scenario.num_users == 2
    assert [step[4]["present"].sum() for step in steps] == [1, 1, 2, 2, 2, 1, 0, 1, 1, 1, 1, 0]
    for time_s, (_, reward, _, _, info) in enumerate(steps):
        users = info["users_m"]
        present = info["present"]
        assert not info["los"][~present].any()
        if present.any():
            assert_allclose(users[present, 0], 5 + time_s)  # 10 m of trace, centred
            expected_dbm = dense.power_dbm(scenario, users, info["positions_m"], present=present)
            assert info["power_dbm"] == pytest.approx(expected_dbm, abs=1e-8)
            assert info["outage"] == np.mean(info["snr"][present] < 100)
            assert info["rate_bps_hz"] == pytest.approx(np.log2(1 + info["snr"][present]).mean())
            assert reward == info["reference_dbm"] - info["power_dbm"] < 1e-6


@pytest.mark.parametrize(
    "task",
    [
        *({"reference": name} for name in ("lbfgs", "multistart", "global", "center", None)),
        *({"reward": reward} for reward in ("outage", "rate", lambda info: 1.0)),
        {"reference": lambda problem: problem.power_dbm([1, 2, 3, 4])},
    ],
)
def test_an_empty_period_is_worth_nothing(task, tmp_path):
    env = PinchEnv(mobility=write_trace(tmp_path), period_s=1, **task)
    steps = play(env, np.ones((7, 4)), seed=0)
    observation_before = steps[-2][0]
    _, reward, _, _, info = steps[-1]
    assert reward == 0
    assert not observation_before[4:].any()
    assert not any(np.any(value) for key, value in info.items() if key != "positions_m")


def test_a_newcomer_inherits_nothing_from_its_slot(tmp_path):
    path = tmp_path / "relay.csv"
    path.write_text("t,id,x,y\n0,a,0,0\n1,a,1,0\n2,a,2,0\n3,b,2,0\n4,b,1,0\n5,b,0,0\n")
    scenario, seen = watch(
        num_envs=500,
        steps=6,
        mobility={"model": "trace", "path": path, "window_s": 5},
        period_s=1,
        epsilon=0.005,
        blockage_hold_s=1e9,
    )
    observed = split_observation(seen["observation"], scenario)
    los = seen["los"]
    assert scenario.num_users == 1
    assert_allclose(observed.velocities_mps[:, 0, 0, 0], [0, 1, 1, 0, -1, -1], atol=1e-6)
    assert observed.los[2].any()
    assert not observed.los[3].any()
    assert (los[1] != los[2]).mean() < 0.02
    assert (los[2] != los[3]).mean() > 0.4
