"""The paper's objective f(x) = Σ_m τ_m c_m σ_m² / λ_m(x), in logarithms, and its gradient.

p = exp(−ε d²) can be as small as e^-900, so each user's links are divided by its largest p, and
users are summed by log-sum-exp.
"""

import math

from pinch_gym.radio.eigen import correlated_excess, independent_excess, independent_shares
from pinch_gym.radio.layout import (
    BEST_PROBABILITY,
    EXCESS,
    FRACTION,
    GAIN,
    INVERSE_EIGENVALUE,
    INVERSE_SQ,
    LEVEL,
    LOG_WEIGHT,
    LOS_SLOPE,
    PROBABILITY,
    RELATIVE,
    SHARE,
    STRONGEST,
    Room,
    Work,
)
from pinch_gym.support.arrays import Floats
from pinch_gym.support.floor import PRESENT, X, Y
from pinch_gym.support.jit import helper, inline, shared
from pinch_gym.support.lanes import (
    LANES,
    Lanes,
    exp,
    largest,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)

# Keeps the root off its pole. It moves λ by less than rounding does, and no draw is this small.
_LEAST_PROBABILITY = 1e-30
_ABSENT = 1e300


@shared
def waveguide_y_m(room: Room, n: int) -> float:
    return float(((n + 0.5) / room["num_waveguides"] - 0.5) * room["width_m"])


@inline
def distance_sq(room: Room, n: int, x_m: Lanes, user_x_m: Lanes, user_y_m: Lanes) -> Lanes:
    """d² from the point x_m of waveguide n to a user. Takes floats or `Lanes`."""
    along_m, across_m = x_m - user_x_m, waveguide_y_m(room, n) - user_y_m
    return along_m * along_m + (across_m * across_m + room.height_m * room.height_m)


@inline
def _fill_links(low_m: Floats, high_m: Floats, m: int, work: Work) -> tuple[Lanes, Lanes]:
    """Fill the links of the users from m on. Returns their least d² and their largest GAIN."""
    room = work.room
    user_x_m, user_y_m = load(work.users, (X, m)), load(work.users, (Y, m))
    nearest_sq = splat(math.inf)
    for n in range(len(low_m)):
        x_m = minimum(maximum(user_x_m, low_m[n]), high_m[n])
        squared = distance_sq(room, n, x_m, user_x_m, user_y_m)
        store(work.links, (INVERSE_SQ, n, m), squared)
        nearest_sq = minimum(nearest_sq, squared)
    best_probability = exp(nearest_sq * -room.epsilon)
    store(work.users, (BEST_PROBABILITY, m), best_probability)
    strongest = splat(0.0)
    for n in range(len(low_m)):
        squared = load(work.links, (INVERSE_SQ, n, m))
        inverse_sq = 1.0 / squared
        relative = exp((nearest_sq - squared) * room.epsilon)
        gain = relative * (inverse_sq * work.transmission[n])
        probability = maximum(relative * best_probability, _LEAST_PROBABILITY)
        store(work.links, (INVERSE_SQ, n, m), inverse_sq)
        store(work.links, (RELATIVE, n, m), relative)
        store(work.links, (GAIN, n, m), gain)
        store(work.links, (PROBABILITY, n, m), probability)
        strongest = maximum(strongest, gain)
    store(work.users, (STRONGEST, m), strongest)
    return nearest_sq, strongest


@helper
def log_power_bound(low_m: Floats, high_m: Floats, work: Work) -> float:
    """A lower bound on log f (watts) over the box [low, high], exact for a point; −∞ for nobody.

    Each user gets the nearest point of each interval, with the waveguide loss of its low end.
    """
    room, needs = work.room, work.needs
    if room.loss_per_m > 0:
        for n in range(len(low_m)):
            work.transmission[n] = math.exp(-room.loss_per_m * low_m[n])
    peak = -_ABSENT
    for m in range(0, needs.shape[1], LANES):
        nearest_sq, strongest = _fill_links(low_m, high_m, m, work)
        if room.correlation > 0:
            correlated_excess(work, m, room.correlation)
        else:
            store(work.users, (EXCESS, m), independent_excess(work, m, strongest))
        eigenvalue = strongest + load(work.users, (EXCESS, m))
        store(work.users, (INVERSE_EIGENVALUE, m), 1.0 / eigenvalue)
        level = load(needs, (LOG_WEIGHT, m)) + nearest_sq * room.epsilon
        level = level + (load(work.users, (PRESENT, m)) - 1.0) * _ABSENT
        store(work.users, (LEVEL, m), level)
        peak = max(peak, largest(level))
    power = splat(0.0)
    for m in range(0, needs.shape[1], LANES):
        weight = exp(load(work.users, (LEVEL, m)) - peak) * load(work.users, (PRESENT, m))
        fraction = weight * load(work.users, (INVERSE_EIGENVALUE, m))
        store(work.users, (FRACTION, m), fraction)
        power = power + fraction
    return peak + math.log(total(power))


@inline
def log_power(x_m: Floats, work: Work) -> float:
    """log f(x) in watts; −∞ when nobody is present."""
    return log_power_bound(x_m, x_m, work)


@inline
def fill_shares(work: Work) -> None:
    """After `log_power`: SHARE and LOS_SLOPE, which the correlated case has filled already."""
    if work.room.correlation == 0:
        for m in range(0, work.links.shape[2], LANES):
            independent_shares(work, m)


@helper
def log_power_gradient(x_m: Floats, work: Work, out: Floats) -> None:
    """After `log_power` at x: ∂ log f/∂x_n = −Σ_m (f_m/f) ∂ log λ_m/∂x_n, where

    −∂ log λ/∂x_n = ν_n² (2Δx/d² + loss) + 2εΔx ∂ log λ/∂ log p_n.
    """
    fill_shares(work)
    room, power = work.room, splat(0.0)
    for m in range(0, work.links.shape[2], LANES):
        power = power + load(work.users, (FRACTION, m))
    scale = 1.0 / max(total(power), 1e-300)
    for n in range(len(x_m)):
        slope = splat(0.0)
        for m in range(0, work.links.shape[2], LANES):
            twice_along_m = (x_m[n] - load(work.users, (X, m))) * 2.0
            spreading = twice_along_m * load(work.links, (INVERSE_SQ, n, m)) + room.loss_per_m
            blocking = twice_along_m * room.epsilon * load(work.links, (LOS_SLOPE, n, m))
            link = load(work.links, (SHARE, n, m)) * spreading + blocking
            slope = slope + link * load(work.users, (FRACTION, m))
        out[n] = total(slope) * scale
