"""The paper's objective f(x) = Σ_m τ_m c_m σ_m² / λ_m(x), in logarithms, and its gradient."""

import math

from pinch_gym.kernels.compiler.jit import helper, inline
from pinch_gym.kernels.correlated import correlated_excess
from pinch_gym.kernels.eigen import independent_excess
from pinch_gym.kernels.gradients import fill_gradients
from pinch_gym.kernels.links import fill_links, place_antennas
from pinch_gym.kernels.simd.lane_math import exp
from pinch_gym.kernels.simd.lanes import LANES, Lanes, largest, load, maximum, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT, X
from pinch_gym.kernels.workspace import (
    DEMAND,
    EXCESS,
    FRACTION,
    INVERSE_EIGENVALUE,
    INVERSE_SQ,
    LEAST_EXPONENT,
    LOG_DEMAND,
    LOS_SLOPE,
    SHARE,
    STEEPNESS,
    STRONGEST,
    TURN_SLOPE,
    Workspace,
)
from pinch_gym.support.arrays import Floats

_ABSENT = -1e300


@inline
def _level(work: Workspace, m: int) -> Lanes:
    """log(τcσ²/(η BEST))."""
    level = load(work.rows, (LOG_DEMAND, m)) + load(work.users, (LEAST_EXPONENT, m))
    return level + (1.0 - load(work.users, (PRESENT, m))) * _ABSENT


@helper
def log_power_bound(low_m: Floats, high_m: Floats, work: Workspace, exact: bool) -> float:
    """A lower bound on log f (watts) over the box [low, high], or log f itself if `exact`.

    Each user gets the nearest point of each interval, with the waveguide loss of its low end.
    Nobody gives −∞.
    """
    params, users, power = work.params, work.users, splat(0.0)
    place_antennas(work, low_m, exact)
    peak = _ABSENT if params.rescaled else params.top_level
    for m in range(0, params.num_lanes, LANES):
        fill_links(work, low_m, high_m, m, exact)
        if params.correlation > 0:
            correlated_excess(work, m, exact)
        else:
            independent_excess(work, m)
        eigenvalue = load(users, (STRONGEST, m)) + load(users, (EXCESS, m))
        store(users, (INVERSE_EIGENVALUE, m), 1.0 / eigenvalue)
        if params.rescaled:  # then users are summed by log-sum-exp
            peak = max(peak, largest(_level(work, m)))
    for m in range(0, params.num_lanes, LANES):
        weight = exp(_level(work, m) - peak) if params.rescaled else load(work.rows, (DEMAND, m))
        fraction = weight * load(users, (PRESENT, m)) * load(users, (INVERSE_EIGENVALUE, m))
        store(users, (FRACTION, m), fraction)
        power = power + fraction
    return peak + math.log(total(power))


@inline
def log_power(x_m: Floats, work: Workspace) -> float:
    """log f(x) in watts; −∞ when nobody is present."""
    return log_power_bound(x_m, x_m, work, True)


@helper
def log_power_gradient(x_m: Floats, work: Workspace, out: Floats) -> None:
    """After `log_power` at x: ∂ log f/∂x_a = −Σ_m (f_m/f) ∂ log λ_m/∂x_a, where

    −∂ log λ/∂x = SHARE (2Δx/d² + loss) + LOS_SLOPE · 2Δx STEEPNESS + TURN_SLOPE.
    """
    fill_gradients(work, x_m)
    links, power = work.links, splat(0.0)
    for m in range(0, work.params.num_lanes, LANES):
        power = power + load(work.users, (FRACTION, m))
    scale = 1.0 / max(total(power), 1e-300)
    for a in range(len(x_m)):
        slope = splat(0.0)
        for m in range(0, work.params.num_lanes, LANES):
            twice_along_m = (x_m[a] - load(work.users, (X, m))) * 2.0
            spreading = twice_along_m * load(links, (INVERSE_SQ, a, m)) + work.params.loss_per_m
            blocking = (
                twice_along_m * load(links, (STEEPNESS, a, m)) * load(links, (LOS_SLOPE, a, m))
            )
            link = (
                load(links, (SHARE, a, m)) * spreading + blocking + load(links, (TURN_SLOPE, a, m))
            )
            slope = slope + link * load(work.users, (FRACTION, m))
        out[a] = total(slope) * scale


@inline
def log_power_curvature(work: Workspace, a: int) -> float:
    """After the gradient: ∂² log f/∂x_a² if the shares stood still, up to a common factor."""
    links, curvature = work.links, splat(0.0)
    for m in range(0, work.params.num_lanes, LANES):
        spreading = load(links, (SHARE, a, m)) * load(links, (INVERSE_SQ, a, m))
        link = spreading + load(links, (STEEPNESS, a, m)) * load(links, (LOS_SLOPE, a, m))
        curvature = curvature + maximum(link, 0.0 - link) * load(work.users, (FRACTION, m))
    return total(curvature)
