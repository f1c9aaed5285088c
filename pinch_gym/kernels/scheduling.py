"""Zero-forcing with greedy user selection, at a fixed power.

The compiled twin of `schemes.scheduled_zf.ScheduledZeroForcing.serve`. Users are added best first,
while the weighted sum rate Σ ω log(1 + SINR) grows.

A set S shares the power equally, so SINR_k = P/(σ² |S| d_k) with d_k = [(G Gᴴ)⁻¹]_kk. By
Gram–Schmidt, each user's channel is kept as Σ_k c_k g_k + r, with the coefficients c and a residual
r that is orthogonal to the selected channels. Adding that user gives it d = 1/‖r‖², and raises each
d_k by |c_k|²/‖r‖². Channels are multiplied by √(P/σ²), so their squares are SNRs.
"""

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.scratch import (
    INVERSE_GRAM,
    NEW_COEFFICIENT_IM,
    NEW_COEFFICIENT_RE,
    NEW_RESIDUAL_IM,
    NEW_RESIDUAL_RE,
    SELECTED_USER,
)
from pinch_gym.kernels.simd.lane_math import TINY, log
from pinch_gym.kernels.simd.lanes import LANES, below, load, splat, sqrt, store
from pinch_gym.kernels.user_rows import WEIGHT
from pinch_gym.kernels.workspace import (
    CANDIDATE_SUM_RATE,
    CHANNEL_IM,
    CHANNEL_RE,
    COEFFICIENT_IM,
    COEFFICIENT_RE,
    FULL_POWER_SNR,
    RESIDUAL_IM,
    RESIDUAL_RE,
    RESIDUAL_SQ,
    SNR_PER_W,
    Workspace,
)
from pinch_gym.support.arrays import Floats

_DEPENDENT = 1e-20  # a channel with less than this share of its power in r adds no direction


@extension
def serve_selected_users(work: Workspace, snr: Floats) -> None:
    """Select users, and put each user's SINR into `snr`. That of the others is 0."""
    size = work.params.num_waveguides
    _start_residuals(work)
    count = 0
    sum_rate = 0.0
    while count < size:
        user = _best_candidate(work, count)
        if not work.users[CANDIDATE_SUM_RATE, user] > sum_rate:
            break
        sum_rate = work.users[CANDIDATE_SUM_RATE, user]
        _select(work, count, user)
        if count + 1 < size:  # else nobody more can be added
            _orthogonalise(work, count)
        count += 1

    streams = work.extras.streams
    for m in range(len(snr)):
        snr[m] = 0.0
    for k in range(count):
        snr[int(streams[SELECTED_USER, k])] = 1 / (count * streams[INVERSE_GRAM, k])


@inline
def _start_residuals(work: Workspace) -> None:
    """Make each user's whole channel its residual, as nobody is selected yet."""
    links = work.links
    for m in range(0, work.params.num_lanes, LANES):
        scale = sqrt(load(work.rows, (SNR_PER_W, m)) * work.params.tx_power_w)
        full_power_snr = splat(0.0)
        for n in range(work.params.num_waveguides):
            real = load(links, (CHANNEL_RE, n, m)) * scale
            imag = load(links, (CHANNEL_IM, n, m)) * scale
            store(links, (RESIDUAL_RE, n, m), real)
            store(links, (RESIDUAL_IM, n, m), imag)
            full_power_snr = full_power_snr + (real * real + imag * imag)
        store(work.users, (FULL_POWER_SNR, m), full_power_snr)
        store(work.users, (RESIDUAL_SQ, m), full_power_snr)


@inline
def _best_candidate(work: Workspace, count: int) -> int:
    """Fill CANDIDATE_SUM_RATE, with `count` users selected so far, and return the best user."""
    users = work.users
    streams = work.extras.streams
    power_share = 1 / (count + 1)
    for m in range(0, work.params.num_lanes, LANES):
        residual_sq = load(users, (RESIDUAL_SQ, m))
        own_sinr = residual_sq * power_share
        sum_rate = load(users, (WEIGHT, m)) * log(1.0 + own_sinr)
        for k in range(count):
            c_re = load(work.links, (COEFFICIENT_RE, k, m))
            c_im = load(work.links, (COEFFICIENT_IM, k, m))
            # The new d_k over the candidate's own d.
            penalty = streams[INVERSE_GRAM, k] * residual_sq + (c_re * c_re + c_im * c_im)
            weight = users[WEIGHT, int(streams[SELECTED_USER, k])]
            sum_rate = sum_rate + weight * log(1.0 + own_sinr / (penalty + TINY))
        independent = below(_DEPENDENT * load(users, (FULL_POWER_SNR, m)), residual_sq)
        store(users, (CANDIDATE_SUM_RATE, m), sum_rate * independent)
    best = 0
    for m in range(work.params.num_users):
        if users[CANDIDATE_SUM_RATE, m] > users[CANDIDATE_SUM_RATE, best]:
            best = m
    return best


@inline
def _select(work: Workspace, count: int, user: int) -> None:
    """Make `user` the selected user number `count`, and update every d_k."""
    links = work.links
    streams = work.extras.streams
    inverse_residual_sq = 1 / work.users[RESIDUAL_SQ, user]
    for n in range(work.params.num_waveguides):
        streams[NEW_RESIDUAL_RE, n] = links[RESIDUAL_RE, n, user]
        streams[NEW_RESIDUAL_IM, n] = links[RESIDUAL_IM, n, user]
    for k in range(count):
        c_re, c_im = links[COEFFICIENT_RE, k, user], links[COEFFICIENT_IM, k, user]
        streams[NEW_COEFFICIENT_RE, k] = c_re
        streams[NEW_COEFFICIENT_IM, k] = c_im
        streams[INVERSE_GRAM, k] += (c_re * c_re + c_im * c_im) * inverse_residual_sq
    streams[SELECTED_USER, count] = user
    streams[INVERSE_GRAM, count] = inverse_residual_sq


@inline
def _orthogonalise(work: Workspace, newest: int) -> None:
    """Take the direction of the `newest` selected user out of every user's residual."""
    links = work.links
    streams = work.extras.streams
    inverse_residual_sq = streams[INVERSE_GRAM, newest]
    for m in range(0, work.params.num_lanes, LANES):
        # The coefficient c of the new user's channel, by projection onto its residual.
        c_re, c_im = splat(0.0), splat(0.0)
        for n in range(work.params.num_waveguides):
            r_re, r_im = load(links, (RESIDUAL_RE, n, m)), load(links, (RESIDUAL_IM, n, m))
            new_re, new_im = streams[NEW_RESIDUAL_RE, n], streams[NEW_RESIDUAL_IM, n]
            c_re = c_re + (r_re * new_re + r_im * new_im)
            c_im = c_im + (r_im * new_re - r_re * new_im)
        c_re = c_re * inverse_residual_sq
        c_im = c_im * inverse_residual_sq

        residual_sq = splat(0.0)
        for n in range(work.params.num_waveguides):
            new_re, new_im = streams[NEW_RESIDUAL_RE, n], streams[NEW_RESIDUAL_IM, n]
            real = load(links, (RESIDUAL_RE, n, m)) - (c_re * new_re - c_im * new_im)
            imag = load(links, (RESIDUAL_IM, n, m)) - (c_re * new_im + c_im * new_re)
            store(links, (RESIDUAL_RE, n, m), real)
            store(links, (RESIDUAL_IM, n, m), imag)
            residual_sq = residual_sq + (real * real + imag * imag)
        store(work.users, (RESIDUAL_SQ, m), residual_sq)

        for k in range(newest):
            new_re, new_im = streams[NEW_COEFFICIENT_RE, k], streams[NEW_COEFFICIENT_IM, k]
            real = load(links, (COEFFICIENT_RE, k, m)) - (c_re * new_re - c_im * new_im)
            imag = load(links, (COEFFICIENT_IM, k, m)) - (c_re * new_im + c_im * new_re)
            store(links, (COEFFICIENT_RE, k, m), real)
            store(links, (COEFFICIENT_IM, k, m), imag)
        store(links, (COEFFICIENT_RE, newest, m), c_re)
        store(links, (COEFFICIENT_IM, newest, m), c_im)
