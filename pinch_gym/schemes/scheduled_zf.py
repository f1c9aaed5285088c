"""Zero-forcing (ZF) at a fixed power, with greedy user selection.

A set S shares the power equally, so SINR_k = 1/(|S| ‖z_k‖²). Here z_k is the shortest vector with
h_kᴴ z_k = 1 that the others in S do not hear, and the channels are scaled by √(P/σ²).

A further user's channel is Σ_k c_k h_k + r, with c_k = z_kᴴ h and a residual r that is orthogonal
to S. Adding that user gives it z = r/‖r‖², and takes c_k* z from each z_k.
"""

from typing import NamedTuple

from pinch_gym.physics.arrays import Array, abs_squared, device_of, namespace
from pinch_gym.schemes.scheme import Scheme, Slot, sinr_of
from pinch_gym.schemes.shared_slot import reached_users
from pinch_gym.schemes.vectors import (
    cross_gains,
    power_or_zero,
    squared_length,
    take_users,
    unit_vectors,
)

_DEPENDENT = 1e-20  # a channel with less than this share of its power in r adds no direction


class ScheduledZeroForcing(Scheme):
    """Adds users one by one while the weighted sum rate grows, and gives them equal powers."""

    name = "zf"
    needs_only_channel = True
    nulls_interference = True
    schedules_users = True
    is_compiled = True

    def serve(self, slot: Slot) -> dict[str, Array]:
        xp = namespace(slot.channel)
        _, estimate = reached_users(slot)
        streams = select_users(estimate, slot.weights)
        channel = slot.channel * xp.sqrt(slot.tx_power_w / slot.noise_w)[:, None]
        sinr = sinr_of(cross_gains(take_users(channel, streams.users), streams.beams), 1.0)
        return {"snr": _by_user(sinr[..., None], streams.users, slot.weights.shape[-1])[..., 0]}


class Streams(NamedTuple):
    """The S streams of a batch, in the order of their selection.

    Attributes:
        users: Whom each is for, shape (B, S).
        beams: Whose squared lengths sum to 1, shape (B, S, N); zeros for a stream that is unused.
    """

    users: Array
    beams: Array


def greedy_zf_beams(channel: Array, weights: Array) -> Array:
    """Return the beam of `select_users` for each user, (B, M, N); zeros if it is not selected."""
    streams = select_users(channel, weights)
    return _by_user(streams.beams, streams.users, channel.shape[-2])


def select_users(channel: Array, weights: Array) -> Streams:
    """Choose users greedily for the weighted sum rate Σ weight · log(1 + SINR).

    `channel`, shape (B, M, N), is scaled by √(P/σ²). `weights` has shape (B, M).
    """
    xp = namespace(channel)
    least_residual = _DEPENDENT * squared_length(channel)
    residuals = channel
    nulling = channel[:, :0]  # the z_k so far
    users = xp.zeros_like(weights[:, :0], dtype=xp.int64)
    sum_rate = xp.zeros_like(weights[:, :1])
    is_growing = xp.ones_like(sum_rate, dtype=xp.bool)
    for count in range(1, min(channel.shape[-2:]) + 1):
        # The sum rate with each user as the next one.
        residual_gain = squared_length(residuals)
        own_sinr = residual_gain / count
        coefficients = channel @ xp.conj(nulling).mT
        cost = squared_length(nulling)[:, None] * residual_gain[..., None]
        cost = cost + abs_squared(coefficients)  # each new ‖z_k‖² over the newcomer's ‖z‖²
        others_rates = xp.log1p(own_sinr[..., None] * power_or_zero(cost, -1))
        rate_with = weights * xp.log1p(own_sinr)
        rate_with = rate_with + xp.vecdot(others_rates, take_users(weights, users)[:, None])
        rate_with = xp.where(residual_gain > least_residual, rate_with, 0.0)

        best = xp.argmax(rate_with, axis=-1, keepdims=True)
        is_growing = is_growing & (take_users(rate_with, best) > sum_rate)
        if count > 1 and not xp.any(is_growing):
            break
        sum_rate = take_users(rate_with, best)
        residual = xp.where(is_growing[..., None], take_users(residuals, best), 0.0)
        newest = residual * power_or_zero(squared_length(residual), -1)[..., None]
        nulling = nulling - xp.conj(take_users(coefficients, best)).mT * newest
        nulling = xp.concat([nulling, newest], axis=1)
        users = xp.concat([users, best], axis=1)
        residuals = residuals - xp.vecdot(newest, residuals)[..., None] * residual

    directions = unit_vectors(nulling)
    num_served = xp.sum(squared_length(directions), axis=-1)
    return Streams(users, directions * power_or_zero(num_served, -0.5)[:, None, None])


def _by_user(values: Array, users: Array, num_users: int) -> Array:
    """Put the streams' rows, (B, S, ·), at their users' places among zeros, (B, M, ·)."""
    xp = namespace(values)
    everyone = xp.arange(num_users, device=device_of(values))
    return xp.astype(xp.equal(everyone[:, None], users[:, None, :]), values.dtype) @ values
