"""Vector operations for compiled code that must not allocate."""

from pinch_gym.kernels.compiler.jit import inline, shared
from pinch_gym.support.arrays import Floats


@shared
def copy_into(target: Floats, source: Floats) -> None:
    """`target[:] = source`, for which Numba might make a temporary copy."""
    for n in range(len(source)):
        target[n] = source[n]


@inline
def dot(first: Floats, second: Floats) -> float:
    """The inner product."""
    product = 0.0
    for n in range(len(first)):
        product += first[n] * second[n]
    return product


@inline
def add_and_dot(target: Floats, factor: float, source: Floats, other: Floats) -> float:
    """`target += factor * source`, and return `dot(other, target)`. One loop is faster than two."""
    product = 0.0
    for n in range(len(target)):
        entry = target[n] + factor * source[n]
        target[n] = entry
        product += other[n] * entry
    return product


@inline
def max_norm(vector: Floats) -> float:
    """The largest magnitude of an entry."""
    largest = 0.0
    for n in range(len(vector)):
        largest = max(largest, abs(vector[n]))
    return largest
