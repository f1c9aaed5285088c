"""Zero-forcing (ZF) at a fixed power, with perfect CSI and greedy user selection."""

import numpy as np

from pinch_gym.schemes.scheme import Scheme, Slot
from pinch_gym.support.arrays import Complex, Floats

_RANK_TOLERANCE = 1e-10  # channels of length 1 with a smaller singular value are dependent


class ScheduledZeroForcing(Scheme):
    """Adds users one by one while the weighted sum rate grows, and gives them equal powers."""

    name = "zf"
    nulls_interference = True
    schedules_users = True
    is_compiled = True

    def serve(self, slot: Slot) -> dict[str, Floats]:
        channels = slot.channel * np.sqrt(slot.tx_power_w / slot.noise_w)[:, None]
        sinr = np.zeros(slot.weights.shape)
        for env, channel in enumerate(channels):
            sinr[env] = zero_forcing_sinr(channel, select_users(channel, slot.weights[env]))
        return {"snr": sinr}


def select_users(channel: Complex, weights: Floats) -> list[int]:
    """Choose users greedily for the weighted sum rate Σ weight · log₂(1 + SINR).

    `channel`, shape (M, N), is scaled by √(P/σ²). `weights` has shape (M,).
    """
    num_users, num_waveguides = channel.shape
    selected: list[int] = []
    sum_rate = 0.0
    while len(selected) < num_waveguides:
        rate_with = np.zeros(num_users)
        for user in range(num_users):
            if user not in selected:
                sinr = zero_forcing_sinr(channel, [*selected, user])
                rate_with[user] = weights @ np.log2(1 + sinr)
        best = int(rate_with.argmax())
        if rate_with[best] <= sum_rate:
            break
        selected.append(best)
        sum_rate = rate_with[best]
    return selected


def zero_forcing_sinr(channel: Complex, selected: list[int]) -> Floats:
    """Return SINR_m = 1/(|S| [(G Gᴴ)⁻¹]_mm) for the set S, whose channels are the rows of G.

    `channel`, shape (M, N), is scaled by √(P/σ²). The result, shape (M,), is 0 for the other
    users, and for all if the rows are linearly dependent.
    """
    sinr = np.zeros(len(channel))
    lengths = np.linalg.norm(channel[selected], axis=1)
    if not selected or not lengths.all():
        return sinr
    unit = channel[selected] / lengths[:, None]  # the lengths can differ by hundreds of decibels
    if np.linalg.matrix_rank(unit, tol=_RANK_TOLERANCE) == len(selected):
        precoder = np.linalg.pinv(unit)  # its column m has the squared length [(G Gᴴ)⁻¹]_mm
        sinr[selected] = (lengths / np.linalg.norm(precoder, axis=0)) ** 2 / len(selected)
    return sinr
