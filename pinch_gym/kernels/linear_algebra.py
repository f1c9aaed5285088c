"""Small complex vectors and linear systems in compiled code, in place and without allocating.

`eliminate` is the compiled twin of `physics.linear_systems.solve_positive`.
Vectors are rows of larger scratch arrays, so each function is told how many entries count.
"""

import math

from pinch_gym.kernels.compiler.jit import helper, inline
from pinch_gym.kernels.simd.lane_math import TINY
from pinch_gym.support.arrays import Complex

SINGULAR = 1e-13  # a pivot that is no larger counts as 0; the matrices have entries near 1


@inline
def abs_sq(value: complex) -> float:
    """Return |value|²."""
    return value.real**2 + value.imag**2


@inline
def scaled(value: complex, factor: float) -> complex:
    """Return value × factor, for which Numba would multiply two complex numbers."""
    return complex(value.real * factor, value.imag * factor)


@inline
def inner(a: Complex, b: Complex, size: int) -> complex:
    """Return aᴴb."""
    product = 0j
    for n in range(size):
        product += a[n].conjugate() * b[n]
    return product


@helper
def normalise(vector: Complex, size: int) -> float:
    """Scale a vector to length 1, and return the squared length that it had. Zero stays zero."""
    length_sq = inner(vector, vector, size).real
    scale = 1 / math.sqrt(max(length_sq, TINY))
    for n in range(size):
        vector[n] = scaled(vector[n], scale)
    return length_sq


@helper
def eliminate(equations: Complex, size: int, columns: int) -> bool:
    """Solve an augmented matrix by Gauss–Jordan elimination; False if a pivot is not positive.

    The columns from `size` on become the solutions, and the others are spoilt. No rows are swapped,
    so the matrix must be positive definite or an M-matrix.
    """
    for pivot in range(size):
        if not equations[pivot, pivot].real > SINGULAR:
            return False
        scale = 1 / equations[pivot, pivot].real
        for column in range(pivot + 1, columns):
            equations[pivot, column] = scaled(equations[pivot, column], scale)
        for row in range(size):
            if row == pivot:
                continue
            factor = equations[row, pivot]
            for column in range(pivot + 1, columns):
                equations[row, column] -= factor * equations[pivot, column]
    return True
