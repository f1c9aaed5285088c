"""Zero-forcing (ZF) for all users at once, at the least power that meets their SINR targets."""

from pinch_gym.physics.arrays import Array
from pinch_gym.physics.joint_beams import zero_forcing_beams
from pinch_gym.schemes.joint_beams import JointBeams, sinr_with
from pinch_gym.schemes.scheme import Slot


class ZeroForcingBeams(JointBeams):
    """On the LoS channel, no user hears another's beam. Blockage and fading spoil those nulls."""

    name = "zf"
    nulls_interference = True
    is_compiled = True

    def serve(self, slot: Slot) -> dict[str, Array]:
        return {"snr": sinr_with(zero_forcing_beams, slot)}
