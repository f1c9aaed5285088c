"""The least power that meets every user's SINR target at once."""

import numpy as np

from pinch_gym.schemes.scheme import Scheme
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import InputError
from pinch_gym.support.infeasible import UNREACHABLE_DBM

MAX_JOINT_USERS = 128  # their beams cost M³


class JointBeams(Scheme):
    """Beams for all users in one slot, which are designed on the LoS channel."""

    needs_power_budget = False
    takes_power_budget = False
    has_joint_beams = True
    is_compiled = True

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


class ZeroForcingBeams(JointBeams):
    """Zero-forcing (ZF): no user hears another's beam."""

    name = "zf"
    nulls_interference = True


class OptimalBeams(JointBeams):
    """The beams of least total power, by uplink–downlink duality."""

    name = "optimal"

    def why_infeasible(self, scenario: ScenarioFields) -> str | None:
        """N waveguides can give the SINRs c only if Σ c/(1 + c) < N, whatever the channel."""
        targets_db = np.broadcast_to(scenario.snr_target_db, scenario.num_users)
        targets = 10 ** (targets_db / 10)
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
