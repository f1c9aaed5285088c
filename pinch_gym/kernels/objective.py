"""The paper's objective f(x) = Σ_m τ_m c_m σ_m² / μ_m(x), in logarithms, and its gradient.

The compiled twin of `physics.power_dbm`.
"""

import math

from pinch_gym.kernels.compiler.jit import helper, inline
from pinch_gym.kernels.correlated import solve_full_covariance
from pinch_gym.kernels.eigen import solve_secular_equation
from pinch_gym.kernels.gradients import fill_gradients
from pinch_gym.kernels.links import bound_feed_gains, fill_links, place_antennas
from pinch_gym.kernels.simd.lane_math import TINY, exp
from pinch_gym.kernels.simd.lanes import LANES, Lanes, largest, load, maximum, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT, X
from pinch_gym.kernels.workspace import (
    DEMAND,
    EIGENVALUE_EXCESS,
    FEED_DIRECTION,
    GAIN_ELASTICITY,
    INVERSE_DISTANCE_SQ,
    INVERSE_EIGENVALUE,
    IS_USER,
    LOG_DEMAND,
    LOS_DECAY,
    LOS_ELASTICITY,
    MAX_MEAN_GAIN,
    PHASE_GRADIENT,
    SCALE_EXPONENT,
    USER_POWER,
    Workspace,
)
from pinch_gym.support.arrays import Floats

_LOG_OF_ZERO = -1e300  # finite, so that 0 times it is 0


@inline
def _scaled_log_demand(work: Workspace, m: int) -> Lanes:
    """Return log(τcσ²/(η GAIN_SCALE)). Only a user who is present demands anything."""
    log_demand = load(work.rows, (LOG_DEMAND, m)) + load(work.users, (SCALE_EXPONENT, m))
    demands = load(work.users, (PRESENT, m)) * load(work.rows, (IS_USER, m))
    return log_demand + (1.0 - demands) * _LOG_OF_ZERO


@helper
def log_power_bound(low_m: Floats, high_m: Floats, work: Workspace, exact: bool) -> float:
    """Return a lower bound on log f (watts) over the box [low, high], or log f itself if `exact`.

    Each user gets the nearest point of each interval, with the waveguide loss of the end that is
    nearer to the feed. If no user is present, the result is −∞.
    """
    params = work.params
    users = work.users
    place_antennas(work, low_m, exact)
    if not exact:
        bound_feed_gains(work, high_m)
    # The users are summed by log-sum-exp. Without rescaling, its terms are the constant DEMAND.
    max_log_demand = _LOG_OF_ZERO if params.rescaled else params.top_level
    for m in range(0, params.num_lanes, LANES):
        fill_links(work, low_m, high_m, m, exact)
        if params.correlation > 0:
            solve_full_covariance(work, m, exact)
        else:
            solve_secular_equation(work, m)
        eigenvalue = load(users, (MAX_MEAN_GAIN, m)) + load(users, (EIGENVALUE_EXCESS, m))
        store(users, (INVERSE_EIGENVALUE, m), 1.0 / eigenvalue)
        if params.rescaled:
            max_log_demand = max(max_log_demand, largest(_scaled_log_demand(work, m)))

    power = splat(0.0)
    for m in range(0, params.num_lanes, LANES):
        if params.rescaled:
            demand = exp(_scaled_log_demand(work, m) - max_log_demand)
            demand = demand * load(work.rows, (IS_USER, m))
        else:
            demand = load(work.rows, (DEMAND, m))
        user_power = demand * load(users, (PRESENT, m)) * load(users, (INVERSE_EIGENVALUE, m))
        store(users, (USER_POWER, m), user_power)
        power = power + user_power
    return max_log_demand + math.log(total(power))


@inline
def log_power(x_m: Floats, work: Workspace) -> float:
    """Fill the links, and return log f(x) in watts, which is −∞ if nobody is present."""
    return log_power_bound(x_m, x_m, work, True)


@helper
def log_power_gradient(x_m: Floats, work: Workspace, out: Floats) -> None:
    """Put the gradient of log f, per metre, into `out`. Call `log_power` at x first.

    ∂ log f/∂x_a = −Σ_m (f_m/f) ∂ log μ_m/∂x_a, where x acts on μ through the link's path gain, its
    LoS probability and its phase.
    """
    fill_gradients(work, x_m)
    links = work.links
    power = splat(0.0)
    for m in range(0, work.params.num_lanes, LANES):
        power = power + load(work.users, (USER_POWER, m))
    inverse_power = 1.0 / max(total(power), TINY)
    for a in range(len(x_m)):
        gradient = splat(0.0)
        guided_loss_per_m = work.params.loss_per_m * work.rows[FEED_DIRECTION, a]
        for m in range(0, work.params.num_lanes, LANES):
            distance_sq_per_m = (x_m[a] - load(work.users, (X, m))) * 2.0
            spreading_per_m = distance_sq_per_m * load(links, (INVERSE_DISTANCE_SQ, a, m))
            path_loss_per_m = spreading_per_m + guided_loss_per_m
            exponent_per_m = distance_sq_per_m * load(links, (LOS_DECAY, a, m))
            by_los = exponent_per_m * load(links, (LOS_ELASTICITY, a, m))
            by_gain = load(links, (GAIN_ELASTICITY, a, m)) * path_loss_per_m
            by_link = by_gain + by_los + load(links, (PHASE_GRADIENT, a, m))
            gradient = gradient + by_link * load(work.users, (USER_POWER, m))
        out[a] = total(gradient) * inverse_power


@inline
def log_power_curvature(work: Workspace, a: int) -> float:
    """Estimate ∂² log f/∂x_a², up to a factor common to all antennas, for preconditioning.

    It takes the elasticities for constants. Call `log_power_gradient` first.
    """
    links = work.links
    curvature = splat(0.0)
    for m in range(0, work.params.num_lanes, LANES):
        by_gain = load(links, (GAIN_ELASTICITY, a, m)) * load(links, (INVERSE_DISTANCE_SQ, a, m))
        by_los = load(links, (LOS_DECAY, a, m)) * load(links, (LOS_ELASTICITY, a, m))
        by_link = by_gain + by_los
        magnitude = maximum(by_link, 0.0 - by_link)
        curvature = curvature + magnitude * load(work.users, (USER_POWER, m))
    return total(curvature)
