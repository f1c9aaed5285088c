"""Max-min beamforming: the beams that give all users the highest common SINR.

By uplink–downlink duality they point along the MMSE receivers of an uplink with the same budget.
Receivers and uplink powers are improved in turn (Schubert and Boche, 2004), which takes a few
rounds. Channels are scaled by √(P/σ²), so the noise is 1, and powers are shares of the budget.
"""

from pinch_gym.physics.arrays import Array, is_diagonal, namespace
from pinch_gym.schemes.iteration import iterate
from pinch_gym.schemes.precoders import mmse_directions
from pinch_gym.schemes.vectors import (
    NEGLIGIBLE,
    cross_gains,
    power_or_zero,
    shares_of,
    squared_length,
)

_MAX_ROUNDS = 50
_CONVERGED = 1e-9  # the search ends when no uplink power changes by more than this share of itself
_MAX_SQUARINGS = 64  # the power 2⁶⁴ of a matrix separates any eigenvalues that floats tell apart
_EIGENVECTOR_CONVERGED = 1e-8  # a squaring that changes it by this share leaves an error of 10⁻¹⁶


def max_min_beams(channel: Array) -> tuple[Array, Array]:
    """Return the directions, (B, M, N), and the shares, (B, M). A row of zeros gets no beam."""
    start = shares_of(power_or_zero(squared_length(channel), -1))
    uplink_shares = iterate(_uplink_round, start, channel, max_rounds=_MAX_ROUNDS)
    directions = mmse_directions(channel, uplink_shares)
    return directions, _balanced_shares(cross_gains(channel, directions))


def _uplink_round(shares: Array, channel: Array) -> tuple[Array, Array]:
    receivers = mmse_directions(channel, shares)
    balanced = _balanced_shares(cross_gains(receivers, channel))
    return balanced, _is_unchanged(shares, balanced, _CONVERGED)


def _balanced_shares(gains: Array) -> Array:
    """Return the shares a that sum to 1 and give every user one SINR γ, for gains (B, M, M).

    The equations a_m/γ = (Σ_{k≠m} gain_mk a_k + Σ_k a_k)/gain_mm say that a is an eigenvector.
    """
    xp = namespace(gains)
    own_gains = xp.linalg.diagonal(gains)
    crosstalk = xp.where(is_diagonal(gains), 0.0, gains)
    coupling = (crosstalk + 1) * power_or_zero(own_gains, -1)[..., None]
    return _perron_vector(xp.where(own_gains[..., None, :] > NEGLIGIBLE, coupling, 0.0))


def _perron_vector(matrix: Array) -> Array:
    """Return the dominant eigenvector, with a sum of 1, of matrices without a negative entry.

    Repeated squaring subtracts nothing. So unlike `eig`, it finds the small entries as accurately
    as the large ones, from which they can differ by hundreds of decibels.
    """
    xp = namespace(matrix)
    matrix = _with_unit_sum(matrix)
    # Users who mostly hear each other give an eigenvalue near minus the largest. A shift by about
    # the largest keeps the eigenvectors, and makes that one small.
    shift = power_or_zero(xp.sum(matrix * matrix.mT, axis=(-2, -1), keepdims=True), 0.5)
    shifted = xp.where(is_diagonal(matrix), matrix + shift, matrix)
    power = iterate(_squared, shifted, max_rounds=_MAX_SQUARINGS)
    return shares_of(xp.vecdot(matrix, xp.sum(power, axis=-1)[..., None, :]))


def _squared(matrix: Array) -> tuple[Array, Array]:
    xp = namespace(matrix)
    square = _with_unit_sum(matrix @ matrix)
    before = xp.sum(matrix, axis=-1)
    return square, _is_unchanged(before, xp.sum(square, axis=-1), _EIGENVECTOR_CONVERGED)


def _with_unit_sum(matrix: Array) -> Array:
    return matrix * power_or_zero(namespace(matrix).sum(matrix, axis=(-2, -1), keepdims=True), -1)


def _is_unchanged(before: Array, after: Array, tolerance: float) -> Array:
    xp = namespace(before)
    return xp.all(xp.abs(after - before) <= tolerance * after + NEGLIGIBLE, axis=-1)
