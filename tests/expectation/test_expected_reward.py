"""`expected_reward` against the rewards that real steps pay."""

import gymnasium
import numpy as np
import pytest

import pinch_gym
from pinch_gym import expected_reward

SMALL = {"num_users": 3, "num_waveguides": 2, "length_m": 12, "width_m": 8, "epsilon": 0.02}
STILL = SMALL | {"mobility": "static"}
POWERED = {"tx_power_dbm": 0, "noise_w": 1e-12}
PILLAR = [{"at_m": [6, 0], "radius_m": 1.5, "height_m": 3, "loss_db": 10}]


class Split:
    """Every user gets the same beam, and the action says how strong it is."""

    def controls(self, scenario):
        return {"share": pinch_gym.Control(shape=(1,), low=0, high=1)}

    def serve(self, slot, share):
        phasors = np.exp(1j * np.angle(slot.estimate))
        beams = np.sqrt(share[..., None] * slot.tx_power_w / 3) * phasors
        return {"snr": slot.sinr(beams), "beams": beams, "spare": 1 - share[:, 0]}


def reads_everything(info):
    assert {"outage", "rate_bps_hz", "throughput_bps_hz", "users_m", "radiated_w"} <= info.keys()
    links = info["los"].mean() - info["shadow_db"].mean() / 10 + info["positions_m"].mean() / 10
    return links + (info["reference_dbm"] - info["power_dbm"]) / 10 - info["moved_m"]


CASES = {
    "power": {"reward": "power", "max_antenna_speed_mps": 3},
    "outage": {"reward": "outage", "blockage_correlation": 0.6},
    "fading": POWERED | {"reward": "rate", "rician_k_db": 3, "blockage_loss_db": 10},
    "sites": POWERED | {"reward": "throughput", "antennas_per_waveguide": 2, "sites_m": 9},
    "scheduled": POWERED | {"reward": "throughput", "access": "zf", "obstacles": PILLAR},
    "joint": {"reward": "rate", "access": "optimal", "snr_target_db": -3},
    "weights": {"reward": {"efficiency_bps_hz_w": 1, "moved_m": -0.1, "gap_db": -1}},
    "own scheme": POWERED
    | {"access": Split(), "csi_error_db": -3, "reward": {"min_rate_bps_hz": 1, "spare": 0.1}},
    "own metric": {"reward": "clear", "metrics": {"clear": lambda info: info["los"].sum((1, 2))}},
    "own reward": {
        "reward": reads_everything,
        "reference": "center",
        "metrics": ["radiated_w"],
        "obstacles": PILLAR,
    },
}


def assert_same_mean(real, estimates):
    error = np.sqrt(real.var() / len(real) + estimates.var(ddof=1) / len(estimates))
    assert abs(real.mean() - estimates.mean()) <= 4 * error + 1e-4


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_mean_reward_of_real_steps(name):
    count = 2000
    envs = gymnasium.make_vec("PinchPower-v0", count, **STILL | CASES[name])
    rng = np.random.default_rng(1)
    users_m = rng.uniform((0, -4), (12, 4), (3, 2))
    observations, _ = envs.reset(seed=0, options={"users": users_m})
    action = rng.uniform(-0.8, 0.8, envs.single_action_space.shape)
    estimates = [expected_reward(observations[0], envs, [action], 100, seed) for seed in range(12)]
    _, rewards, *_ = envs.step(np.tile(action, (count, 1)))
    assert_same_mean(rewards, np.array(estimates))
