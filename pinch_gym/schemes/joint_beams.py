"""What the schemes share that meet every user's SINR target at once, with the least power."""

from collections.abc import Callable

import numpy as np

from pinch_gym.physics.arrays import NUMPY, Array
from pinch_gym.physics.joint_beams import Beams
from pinch_gym.physics.links import los_channel
from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError

MAX_JOINT_USERS = 128  # their beams cost M³

# From the scenario, the LoS channel (B, M, N) and who is present (B, M) to the beams.
Precoder = Callable[[ScenarioFields, Array, Array], Beams]


class JointBeams(Scheme):
    """Beams for all users in one slot, which are designed on the LoS channel."""

    needs_power_budget = False
    takes_power_budget = False
    has_joint_beams = True

    def check(self, scenario: ScenarioFields) -> None:
        super().check(scenario)
        if self.nulls_interference and scenario.num_users > scenario.num_waveguides:
            raise InputError(
                f"zero-forcing serves at most num_waveguides={scenario.num_waveguides} users at "
                f"once, not {scenario.num_users}; use fewer, set tx_power_dbm to schedule them, "
                'or use access="optimal"'
            )
        if scenario.num_users > MAX_JOINT_USERS:
            raise InputError(
                "the least power for users served at once takes num_users up to "
                f"{MAX_JOINT_USERS}; use fewer, or set tx_power_dbm to schedule them"
            )
        if (np.asarray(scenario.slot_length) != 1).any():
            raise InputError(
                'users served at once share one slot; leave out slot_length, or use "tdma"'
            )


def sinr_with(precoder: Precoder, slot: Slot) -> Floats:
    """Return the SINRs, shape (B, M), that beams for the LoS channel give on the drawn one."""
    channel = los_channel(slot.scenario, slot.links())
    beams = precoder(slot.scenario, channel, NUMPY.asarray(slot.present))
    return slot.sinr(np.asarray(NUMPY.sqrt(beams.power_w)[..., None] * beams.directions))
