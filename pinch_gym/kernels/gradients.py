"""How λ answers to each link's power, LoS probability and phase: SHARE, LOS_SLOPE, TURN_SLOPE."""

import math

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.correlated import shared_moment
from pinch_gym.kernels.eigen import fill_eigenvector, weigh_modes
from pinch_gym.kernels.links import blockage_moments
from pinch_gym.kernels.simd.lanes import LANES, Lanes, load, splat, sqrt, store
from pinch_gym.kernels.user_rows import X
from pinch_gym.kernels.workspace import (
    COSINE,
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    EIGENVECTOR_SQ,
    GAIN,
    GUIDE,
    INVERSE_EIGENVALUE,
    INVERSE_SQ,
    LINK_GAIN,
    LINK_MEAN,
    LOS_SLOPE,
    PROBABILITY,
    SHARE,
    SINE,
    TURN_SLOPE,
    Workspace,
)
from pinch_gym.support.arrays import Floats


@inline
def fill_gradients(work: Workspace, x_m: Floats) -> None:
    """After `log_power` at x. In the paper's model they are |ν_n|², |ν_n|² (2 − g_n/λ) and 0."""
    links = work.links
    for m in range(0, work.params.num_lanes, LANES):
        if work.params.mixed:
            _mixed_slopes(work, x_m, m)
            continue
        scale = weigh_modes(work, m)
        inverse_eigenvalue = load(work.users, (INVERSE_EIGENVALUE, m))
        for n in range(work.params.num_waveguides):
            share = load(links, (EIGENVECTOR_SQ, n, m)) * scale
            store(links, (SHARE, n, m), share)
            store(
                links,
                (LOS_SLOPE, n, m),
                share * (2.0 - load(links, (GAIN, n, m)) * inverse_eigenvalue),
            )


@inline
def _weighted_phase(work: Workspace, a: int, m: int) -> tuple[Lanes, Lanes]:
    """y = ν* h/|h|, where ν is the entry of the antenna's waveguide."""
    links, n = work.links, int(work.rows[GUIDE, a])
    real, imaginary = load(links, (EIGENVECTOR_RE, n, m)), load(links, (EIGENVECTOR_IM, n, m))
    if not work.params.phased:
        return real, imaginary
    cosine, sine = load(links, (COSINE, a, m)), load(links, (SINE, a, m))
    return real * cosine + imaginary * sine, real * sine - imaginary * cosine


@extension
def _mixed_slopes(work: Workspace, x_m: Floats, m: int) -> None:
    """From λ = Σ_a |y_a|² LINK_GAIN_a + Σ_{a ≠ b} y_a y_b* E_ab, with the joint moments E."""
    params, links = work.params, work.links
    inverse_eigenvalue = load(work.users, (INVERSE_EIGENVALUE, m))
    fill_eigenvector(work, m)
    sum_re, sum_im = splat(0.0), splat(0.0)
    for a in range(params.num_antennas):
        y_re, y_im = _weighted_phase(work, a, m)
        mean = load(links, (LINK_MEAN, a, m))
        sum_re, sum_im = sum_re + y_re * mean, sum_im + y_im * mean
    for a in range(params.num_antennas):
        y_re, y_im = _weighted_phase(work, a, m)
        mean, y_sq = load(links, (LINK_MEAN, a, m)), y_re * y_re + y_im * y_im
        own = y_sq * load(links, (LINK_GAIN, a, m))
        joint = mean * (y_re * sum_re + y_im * sum_im - y_sq * mean)
        turn = mean * (y_im * sum_re - y_re * sum_im)
        by_los = own + 2.0 * joint
        if params.blocked_amplitude > 0:
            p = load(links, (PROBABILITY, a, m))
            first, second = blockage_moments(params, p)
            by_los = p * (
                own * (1 - params.blocked_amplitude**2) / second
                + joint * (2 * (1 - params.blocked_amplitude)) / first
            )
        for other in range(params.num_antennas if params.correlation > 0 else 0):
            if other != a:
                moment, slope = shared_moment(work, a, other, m)
                their_re, their_im = _weighted_phase(work, other, m)
                real = y_re * their_re + y_im * their_im
                joint, by_los = joint + real * moment, by_los + 2.0 * real * slope
                turn = turn + (y_im * their_re - y_re * their_im) * moment
        store(links, (SHARE, a, m), (own + joint) * inverse_eigenvalue)
        store(links, (LOS_SLOPE, a, m), by_los * inverse_eigenvalue)
        if params.phased:
            outward = (x_m[a] - load(work.users, (X, m))) * sqrt(load(links, (INVERSE_SQ, a, m)))
            per_m = (outward + params.refractive_index) * (-4 * math.pi * params.turns_per_m)
            store(links, (TURN_SLOPE, a, m), turn * inverse_eigenvalue * per_m)
