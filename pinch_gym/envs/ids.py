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
    "PinchArray-v0": {
        "height_m": 3.0,
        "epsilon": 0.02,
        "antennas_per_waveguide": 3,
        "phase_alignment": True,
        "max_antenna_speed_mps": 1.0,
    },
    # The scene of pass-prism (G. Arul Dalton, github.com/iitrky/pass-prism).
    "PinchHall-v0": {
        "length_m": 60.0,
        "width_m": 12.0,
        "height_m": 2.0,
        "num_users": 12,
        "waveguide_loss_db_per_m": 0.08,
        "tx_power_dbm": 10.0,
        "noise_w": 10**-11.5,
        "epsilon": 0.0,
        "rician_k_db": 10.0,
        "access": "zf",
        "fairness_s": 5.0,
        "period_s": 0.1,
        "max_antenna_speed_mps": 2.0,
        "mobility": {"model": "random_waypoint", "speed_mps": [0.75, 2.25]},
        "position_noise_m": 0.2,
        "obstacles": [
            {"radius_m": 0.8, "height_m": 2.2, "loss_db": 30.0, "count": 6, "margin_m": 2.0},
            {
                "radius_m": 0.3,
                "height_m": 1.75,
                "loss_db": 20.0,
                "count": 10,
                "speed_mps": [0.7, 1.3],
            },
        ],
        "max_shadow_db": 40.0,
        "reward": "throughput",
        "max_episode_steps": 800,
    },
}
