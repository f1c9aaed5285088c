"""`planner` against the other baselines, on episodes that it was neither fitted nor tuned on."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pinch_baselines import make_policy
from pinch_gym import InputError, PinchEnv, PinchVectorEnv, evaluate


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


def test_it_says_when_it_cannot_read_the_reward():
    with pytest.warns(UserWarning, match="plans for the least power"):
        make_policy("planner", PinchEnv(reward=lambda info: 0.0))


@pytest.mark.parametrize("speed_mps", [None, 1])
def test_an_empty_batch_gets_no_actions(speed_mps):
    env = PinchVectorEnv(1, max_antenna_speed_mps=speed_mps)
    observations, _ = env.reset(seed=0)
    actions, _ = make_policy("planner", env).predict(observations[:0])
    assert actions.shape == (0, env.scenario.num_antennas)
