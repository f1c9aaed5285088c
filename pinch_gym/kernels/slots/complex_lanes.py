"""A complex number in each lane, as a pair of `Lanes`, and matrices of them in a buffer.

Along the last axis of such a buffer, the real parts come first and the imaginary parts follow.
"""

from typing import TypeAlias

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lanes import LANES, Lanes, Operand, load, splat, store

ComplexLanes: TypeAlias = tuple[Lanes, Lanes]

REAL = 0
IMAG = LANES
COMPLEX_LANES = 2 * LANES


@inline
def zero() -> ComplexLanes:
    """Return 0 in every lane."""
    return splat(0.0), splat(0.0)


@inline
def entry(matrix: StridedBuffer, i: int, j: int) -> ComplexLanes:
    """Return matrix[i, j]."""
    return load(matrix, (i, j, REAL)), load(matrix, (i, j, IMAG))


@inline
def set_entry(matrix: StridedBuffer, i: int, j: int, value: ComplexLanes) -> None:
    """Write matrix[i, j]."""
    store(matrix, (i, j, REAL), value[0])
    store(matrix, (i, j, IMAG), value[1])


@inline
def scaled(a: ComplexLanes, factor: Operand) -> ComplexLanes:
    """Return a times a real factor."""
    return a[0] * factor, a[1] * factor


@inline
def abs_squared(a: ComplexLanes) -> Lanes:
    """Return |a|²."""
    return a[0] * a[0] + a[1] * a[1]


@inline
def plus_product(total: ComplexLanes, a: ComplexLanes, b: ComplexLanes) -> ComplexLanes:
    """Return total + a b."""
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]


@inline
def minus_product(total: ComplexLanes, a: ComplexLanes, b: ComplexLanes) -> ComplexLanes:
    """Return total − a b."""
    return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]


@inline
def plus_conj_product(total: ComplexLanes, a: ComplexLanes, b: ComplexLanes) -> ComplexLanes:
    """Return total + conj(a) b."""
    return total[0] + a[0] * b[0] + a[1] * b[1], total[1] + a[0] * b[1] - a[1] * b[0]


@inline
def minus_conj_product(total: ComplexLanes, a: ComplexLanes, b: ComplexLanes) -> ComplexLanes:
    """Return total − conj(a) b."""
    return total[0] - a[0] * b[0] - a[1] * b[1], total[1] - a[0] * b[1] + a[1] * b[0]


@inline
def row_length_sq(matrix: StridedBuffer, i: int, size: int) -> Lanes:
    """Return the squared length of row i, which has `size` entries."""
    total = splat(0.0)
    for n in range(size):
        total = total + abs_squared(entry(matrix, i, n))
    return total


@inline
def cross_gain(left: StridedBuffer, i: int, right: StridedBuffer, j: int, size: int) -> Lanes:
    """Return |left_iᴴ right_j|² for two rows of `size` entries."""
    total = zero()
    for n in range(size):
        total = plus_conj_product(total, entry(left, i, n), entry(right, j, n))
    return abs_squared(total)
