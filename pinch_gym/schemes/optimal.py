"""Optimal beamforming: the least power with which any beams meet every user's SINR target."""

import numpy as np

from pinch_gym.physics.arrays import Array
from pinch_gym.physics.joint_beams import optimal_beams
from pinch_gym.schemes.joint_beams import JointBeams, sinr_with
from pinch_gym.schemes.scheme import Slot
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.users import target_snr
from pinch_gym.support.infeasible import UNREACHABLE_DBM


class OptimalBeams(JointBeams):
    """The beams of least total power, by uplink–downlink duality."""

    name = "optimal"
    is_compiled = True

    def serve(self, slot: Slot) -> dict[str, Array]:
        return {"snr": sinr_with(optimal_beams, slot)}

    def why_infeasible(self, scenario: ScenarioFields) -> str | None:
        """Return a warning unless Σ c/(1 + c) < N, which the targets c need on any channel."""
        targets = target_snr(scenario)
        load = float(np.sum(targets / (1 + targets)))
        if load < scenario.num_waveguides:
            return None
        return (
            f"no power can meet the SINR targets while all {scenario.num_users} users are present: "
            f"the sum of c/(1 + c) over their targets c is {load:.3g}, and must be under "
            f"num_waveguides={scenario.num_waveguides}. Every such period is infeasible and "
            f"reports {UNREACHABLE_DBM:g} dBm, whatever the action; lower snr_target_db or "
            "num_users, or add waveguides"
        )
