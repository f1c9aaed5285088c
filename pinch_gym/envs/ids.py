"""The registered environments."""

from typing import Any

# What the tasks with powers in the action share. An error of 1 cm is about a wavelength, so the
# phases of the coming period cannot be aimed at.
_WITH_POWERS: dict[str, Any] = {
    "height_m": 3.0,
    "noise_w": 1e-12,
    "blockage_loss_db": 15.0,
    "actuator_error_m": 0.01,
    "max_antenna_speed_mps": 2.0,
}
_SIX_UNDER_RZF: dict[str, Any] = _WITH_POWERS | {
    "num_users": 6,
    "epsilon": 0.02,
    "tx_power_dbm": 20.0,
    "access": {"model": "linear", "precoder": "rzf", "power": "action"},
}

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
    "PinchEfficiency-v0": {
        **_SIX_UNDER_RZF,
        "reward": "efficiency_bps_hz_w",
        "metrics": ["radiated_w"],
    },
    "PinchSensing-v0": {
        **_SIX_UNDER_RZF,
        "roles": ["user"] * 5 + ["target"],
        "snr_target_db": 13.0,
        "reward": {"throughput_bps_hz": 1.0, "sensing_shortfall_db": -1.0},
        "metrics": ["sensing_snr_db", "radiated_w"],
    },
    "PinchNoma-v0": {
        **_WITH_POWERS,
        "num_waveguides": 1,
        "num_users": 3,
        "width_m": 8.0,
        "epsilon": 0.002,
        "tx_power_dbm": 10.0,
        "access": {"model": "noma", "power": "action"},
        "reward": "min_rate_bps_hz",
        "metrics": ["radiated_w"],
    },
}
