"""The conventional array: as many antennas, fixed half a wavelength apart in mid-room.

It is the env itself with other settings. Each antenna gets a lossless waveguide of its own, and so
its own RF chain, and stays in the middle of it. The guided phase is then the same for all of them,
and changes no SINR.
"""

import numpy as np

from pinch_gym.envs.overrides import Keywords
from pinch_gym.metrics import unlisted_metric
from pinch_gym.scenario import MAX_WAVEGUIDES, Scenario
from pinch_gym.settings.antennas import SPEED_OF_LIGHT_MPS
from pinch_gym.support.checks import InputError
from pinch_studies.comparisons.entries import CONVENTIONAL

_STANDING_STILL = "center"
_CHOOSING_CONTROLS = "ao"
# What the array's geometry follows from, and so must be the same in every episode.
_DECIDE_THE_ARRAY = ("carrier_hz", "num_waveguides", "antennas_per_waveguide")


def array_settings(settings: Keywords) -> Keywords:
    """Return the changes that turn the pinching antennas of these keywords into a fixed array."""
    for name in _DECIDE_THE_ARRAY:
        if name in settings.get("randomize", {}):
            raise InputError(f"{CONVENTIONAL} needs one {name}, but randomize draws it; sweep it")
    count = settings["num_waveguides"] * settings["antennas_per_waveguide"]
    spacing_m = SPEED_OF_LIGHT_MPS / settings["carrier_hz"] / 2
    if count > MAX_WAVEGUIDES or (count - 1) * spacing_m > settings["width_m"]:
        raise InputError(
            f"{CONVENTIONAL} takes up to {MAX_WAVEGUIDES} antennas that fit across the room, not "
            f"{count:,} at {spacing_m:.3g} m apart; use fewer"
        )
    offsets_m = (np.arange(count) - (count - 1) / 2) * spacing_m
    return {
        "num_waveguides": count,
        "antennas_per_waveguide": 1,
        "waveguide_offsets_m": offsets_m.tolist(),
        "waveguide_spans_m": None,
        "waveguide_loss_db_per_m": 0.0,
        "radiated_shares": None,
        "phase_alignment": False,
        "sites_m": None,
        "max_antenna_speed_mps": 0.0,
        "actuator_error_m": 0.0,
    }


def array_policy(scenario: Scenario) -> str:
    """Return the baseline that runs the array. It has only the scheme's controls to choose."""
    return _CHOOSING_CONTROLS if scenario.controls else _STANDING_STILL


def array_description(scenario: Scenario) -> str:
    """Say what the array is, to follow the words "it is"."""
    text = (
        "a fixed array of as many antennas, λ/2 apart in the middle of the room, each with its own "
        "RF chain"
    )
    if scenario.controls:
        controls = " and ".join(unlisted_metric(name).label for name in scenario.controls)
        text += f", and with its {controls} chosen by alternating optimisation"
    return text
