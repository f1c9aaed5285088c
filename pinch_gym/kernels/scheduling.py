"""Zero-forcing at fixed power, for users who are added best first while Σ w log(1 + SINR) grows.

A set S shares the power equally, so SINR_k = P/(σ² |S| d_k) with d_k = [(H Hᴴ)⁻¹]_kk. Each user's
channel is kept as Σ_k c_k h_k + r, with r at right angles to the chosen channels. Adding that user
gives it d = 1/‖r‖², and raises each d_k by |c_k|²/‖r‖².
"""

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lane_math import log
from pinch_gym.kernels.simd.lanes import LANES, Lanes, below, load, splat, sqrt, store
from pinch_gym.kernels.user_rows import WEIGHT
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    MERIT,
    MIX_IM,
    MIX_RE,
    REMAINDER,
    SNR_PER_W,
    STRENGTH,
    Workspace,
)
from pinch_gym.support.arrays import Complex, Floats

_DEPENDENT = 1e-20  # a channel with less than this share of its power in r adds no direction
# Rows of the scratch array, with a column for each waveguide or chosen user.
_CHOSEN, _LOADS, _PIVOT = range(3)


@inline
def _entry(links: StridedBuffer, plane: int, n: int, m: int) -> tuple[Lanes, Lanes]:
    return load(links, (plane, n, m)), load(links, (plane + 1, n, m))


@inline
def _take_away(
    links: StridedBuffer, plane: int, n: int, m: int, a_re: Lanes, a_im: Lanes, b: complex
) -> Lanes:
    """Subtract a·b from an entry, and return its squared modulus."""
    real, imaginary = _entry(links, plane, n, m)
    real = real - (a_re * b.real - a_im * b.imag)
    imaginary = imaginary - (a_re * b.imag + a_im * b.real)
    store(links, (plane, n, m), real)
    store(links, (plane + 1, n, m), imaginary)
    return real * real + imaginary * imaginary


@inline
def _best_addition(work: Workspace, scratch: Complex, count: int) -> int:
    """Fill MERIT, the weighted sum rate with each user added, and return the best user."""
    links, users, share = work.links, work.users, 1 / (count + 1)
    for m in range(0, work.params.num_lanes, LANES):
        remainder = load(users, (REMAINDER, m))
        merit = load(users, (WEIGHT, m)) * log(1.0 + remainder * share)
        for k in range(count):
            c_re, c_im = _entry(links, MIX_RE, k, m)
            scaled_load = scratch[_LOADS, 0, k].real * remainder + (c_re * c_re + c_im * c_im)
            weight = users[WEIGHT, int(scratch[_CHOSEN, 0, k].real)]
            merit = merit + weight * log(1.0 + remainder * share / (scaled_load + 1e-300))
        store(users, (MERIT, m), merit * below(_DEPENDENT * load(users, (STRENGTH, m)), remainder))
    best = 0
    for m in range(work.params.num_users):
        best = m if users[MERIT, m] > users[MERIT, best] else best
    return best


@inline
def _add(work: Workspace, scratch: Complex, count: int, user: int) -> None:
    links, size = work.links, work.params.num_waveguides
    per_remainder = 1 / work.users[REMAINDER, user]
    pivot = scratch[_PIVOT, 0]  # the user's r, then its c
    for n in range(size):
        pivot[n] = complex(links[CHANNEL_RE, n, user], links[CHANNEL_IM, n, user])
    for k in range(count):
        c = pivot[size + k] = complex(links[MIX_RE, k, user], links[MIX_IM, k, user])
        scratch[_LOADS, 0, k] += (c.real**2 + c.imag**2) * per_remainder
    scratch[_CHOSEN, 0, count], scratch[_LOADS, 0, count] = user, per_remainder
    for m in range(0, work.params.num_lanes if count + 1 < size else 0, LANES):
        a_re, a_im, remainder = splat(0.0), splat(0.0), splat(0.0)
        for n in range(size):
            r_re, r_im = _entry(links, CHANNEL_RE, n, m)
            a_re = a_re + (r_re * pivot[n].real + r_im * pivot[n].imag)
            a_im = a_im + (r_im * pivot[n].real - r_re * pivot[n].imag)
        a_re, a_im = a_re * per_remainder, a_im * per_remainder
        for n in range(size):
            remainder = remainder + _take_away(links, CHANNEL_RE, n, m, a_re, a_im, pivot[n])
        for k in range(count):
            _take_away(links, MIX_RE, k, m, a_re, a_im, pivot[size + k])
        store(links, (MIX_RE, count, m), a_re)
        store(links, (MIX_IM, count, m), a_im)
        store(work.users, (REMAINDER, m), remainder)


@extension
def schedule(work: Workspace, snr: Floats) -> None:
    """Each user's SINR, which is 0 unless it is chosen. CHANNEL becomes r, in units of √SNR."""
    links, scratch, size = work.links, work.extras.system, work.params.num_waveguides
    for m in range(0, work.params.num_lanes, LANES):
        scale, strength = sqrt(load(work.rows, (SNR_PER_W, m)) * work.params.tx_power_w), splat(0.0)
        for n in range(size):
            real, imaginary = _entry(links, CHANNEL_RE, n, m)
            real, imaginary = real * scale, imaginary * scale
            store(links, (CHANNEL_RE, n, m), real)
            store(links, (CHANNEL_IM, n, m), imaginary)
            strength = strength + (real * real + imaginary * imaginary)
        store(work.users, (STRENGTH, m), strength)
        store(work.users, (REMAINDER, m), strength)
    count, merit = 0, 0.0
    while count < size:
        user = _best_addition(work, scratch, count)
        if not work.users[MERIT, user] > merit:
            break
        merit = work.users[MERIT, user]
        _add(work, scratch, count, user)
        count += 1
    for m in range(len(snr)):
        snr[m] = 0.0
    for k in range(count):
        snr[int(scratch[_CHOSEN, 0, k].real)] = 1 / (count * scratch[_LOADS, 0, k].real)
