"""Lengths and quotients that stay finite at zero, in their values and in their gradients.

PyTorch's `where` passes on a NaN gradient from the branch that it does not use, so a zero has to
be replaced before the division or the root, and not after it.
"""

from pinch_gym.physics.arrays import Array, abs_squared, device_of, namespace

# A smaller gain or power counts as 0. It is far under any that an env draws, and its inverse can
# still be squared.
NEGLIGIBLE = 1e-150


def squared_length(vectors: Array) -> Array:
    """Return ‖v‖² of complex vectors along the last axis."""
    xp = namespace(vectors)
    return xp.real(xp.vecdot(vectors, vectors))


def unit_vectors(vectors: Array) -> Array:
    """Return v/‖v‖ along the last axis, and zeros for zeros."""
    return vectors * power_or_zero(squared_length(vectors), -0.5)[..., None]


def cross_gains(receivers: Array, senders: Array) -> Array:
    """Return |receiver_mᴴ sender_k|² at [b, m, k], for vectors that are rows."""
    return abs_squared(namespace(receivers).conj(receivers) @ senders.mT)


def power_or_zero(values: Array, exponent: float) -> Array:
    """Return values**exponent, and 0 where a value is negligible."""
    xp = namespace(values)
    counts = values > NEGLIGIBLE
    return xp.where(counts, xp.where(counts, values, 1.0) ** exponent, 0.0)


def shares_of(values: Array) -> Array:
    """Return values over their sum along the last axis, and zeros for zeros."""
    return values * power_or_zero(namespace(values).sum(values, axis=-1, keepdims=True), -1)


def take_users(values: Array, users: Array) -> Array:
    """Return values[b, users[b, k]] at [b, k], for values of shape (B, M, ...)."""
    drops = namespace(values).arange(values.shape[0], device=device_of(values))
    return values[drops[:, None], users]
