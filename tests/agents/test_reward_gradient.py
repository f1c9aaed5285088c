"""The warm start's gradients agree with finite differences of the expected reward."""

import gymnasium as gym
import numpy as np
import pytest

from pinch_agents.training.reward_gradient import Played, is_differentiable, reward_gradient
from pinch_gym import expected_reward, split_action, split_observation
from pinch_gym.envs.layers import sub_envs_of

COPIES = 750
# An error of three wavelengths makes the phases random, so the expected reward has no ripple.
ROOM = {"num_waveguides": 2, "length_m": 8, "width_m": 6, "max_antenna_speed_mps": None}
ROOM |= {"epsilon": 0.03, "actuator_error_m": 0.03}
UPLINK = {"model": "uplink", "receiver": "mrc", "power": "action"}
# In the units of actions. Positions need a long step, since they also change the draws' phases.
POSITION_STEP, POWER_STEP = 0.06, 0.002


@pytest.mark.parametrize(
    ("env_id", "settings", "is_pathwise"),
    [
        ("PinchEfficiency-v0", {"num_users": 3}, True),
        ("PinchSensing-v0", {"num_users": 2, "roles": ["user", "target"], "tx_power_dbm": 0}, True),
        ("PinchNoma-v0", {"access": UPLINK, "rician_k_db": 5, "csi_error_db": -20}, True),
        ("PinchNoma-v0", {"num_users": 2, "reward": {"power_dbm": -1, "moved_m": -0.5}}, False),
    ],
)
def test_the_mean_estimate_is_the_slope_of_the_expected_reward(env_id, settings, is_pathwise):
    env = gym.make(env_id, **ROOM | settings)
    scenario = env.unwrapped.scenario
    task = sub_envs_of(env)[0].settings.task
    observation, _ = env.reset(seed=3)
    count = scenario.num_antennas
    action = np.array([-0.5, 0.6][:count] + [-0.2, -0.45, -0.3][: scenario.num_users])
    lengths = np.repeat([POSITION_STEP, POWER_STEP], [count, scenario.num_users])
    steps = np.diag(lengths)
    ahead, behind = (
        expected_reward(observation, env, action + each, samples=24_000) for each in (steps, -steps)
    )
    slope = (ahead - behind) / (2 * lengths)

    seen = split_observation(np.tile(observation, (COPIES, 1)), scenario)
    x_m = np.tile(split_action(action, scenario).positions_m, (COPIES, 1))
    travel_m = x_m - seen.positions_m
    played = Played(x_m, np.tile(action[count:], (COPIES, 1)), np.abs(travel_m).sum(axis=1))
    gradient = reward_gradient(scenario, task, seen, None, played, 0.2, np.random.default_rng(0))
    per_metre = gradient.x_m + gradient.moved_m[:, None] * np.sign(travel_m)
    estimates = np.hstack([per_metre * scenario.length_m / 2, gradient.controls])

    assert is_differentiable(scenario, task) == is_pathwise
    allowed = 4 * estimates.std(axis=0) / np.sqrt(COPIES) + 0.06 * np.abs(slope) + 1e-3
    np.testing.assert_array_less(np.abs(estimates.mean(axis=0) - slope), allowed)
    assert (allowed < 0.5 * np.abs(slope))[:count].any()  # so the positions' slope is really tested
