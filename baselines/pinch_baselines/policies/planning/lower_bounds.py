"""Cheap lower bounds on log f at many positions of one antenna, while the others stand still.

The power is f = Σ_m demand_m / λ_m, where λ_m is the largest eigenvalue of user m's channel
covariance. With independent blockage that covariance is diag(v) + u uᴴ, for the links' means u and
variances v. By Weyl's inequality

    λ ≤ max_n v_n + Σ_n |u_n|²,

which bounds f from below without an eigenvalue problem, and is tight where links are seldom clear.
An antenna's v_n and |u_n|² do not depend on the other antennas, so they are tabulated once.
"""

from typing import NamedTuple

from pinch_gym.kernels.compiler.jit import inline, pasted
from pinch_gym.kernels.links import fill_links, place_antennas
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lane_math import log
from pinch_gym.kernels.simd.lanes import LANES, Lanes, load, maximum, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import DEMAND, MEAN_GAIN, SPECULAR_FRACTION, Workspace
from pinch_gym.support.arrays import Floats

_MAX_TABLE_VALUES = 4_000_000  # in each of the two tables, which then take 64 MB together
_TINY_POWER = 1e-300  # keeps the logarithm finite if nobody is present


class LinkMoments(NamedTuple):
    """Tables of the links' v and |u|², each of shape (antennas, positions, padded users)."""

    available: bool  # if not, the tables are empty and there are no bounds
    variance: StridedBuffer
    mean_sq: StridedBuffer


@pasted
def new_link_moments(params: ChannelParams, positions: int) -> LinkMoments:
    """Allocate the tables, provided that the bound holds for the scenario and that they fit."""
    bound_holds = params.per_waveguide == 1 and params.correlation == 0 and not params.rescaled
    fits = params.num_antennas * positions * params.num_lanes <= _MAX_TABLE_VALUES
    available = bound_holds and fits
    shape = (params.num_antennas, positions if available else 0, params.num_lanes)
    return LinkMoments(available, new_buffer(shape), new_buffer(shape))


@inline
def _variance_and_mean_sq(work: Workspace, n: int, m: int) -> tuple[Lanes, Lanes]:
    """Return v and |u|² of the workspace's links from antenna n to the users from m on."""
    gain = load(work.links, (MEAN_GAIN, n, m))
    specular_fraction = load(work.links, (SPECULAR_FRACTION, n, m))
    return gain * (1.0 - specular_fraction), gain * specular_fraction


@inline
def tabulate_moments(x_m: Floats, work: Workspace, moments: LinkMoments, position: int) -> None:
    """Fill one position of every antenna's tables, for the loaded drop and the placement `x_m`."""
    place_antennas(work, x_m, True)
    for m in range(0, work.params.num_lanes, LANES):
        fill_links(work, x_m, x_m, m, True)
        for n in range(len(x_m)):
            variance, mean_sq = _variance_and_mean_sq(work, n, m)
            store(moments.variance, (n, position, m), variance)
            store(moments.mean_sq, (n, position, m), mean_sq)


@inline
def fill_lower_bounds(
    work: Workspace,
    moments: LinkMoments,
    n: int,
    first_position: int,
    out: StridedBuffer,
    row: int,
    start: int,
    stop: int,
) -> None:
    """Write bounds into out[row, start:stop], for antenna n's positions from `first_position` on.

    The other antennas stand where `log_power` last had them. Up to `LANES` values after `stop` are
    overwritten too.
    """
    params = work.params
    for column in range(start, stop + LANES):
        out[row, column] = _TINY_POWER
    for m in range(0, params.num_lanes, LANES):
        others_max_variance = splat(0.0)
        others_mean_sq = splat(0.0)
        for other in range(params.num_waveguides):
            if other != n:
                variance, mean_sq = _variance_and_mean_sq(work, other, m)
                others_max_variance = maximum(others_max_variance, variance)
                others_mean_sq = others_mean_sq + mean_sq
        demand = load(work.rows, (DEMAND, m)) * load(work.users, (PRESENT, m))
        for i in range(stop - start):
            variance = load(moments.variance, (n, first_position + i, m))
            mean_sq = load(moments.mean_sq, (n, first_position + i, m))
            eigenvalue_bound = maximum(others_max_variance, variance) + others_mean_sq + mean_sq
            out[row, start + i] += total(demand / eigenvalue_bound)
    for column in range(start, stop, LANES):  # demands are relative to the largest
        store(out, (row, column), log(load(out, (row, column))) + params.top_level)
