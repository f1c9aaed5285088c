"""Time-division multiple access (TDMA), the paper's scheme: users take turns."""

import math

from pinch_gym.physics.arrays import Array, abs_squared, constant, namespace
from pinch_gym.physics.channel_covariance import covariance_of
from pinch_gym.physics.least_power import dominant_eigenpair
from pinch_gym.schemes.precoders import mrt_directions
from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.settings.users import target_snr


class Tdma(Scheme):
    """Each user has a slot of its own, so nobody interferes."""

    name = "tdma"
    shares_slot = False
    needs_power_budget = False
    is_compiled = True

    def serve(self, slot: Slot) -> dict[str, Array]:
        if slot.scenario.tx_power_dbm is None:
            return {"snr": statistical_beam_snr(slot)}
        return {"snr": mrt_snr(slot)}


def mrt_snr(slot: Slot) -> Array:
    """Return P |gᴴĝ|²/(‖ĝ‖² σ²), the SNR of maximum-ratio transmission (MRT); (B, M).

    With perfect CSI, ĝ = g, that is P ‖g‖²/σ².
    """
    amplitude = namespace(slot.channel).vecdot(slot.channel, mrt_directions(slot.estimate))
    return slot.tx_power_w * abs_squared(amplitude) / slot.noise_w


def statistical_beam_snr(slot: Slot) -> Array:
    """Return c |gᴴν|²/μ, the SNR of the paper's beam, which knows only the covariance; (B, M).

    The beam w = √(c σ²/μ) ν meets the target c on average, as physics/least_power.py explains.
    """
    xp = namespace(slot.channel)
    log_eigenvalue, direction = dominant_eigenpair(covariance_of(slot.scenario, slot.links()))
    gain = abs_squared(xp.vecdot(slot.channel, direction))
    # In logarithms, since under dense blockage the gain is 0 and μ underflows.
    log_gain = xp.where(gain > 0, xp.log(xp.where(gain > 0, gain, 1.0)), -math.inf)
    return constant(target_snr(slot.scenario), like=gain) * xp.exp(log_gain - log_eigenvalue)
