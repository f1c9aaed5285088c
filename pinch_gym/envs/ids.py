"""The registered environments."""

from typing import Any

# Released: a change to an env's dynamics, observation or reward needs a new -vN beside the old.
ENV_IDS: dict[str, dict[str, Any]] = {
    "PinchPower-v0": {},
    "PinchTracking-v0": {"max_antenna_speed_mps": 1.0},
    "PinchOutage-v0": {
        "height_m": 3.0,
        "epsilon": 0.02,
        "blockage_hold_s": 5.0,
        "tx_power_dbm": 0.0,
        "reward": "outage",
    },
}
