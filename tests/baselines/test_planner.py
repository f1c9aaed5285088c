"""`planner` against the other baselines, on episodes that it was neither fitted nor tuned on."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pinch_baselines import make_policy
from pinch_baselines.policies.planning.user_filter import updated_tracks
from pinch_gym import InputError, PinchVectorEnv, evaluate, split_observation

T_95 = 2.365  # Student's t for 8 episodes


def scores(names, metric, env_id, episodes, burn_in=0, **settings):
    """Return the metric's mean for each of the named policies."""
    env = gym.make(env_id, reference=None, **settings)
    means = []
    for name in names:
        options = {"episodes": 32} if name == "fixed" else {}  # a quicker fit
        policy = make_policy(name, env, **options)
        means.append(evaluate(policy, env, episodes, burn_in=burn_in).mean(metric))
    return means


@pytest.mark.parametrize(
    "settings",
    [{"max_antenna_speed_mps": 0.2}, {"mobility": {"model": "random_waypoint", "speed_mps": 4}}],
)
def test_it_beats_standing_still_when_antennas_are_slow_against_users(settings):
    ours, *others = scores(
        ["planner", "fixed", "warm"], "power_dbm", "PinchTracking-v0", 8, **settings
    )
    assert ours < min(others) - 0.1


def test_it_leads_on_the_array():
    names = ["planner", "fixed", "warm", "lbfgs"]
    ours, *others = scores(names, "power_dbm", "PinchArray-v0", 16)
    assert ours < min(others)


def test_it_matches_the_best_on_outage():
    names = ["planner", "greedy_los", "greedy"]
    ours, best, blind = scores(names, "outage", "PinchOutage-v0", 4, max_episode_steps=50)
    assert ours < best + 0.01 < blind


def test_the_hall_reproduces_the_published_centre_and_planning_pays():
    """pass-prism's table has 12.17 ± 0.31 bit/s/Hz at the centre, and 17.73 ± 0.28 at best."""
    [centre] = scores(["center"], "throughput_bps_hz", "PinchHall-v0", episodes=64, burn_in=200)
    [planner] = scores(["planner"], "throughput_bps_hz", "PinchHall-v0", episodes=6, burn_in=200)
    assert centre == pytest.approx(12.17, abs=0.4)
    assert planner > 17


def test_results_do_not_depend_on_the_batch():
    env = gym.make("PinchPower-v0", max_antenna_speed_mps=1, max_episode_steps=6)
    policy = make_policy("planner", env)
    whole, parts = (evaluate(policy, env, 3, batch_size=size) for size in (3, 2))
    assert_array_equal(whole.metrics["power_dbm"], parts.metrics["power_dbm"])


def test_a_new_episode_forgets_the_last_plan():
    env = PinchVectorEnv(2, max_antenna_speed_mps=1)
    policy = make_policy("planner", env)
    observations, _ = env.reset(seed=0)
    fresh, state = policy.predict(observations)
    kept = state.copy()
    assert_array_equal(policy.predict(observations, state[::-1], np.ones(2, bool))[0], fresh)
    assert_array_equal(state, kept)
    with pytest.raises(InputError, match="what predict last returned"):
        policy.predict(observations, state[:1])


def test_it_filters_noisy_positions():
    env = PinchVectorEnv(64, position_noise_m=1, reference=None)
    observations, _ = env.reset(seed=0)
    tracks = None
    for step in range(20):
        seen = split_observation(observations, env.scenario)
        tracks = updated_tracks(env.scenario, seen, np.full(64, step == 0), tracks)
        observations, *_, info = env.step(np.zeros((64, 4)))
    assert (seen.users_m - info["users_m"]).std() > 0.9
    assert (tracks[..., :2] - info["users_m"]).std() < 0.5


def test_it_moves_when_that_pays_only_over_several_periods():
    """A metre costs more than it gains in one period, so `ao` stays, and far less than in ten."""
    settings = {"reward": {"power_dbm": -1, "moved_m": -3}, "mobility": "static"}
    settings |= {"num_waveguides": 1, "num_users": 1, "max_episode_steps": 30}
    planner, ao = scores(["planner", "ao"], "reward", "PinchPower-v0", 8, **settings)
    assert planner > ao + 1


RZF = {"access": "linear", "tx_power_dbm": 10}
NOMA = {"access": {"model": "noma", "power": "action"}, "tx_power_dbm": 10}
FADING = {"rician_k_db": 10, "blockage_hold_s": 5, "epsilon": 0.02}


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"reward": "outage", "tx_power_dbm": 15, **FADING},
        {"reward": "throughput", "access": "zf", "tx_power_dbm": 10},
        {"reward": "min_rate_bps_hz", "actuator_error_m": 0.01, **RZF},
        {"reward": "min_rate_bps_hz", "max_antenna_speed_mps": 0.5, **NOMA},
        {"reward": "efficiency_bps_hz_w", "max_antenna_speed_mps": 2, **NOMA, **FADING},
    ],
    ids=lambda settings: "-".join(settings),
)
def test_no_baseline_is_significantly_better(settings):
    """A quick version of benchmarks/drawn_scenarios.py."""
    room = {"num_waveguides": 2, "num_users": 3, "height_m": 3, "width_m": 10, "epsilon": 0}
    env = gym.make("PinchPower-v0", noise_w=1e-12, max_episode_steps=6, **room | settings)
    ours = evaluate(make_policy("planner", env), env, 8).metrics["reward"]
    for name in "center", "fixed", "above_users", "ao", "pso":
        policy = make_policy(name, env, **({"episodes": 32} if name == "fixed" else {}))
        lead = ours - evaluate(policy, env, 8).metrics["reward"]
        assert lead.mean() + T_95 * lead.std(ddof=1) / np.sqrt(8) >= 0, name


@pytest.mark.parametrize("reward", ["power", "rate"])
@pytest.mark.parametrize("speed_mps", [None, 1])
def test_an_empty_batch_gets_no_actions(speed_mps, reward):
    env = PinchVectorEnv(1, max_antenna_speed_mps=speed_mps, reward=reward)
    observations, _ = env.reset(seed=0)
    actions, _ = make_policy("planner", env).predict(observations[:0])
    assert actions.shape == (0, env.scenario.num_antennas)
