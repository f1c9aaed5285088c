"""Time-division multiple access (TDMA), the paper's scheme: users take turns."""

import numpy as np

from pinch_gym.physics.channel_covariance import covariance_of
from pinch_gym.physics.least_power import dominant_eigenpair
from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.settings.users import target_snr
from pinch_gym.support.arrays import Floats


class Tdma(Scheme):
    """Each user has a slot of its own, so nobody interferes."""

    name = "tdma"
    shares_slot = False
    needs_power_budget = False
    is_compiled = True

    def serve(self, slot: Slot) -> dict[str, Floats]:
        if slot.scenario.tx_power_dbm is None:
            return {"snr": statistical_beam_snr(slot)}
        return {"snr": mrt_snr(slot)}


def mrt_snr(slot: Slot) -> Floats:
    """Return P ‖g‖²/σ², the SNR of maximum-ratio transmission (MRT) with perfect CSI; (B, M)."""
    gain = np.sum(np.abs(slot.channel) ** 2, axis=-1)
    return np.asarray(slot.tx_power_w * gain / slot.noise_w)


def statistical_beam_snr(slot: Slot) -> Floats:
    """Return c |gᴴν|²/μ, the SNR of the paper's beam, which knows only the covariance; (B, M).

    The beam w = √(c σ²/μ) ν meets the target c on average, as physics/least_power.py explains.
    """
    log_eigenvalue, direction = dominant_eigenpair(covariance_of(slot.scenario, slot.links()))
    gain = np.abs(np.vecdot(slot.channel, np.asarray(direction))) ** 2
    # In logarithms, since under dense blockage the gain is 0 and μ underflows.
    log_gain = np.log(gain, out=np.full_like(gain, -np.inf), where=gain > 0)
    return np.asarray(target_snr(slot.scenario) * np.exp(log_gain - np.asarray(log_eigenvalue)))
