"""The settings and the helpers that several parts of the script use."""

from pathlib import Path

import gymnasium as gym
from script_tools import attributes, without

FIXTURES = Path(__file__).parents[1] / "fixtures_f363373"
ENV_IDS = ("PinchPower-v0", "PinchTracking-v0", "PinchOutage-v0", "PinchArray-v0", "PinchHall-v0")
SMALL = {"num_waveguides": 2, "num_users": 3, "max_episode_steps": 4}
USERS_M = [[2.0, -5.0], [9.0, 3.0], [14.0, 5.5]]
PILLAR = {"radius_m": 2.0, "height_m": 4.0, "loss_db": 12.0}
OBSTACLES = [
    PILLAR | {"at_m": [8.0, 1.0]},
    PILLAR | {"count": 1, "margin_m": 3.0},
    PILLAR | {"count": 2, "speed_mps": [1.0, 2.0], "height_m": 2.5},
]
RANGES = {
    "height_m": [3, 10],
    "epsilon": {"log_uniform": [0.01, 0.2]},
    "mobility.speed_mps": {"choice": [0.5, 1, 4]},
}
TRACE = {"model": "trace", "path": "inputs/walk.csv", "window_s": 2}


def small(env_id="PinchTracking-v0", **settings):
    return gym.make(env_id, **SMALL | settings)


def scores(evaluation):
    return attributes(evaluation, "seeds", "periods", "metrics")


def lasting(value):
    """A result less its times, its versions, its warnings and the intervals of pooled runs."""
    if isinstance(value, list):
        return [lasting(each) for each in value]
    if not isinstance(value, dict):
        return value
    if value.get("over") == "runs":
        return {"mean": value["mean"]}
    return {key: lasting(each) for key, each in without(value, "warnings").items()}
