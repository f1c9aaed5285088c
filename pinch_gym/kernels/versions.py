"""Choosing the version of the kernels that a scenario needs.

Each kernel is compiled in two versions from one source. The paper's version leaves out every
function that is marked `extension`, so it compiles and runs faster. The general version has them.

The sets here name what a shortcut is known to get right. Any other setting that is not at its
default, and so any new field of `ScenarioFields`, turns the shortcut off.
"""

import dataclasses

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.los_law import split_law

# The paper's version is right for any value of these.
PAPER_VERSION_SETTINGS = frozenset(
    {
        "num_waveguides",
        "num_users",
        "length_m",
        "width_m",
        "height_m",
        "waveguide_offsets_m",
        "carrier_hz",
        "refractive_index",
        "waveguide_loss_db_per_m",
        "radiated_shares",
        "noise_w",
        "snr_target_db",
        "slot_length",
        "tx_power_dbm",
        "epsilon",
        "blockage_hold_s",
        "period_s",
        "max_antenna_speed_mps",
        "mobility",
        "position_noise_m",
        # Only the metrics read these.
        "amplifier_efficiency",
        "circuit_power_w",
        "target_rcs_m2",
        "harvest_efficiency",
        # These act only together with a setting that is not in this set.
        "max_shadow_db",
        "user_height_m",
        "min_spacing_m",
        "phase_alignment",
    }
)
# For any value of these, a waveguide's channel has the paper's mean p h and mean gain p |h|².
PAPER_MOMENTS_SETTINGS = PAPER_VERSION_SETTINGS | {
    "los_law",
    "sites_m",
    "access",
    "fairness_s",
    "csi_error_db",
    "roles",
    "waveguide_spans_m",
    "actuator_error_m",
    "observe_channel",
}
# `slots/drawn_channel.py` is right for any value of these. With others, plain code draws instead.
LANE_CHANNEL_SETTINGS = (PAPER_MOMENTS_SETTINGS - {"phase_alignment"}) | {
    "antennas_per_waveguide",
    "waveguide_spans_m",
    "blockage_loss_db",
    "blockage_correlation",
    "rician_k_db",
    "obstacles",
    "actuator_error_m",
    "observe_channel",
    "roles",
}

_DEFAULTS = {field.name: field.default for field in dataclasses.fields(ScenarioFields)}


def needs_general_version(scenario: ScenarioFields) -> bool:
    """Whether the scenario needs the kernels' extensions."""
    return _changes_others(scenario, PAPER_VERSION_SETTINGS)


def needs_general_moments(scenario: ScenarioFields) -> bool:
    """Whether the scenario's links must go through `moments.py`."""
    return _changes_others(scenario, PAPER_MOMENTS_SETTINGS)


def has_lane_channel(scenario: ScenarioFields) -> bool:
    """Whether the scenario's channel can be drawn with the samples along the lanes."""
    return not _changes_others(scenario, LANE_CHANNEL_SETTINGS)


def _changes_others(scenario: ScenarioFields, settings: frozenset[str]) -> bool:
    """Whether any setting outside `settings` differs from its default."""
    law, _ = split_law(scenario.los_law)  # {"model": "paper"} is the default too
    values = vars(scenario) | {"los_law": law}
    return any(values[name] != _DEFAULTS[name] for name in _DEFAULTS.keys() - settings)
