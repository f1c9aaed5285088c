"""What a job's key leaves out, so that the jobs of earlier releases are found again."""

import functools
from collections.abc import Mapping

from pinch_gym.envs.catalog import env_settings
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import reward_for

# The oldest release whose jobs are still right. Raise it when a fix changes their numbers.
RESULTS_SINCE = "0.1.0"

_IMPROVED_BASELINES = ("fixed", "planner")

# The first release's settings, which are always in the key.
_FIRST_SETTINGS = frozenset(
    {
        "num_waveguides",
        "num_users",
        "length_m",
        "width_m",
        "height_m",
        "carrier_hz",
        "refractive_index",
        "noise_w",
        "snr_target_db",
        "slot_length",
        "epsilon",
        "period_s",
        "waveguide_loss_db_per_m",
        "max_antenna_speed_mps",
        "mobility",
        "blockage_hold_s",
        "blockage_correlation",
        "position_noise_m",
        "tx_power_dbm",
        "reward",
        "reference",
        "max_episode_steps",
    }
)


def has_improved(baseline: str, settings: Mapping[str, object]) -> bool:
    """Return whether a baseline acts otherwise than in 0.1.0, so that its old jobs do not count.

    `fixed` and `planner` have come to follow the real reward. For the least power in the first
    release's model, with exact positions, they did so already.
    """
    if baseline not in _IMPROVED_BASELINES:
        return False
    is_first_model = as_in_first_release(settings).keys() <= _FIRST_SETTINGS
    pays_power = reward_for(settings["reward"]).uses_reference
    return not (is_first_model and pays_power and not settings["position_noise_m"])


def as_in_first_release(settings: Mapping[str, object]) -> Keywords:
    """Return the settings, without those that came after the first release and are at default."""
    defaults = _later_defaults()
    return {
        name: value
        for name, value in settings.items()
        if name not in defaults or value != defaults[name]
    }


@functools.cache
def _later_defaults() -> Keywords:
    defaults = env_settings("PinchPower-v0", {})
    return {name: value for name, value in defaults.items() if name not in _FIRST_SETTINGS}
