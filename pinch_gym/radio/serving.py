"""Serving users one at a time: the SNR that the drawn links give."""

import math

from pinch_gym.radio.layout import (
    BEST_PROBABILITY,
    INVERSE_EIGENVALUE,
    INVERSE_SQ,
    SHARE,
    SNR_PER_W,
    TARGET_SNR,
    Work,
)
from pinch_gym.radio.objective import fill_shares
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.jit import inline


@inline
def link_strength(work: Work, m: int, n: int) -> float:
    """What a clear link adds to the sum that `drawn_snr` takes: |h|², or |h||ν| when beamforming.

    Needs `log_power`, and `fill_shares` for the paper's beamformer.
    """
    gain = float(work.links[INVERSE_SQ, n, m] * work.transmission[n])
    return gain if work.room.tx_power_w > 0 else math.sqrt(gain * work.links[SHARE, n, m])


@inline
def drawn_snr(work: Work, m: int, strength: float) -> float:
    """P Σ β|h|²/σ² at fixed power, else |hᴴw|²/σ² = c (Σ β|h||ν|)²/λ."""
    if work.room.tx_power_w > 0:
        return float(work.room.tx_power_w * work.needs[SNR_PER_W, m] * strength)
    inverse_eigenvalue = work.users[INVERSE_EIGENVALUE, m] / work.users[BEST_PROBABILITY, m]
    return float(work.needs[TARGET_SNR, m] * strength * strength * inverse_eigenvalue)


@inline
def serve_in_turn(work: Work, los: Bools, snr: Floats) -> None:
    """After `log_power`: each user's SNR in its own slot."""
    shares_known = work.room.tx_power_w > 0
    for m in range(len(snr)):
        snr[m], strength = 0.0, 0.0
        for n in range(los.shape[1]):
            if los[m, n]:
                if not shares_known:  # in the paper's setting, few periods get this far
                    fill_shares(work)
                    shares_known = True
                strength += link_strength(work, m, n)
        if strength:
            snr[m] = drawn_snr(work, m, strength)
