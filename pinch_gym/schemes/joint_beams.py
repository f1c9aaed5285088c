"""What the schemes share that meet every user's SINR target at once, with the least power."""

from collections.abc import Callable

from pinch_gym.physics.arrays import Array
from pinch_gym.physics.joint_beams import Beams
from pinch_gym.physics.links import los_channel
from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.schemes.shared_slot import check_shared_slot
from pinch_gym.settings.fields import ScenarioFields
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
        check_shared_slot(scenario, "the least power for users served at once", MAX_JOINT_USERS)


def sinr_with(precoder: Precoder, slot: Slot) -> Array:
    """Return the SINRs, shape (B, M), that beams for the LoS channel give on the drawn one."""
    channel = los_channel(slot.scenario, slot.links())
    beams = precoder(slot.scenario, channel, slot.present)
    return slot.sinr(beams.directions, beams.power_w)
