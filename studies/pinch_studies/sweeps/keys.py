"""A cell's key: the digest of its inputs, which later releases must find again."""

import functools
from typing import Any

from pinch_gym.envs.catalog import env_settings
from pinch_gym.support.fingerprints import digest

# The oldest release whose cells are still right. Raise it when a fix changes their numbers.
_RESULTS_SINCE = "0.1.0"
# These are always in the key. Any later setting is in it only when it is not at its default.
_FIRST_SETTINGS = frozenset(
    {"num_waveguides", "num_users", "length_m", "width_m", "height_m", "carrier_hz"}
    | {"refractive_index", "noise_w", "snr_target_db", "slot_length", "epsilon", "period_s"}
    | {"waveguide_loss_db_per_m", "max_antenna_speed_mps", "mobility", "blockage_hold_s"}
    | {"blockage_correlation", "position_noise_m", "tx_power_dbm"}
    | {"reward", "reference", "max_episode_steps"}
)


def cell_key(inputs: dict[str, Any]) -> str:
    defaults = _later_defaults()
    settings = {
        name: value
        for name, value in inputs["settings"].items()
        if name not in defaults or value != defaults[name]
    }
    versions = inputs["versions"] | {"pinch-gym": _RESULTS_SINCE}
    return digest(inputs | {"settings": settings, "versions": versions})


@functools.cache
def _later_defaults() -> dict[str, Any]:
    defaults = env_settings("PinchPower-v0", {})
    return {name: value for name, value in defaults.items() if name not in _FIRST_SETTINGS}
