"""Elementary functions of `Lanes`, accurate to about 1e-15."""

import math

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lanes import (
    LANES,
    Lanes,
    binary_exponent,
    load,
    maximum,
    splat,
    times_power_of_two,
    total,
)
from pinch_gym.support.arrays import Floats

TINY = 1e-300  # keeps a denominator above 0 without changing any real one

# Products of a few numbers as small as e^-300 stay clear of the slow subnormal range.
_MIN_EXPONENT = -300.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LOG2_E = 1.4426950408889634
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # its multiples are exact
_LN2_LOW = -4.2009150726810846e-11  # ln 2 − _LN2_HIGH
_TAYLOR = tuple(1 / math.factorial(k) for k in range(17))


@inline
def nearest_whole(x: Lanes) -> Lanes:
    """Round to the nearest whole number, for |x| < 2^51."""
    return (x + _ROUNDER) - _ROUNDER


@inline
def exp(x: Lanes) -> Lanes:
    """Return e^max(x, −300) for x < 700, as 2^k e^r with |r| ≤ ½ ln 2."""
    x = maximum(x, _MIN_EXPONENT)
    k_in_low_bits = x * _LOG2_E + _ROUNDER
    k = k_in_low_bits - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    # Even and odd powers are summed apart, which halves the chain of dependent operations.
    c = _TAYLOR
    z = r * r
    even = c[2] + z * (c[4] + z * (c[6] + z * (c[8] + z * (c[10] + z * c[12]))))
    odd = c[1] + z * (c[3] + z * (c[5] + z * (c[7] + z * (c[9] + z * c[11]))))
    return times_power_of_two(1.0 + (r * odd + z * even), k_in_low_bits)


@inline
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm of a finite x > 0, as k ln 2 + 2 artanh s with |s| < 0.18."""
    k = binary_exponent(x)
    mantissa = times_power_of_two(x, _ROUNDER - k)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 2 / 11 + z * (2 / 13 + z * (2 / 15 + z * (2 / 17 + z * (2 / 19))))
    series = 2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * series))))
    return k * math.log(2) + s * series


@inline
def phasor(cycles: Lanes) -> tuple[Lanes, Lanes]:
    """Return the cosine and sine of 2π · cycles, by doubling a quarter of that angle twice."""
    angle = (cycles - nearest_whole(cycles)) * (math.pi / 2)
    c = _TAYLOR
    z = 0.0 - angle * angle
    cosine = c[8] + z * (c[10] + z * (c[12] + z * (c[14] + z * c[16])))
    cosine = 1.0 + z * (c[2] + z * (c[4] + z * (c[6] + z * cosine)))
    sine = c[7] + z * (c[9] + z * (c[11] + z * (c[13] + z * c[15])))
    sine = angle * (1.0 + z * (c[3] + z * (c[5] + z * sine)))
    cosine, sine = (cosine - sine) * (cosine + sine), 2.0 * cosine * sine
    return (cosine - sine) * (cosine + sine), 2.0 * cosine * sine


@inline
def sum_of(values: Floats) -> float:
    """Sum an array whose length is a multiple of `LANES`."""
    sums = splat(0.0)
    for m in range(0, len(values), LANES):
        sums = sums + load(values, (m,))
    return total(sums)
