"""WMMSE: beams at a local maximum of the weighted sum rate (Shi, Razaviyayn, Luo and He, 2011).

Channels are scaled by √(P/σ²), so the noise and the budget are 1. One round is

    u_m = h_mᴴ w_m / (Σ_k |h_mᴴ w_k|² + 1),    v_m = weight_m (1 + SINR_m)
    w_m ∝ v_m u_m (Σ_k v_k |u_k|² h_k h_kᴴ + μ I)⁻¹ h_m,    μ = Σ_k v_k |u_k|²

with one factor for all beams that spends the budget. This μ comes from letting the receivers
scale with that factor. It needs no bisection, and no round lowers the weighted sum rate.
"""

from pinch_gym.physics.arrays import Array, abs_squared, is_diagonal, namespace
from pinch_gym.schemes.iteration import iterate
from pinch_gym.schemes.precoders import mmse_directions, mmse_filtered
from pinch_gym.schemes.scheduled_zf import greedy_zf_beams
from pinch_gym.schemes.vectors import power_or_zero, shares_of, squared_length

_MAX_ROUNDS = 500
_CONVERGED = 1e-6  # the search ends when a round gains less than this share of the sum rate


def wmmse_beams(channel: Array, weights: Array) -> Array:
    """Return the better result of two starts: RZF, and ZF to greedily selected users.

    `channel` and the beams have shape (B, M, N), and `weights` (B, M). A row of zeros gets no beam.
    """
    xp = namespace(channel)
    count = channel.shape[0]
    equal_shares = shares_of(xp.astype(squared_length(channel) > 0, weights.dtype))
    rzf = _within_budget(mmse_directions(channel, equal_shares))
    starts = xp.concat([rzf, greedy_zf_beams(channel, weights)])

    channel = xp.concat([channel, channel])
    weights = xp.concat([weights, weights])
    beams = iterate(_round, starts, channel, weights, max_rounds=_MAX_ROUNDS)
    sum_rate = _sum_rate(_received(channel, beams)[1], weights)
    is_first_better = sum_rate[:count] >= sum_rate[count:]
    return xp.where(is_first_better[:, None, None], beams[:count], beams[count:])


def _round(beams: Array, channel: Array, weights: Array) -> tuple[Array, Array]:
    xp = namespace(channel)
    receivers, sinr = _received(channel, beams)
    mse_weights = weights * (1 + sinr)
    dual_powers = mse_weights * abs_squared(receivers)
    per_multiplier = power_or_zero(xp.sum(dual_powers, axis=-1, keepdims=True), -1)
    filtered = mmse_filtered(channel, dual_powers * per_multiplier, channel)
    improved = _within_budget((mse_weights * per_multiplier * receivers)[..., None] * filtered)

    sum_rate = _sum_rate(sinr, weights)
    gain = _sum_rate(_received(channel, improved)[1], weights) - sum_rate
    is_better = (gain >= 0)[:, None, None]  # only rounding can make it worse
    return xp.where(is_better, improved, beams), gain <= _CONVERGED * sum_rate


def _received(channel: Array, beams: Array) -> tuple[Array, Array]:
    """Return each user's MMSE receiver u and its SINR, both of shape (B, M)."""
    xp = namespace(channel)
    amplitudes = xp.conj(channel) @ beams.mT
    own = xp.linalg.diagonal(amplitudes)
    signal = abs_squared(own)
    disturbance = squared_length(xp.where(is_diagonal(amplitudes), 0.0, amplitudes)) + 1
    return own / (signal + disturbance), signal / disturbance


def _sum_rate(sinr: Array, weights: Array) -> Array:
    xp = namespace(sinr)
    return xp.vecdot(weights, xp.log1p(sinr))


def _within_budget(beams: Array) -> Array:
    total = namespace(beams).sum(squared_length(beams), axis=-1)
    return beams * power_or_zero(total, -0.5)[:, None, None]
