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

# Products of a few numbers as small as e^-300 stay clear of the slow subnormal range.
_LEAST_EXPONENT = -300.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # its multiples are exact
_LN2_LOW = -4.2009150726810846e-11  # ln 2 − _LN2_HIGH
_TAYLOR = tuple(1 / math.factorial(k) for k in range(17))


@inline
def nearest_whole(x: Lanes) -> Lanes:
    return (x + _ROUNDER) - _ROUNDER


@inline
def exp(x: Lanes) -> Lanes:
    """e^max(x, −300) for x ≤ 0, as 2^k e^r with |r| ≤ ½ ln 2."""
    x = maximum(x, _LEAST_EXPONENT)
    rounded = x * 1.4426950408889634 + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    # Even and odd powers apart, which halves the chain of dependent operations.
    c, s = _TAYLOR, r * r
    even = c[2] + s * (c[4] + s * (c[6] + s * (c[8] + s * (c[10] + s * c[12]))))
    odd = c[1] + s * (c[3] + s * (c[5] + s * (c[7] + s * (c[9] + s * c[11]))))
    return times_power_of_two(1.0 + (r * odd + s * even), rounded)


@inline
def log(x: Lanes) -> Lanes:
    """For finite x > 0, as k ln 2 + 2 artanh s with |s| < 0.18."""
    k = binary_exponent(x)
    mantissa = times_power_of_two(x, _ROUNDER - k)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    tail = 2 / 11 + z * (2 / 13 + z * (2 / 15 + z * (2 / 17 + z * (2 / 19))))
    return k * math.log(2) + s * (
        2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * tail))))
    )


@inline
def phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of 2π·turns, from those of a quarter of the angle."""
    angle = (turns - nearest_whole(turns)) * (math.pi / 2)
    c, z = _TAYLOR, 0.0 - angle * angle
    cosine = c[8] + z * (c[10] + z * (c[12] + z * (c[14] + z * c[16])))
    cosine = 1.0 + z * (c[2] + z * (c[4] + z * (c[6] + z * cosine)))
    sine = c[7] + z * (c[9] + z * (c[11] + z * (c[13] + z * c[15])))
    sine = angle * (1.0 + z * (c[3] + z * (c[5] + z * sine)))
    cosine, sine = (cosine - sine) * (cosine + sine), 2.0 * cosine * sine
    return (cosine - sine) * (cosine + sine), 2.0 * cosine * sine


@inline
def sum_of(values: Floats) -> float:
    """Of an array that is padded to a multiple of `LANES`."""
    summed = splat(0.0)
    for m in range(0, len(values), LANES):
        summed = summed + load(values, (m,))
    return total(summed)
