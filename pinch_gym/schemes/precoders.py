"""The directions of linear precoders, which in the uplink are also those of linear receivers.

Each function takes channels h_m as rows, shape (B, M, N), and returns a direction of length 1 for
each, in the same shape. A row of zeros gets zeros, and changes nothing for the others.
"""

from pinch_gym.physics.arrays import Array, device_of, namespace
from pinch_gym.physics.linear_systems import solve_loaded
from pinch_gym.schemes.vectors import squared_length, unit_vectors

_MAX_INVERSE = 1e9  # the nulls may cost a user about 90 dB; beyond that, rounding decides them


def mrt_directions(channel: Array) -> Array:
    """Maximum-ratio transmission (MRT) or combining (MRC): along h_m."""
    return unit_vectors(channel)


def zf_directions(channel: Array) -> Array:
    """Zero-forcing (ZF): along the rows of (H Hᴴ)⁻¹ H, so that no user hears another's beam.

    A channel that is a combination of the others, as for two users in one place, has no such
    direction, and gets zeros.
    """
    xp = namespace(channel)
    unit = unit_vectors(channel)  # the lengths can differ by hundreds of decibels
    gram = unit @ xp.conj(unit).mT
    identity = xp.eye(gram.shape[-1], dtype=gram.dtype, device=device_of(gram))
    # Solved row by row, so that the rounding in a singular user's row stays out of the others'.
    inverse = solve_loaded(gram.mT, 0.0, xp.broadcast_to(identity, gram.shape)).mT
    is_separable = squared_length(inverse) < _MAX_INVERSE**2
    return unit_vectors(xp.where(is_separable[..., None], inverse @ unit, 0.0))


def mmse_directions(channel: Array, powers: Array) -> Array:
    """Along (I + Σ_k q_k h_k h_kᴴ)⁻¹ h_m, for the powers q over the noise, shape (B, M).

    This is the MMSE receiver of an uplink with the powers q. Every optimal downlink beam has this
    form too (Björnson, Bengtsson and Ottersten, 2014). With equal q it is regularised ZF (RZF).
    """
    return unit_vectors(mmse_filtered(channel, powers, channel))


def mmse_filtered(channel: Array, powers: Array, vectors: Array) -> Array:
    """Return (I + Σ_k q_k h_k h_kᴴ)⁻¹ v for each row v of `vectors`, shape (B, rows, N)."""
    covariance = (powers[..., None] * channel).mT @ namespace(channel).conj(channel)
    return solve_loaded(covariance, 1.0, vectors.mT).mT
