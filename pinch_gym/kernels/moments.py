"""The channel's moments beyond the paper's model: obstacles, partial blockage, fading, K > 1.

The compiled twin of `physics.covariance` for independent links. A new setting brings every link
here by itself (see `versions.py`), so a new loss or gain belongs in `_fill_path_gain`.
Functions with an argument m treat the `LANES` users from m on.
"""

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.geometry import fill_phase
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.shadows import fill_shadow_loss
from pinch_gym.kernels.simd.lane_math import exp
from pinch_gym.kernels.simd.lanes import Lanes, load, maximum, minimum, splat, sqrt, store
from pinch_gym.kernels.workspace import (
    FEED_GAIN,
    GAIN_SCALE,
    INVERSE_DISTANCE_SQ,
    LINK_MEAN,
    LINK_MEAN_GAIN,
    LINK_VARIANCE,
    LOS_PROBABILITY,
    MEAN_GAIN,
    MEAN_PHASE_IM,
    MEAN_PHASE_RE,
    NEEDS_FILLING,
    PATH_GAIN,
    PHASE_IM,
    PHASE_RE,
    SCALED_LOS_PROBABILITY,
    SHADOW_LOSS,
    SPECULAR_FRACTION,
    Workspace,
)
from pinch_gym.support.arrays import Floats

# Keeps the eigenvalue's root search off its pole. It moves μ by less than rounding does, and no
# blockage draw is this small.
MIN_PROBABILITY = 1e-30
_TINY_MEAN = 1e-150  # gives a mean of 0 a phase; its square is still a normal float


@extension
def fill_general_moments(
    work: Workspace, low_m: Floats, high_m: Floats, m: int, exact: bool
) -> None:
    """Fill each link's PATH_GAIN, phase and moments, and sum them for each waveguide."""
    params = work.params
    for a in range(len(low_m)):
        if not work.antennas[NEEDS_FILLING, a]:
            continue
        _fill_path_gain(work, a, low_m[a], high_m[a], m)
        if params.phased and exact:
            fill_phase(work, a, low_m[a], m)
        elif params.phased or params.correlation > 0:
            # Clear any earlier phase. A box is bounded by adding the means in phase.
            store(work.links, (PHASE_RE, a, m), splat(1.0))
            store(work.links, (PHASE_IM, a, m), splat(0.0))
        _fill_link_moments(work, a, m)
    for n in range(params.num_waveguides):
        _fill_waveguide_moments(work, n, m)


@inline
def _fill_path_gain(work: Workspace, a: int, low_m: float, high_m: float, m: int) -> None:
    """Fill |h|², from which the objective, its gradient and the drawn channel all follow."""
    path_gain = load(work.links, (INVERSE_DISTANCE_SQ, a, m)) * work.antennas[FEED_GAIN, a]
    if len(work.extras.obstacles) > 0:
        fill_shadow_loss(work, a, low_m, high_m, m)
        path_gain = path_gain * exp(0.0 - load(work.links, (SHADOW_LOSS, a, m)))
    store(work.links, (PATH_GAIN, a, m), path_gain)


@inline
def blockage_moments(params: ChannelParams, p: Lanes) -> tuple[Lanes, Lanes]:
    """Return E[b] and E[b²], where b is 1 on a clear link and `blocked_amplitude` on another."""
    blocked = params.blocked_amplitude
    mean = blocked + (1 - blocked) * p
    mean_square = blocked**2 + (1 - blocked**2) * p
    return mean, mean_square


@inline
def _fill_link_moments(work: Workspace, a: int, m: int) -> None:
    """Fill a link's mean, √unfaded_share E[b] h, its mean gain, E[b²] |h|², and its variance."""
    params = work.params
    links = work.links
    p = load(links, (LOS_PROBABILITY, a, m))
    scaled_p = load(links, (SCALED_LOS_PROBABILITY, a, m))
    blocked = params.blocked_amplitude
    if blocked > 0:
        mean, mean_square = blockage_moments(params, p)
        specular = mean * mean / mean_square
        scale = load(work.users, (GAIN_SCALE, m))
        scaled_mean_square = blocked**2 / scale + (1 - blocked**2) * scaled_p
    else:
        specular = p
        scaled_mean_square = scaled_p
    specular = minimum(specular * params.unfaded_share, 1.0)
    mean_gain = load(links, (PATH_GAIN, a, m)) * scaled_mean_square
    store(links, (LINK_MEAN_GAIN, a, m), mean_gain)
    store(links, (LINK_MEAN, a, m), sqrt(mean_gain * specular))
    store(links, (LINK_VARIANCE, a, m), mean_gain * (1.0 - specular))


@inline
def _fill_waveguide_moments(work: Workspace, n: int, m: int) -> None:
    """Sum the means and the variances of waveguide n's links."""
    params = work.params
    links = work.links
    mean_re, mean_im = splat(_TINY_MEAN), splat(0.0)
    variance = splat(0.0)
    for a in range(n * params.per_waveguide, (n + 1) * params.per_waveguide):
        link_mean = load(links, (LINK_MEAN, a, m))
        in_phase = link_mean * load(links, (PHASE_RE, a, m)) if params.phased else link_mean
        mean_re = mean_re + in_phase
        if params.phased:
            mean_im = mean_im + link_mean * load(links, (PHASE_IM, a, m))
        variance = variance + load(links, (LINK_VARIANCE, a, m))
    # The order of the terms decides which product is fused, and so the last bit of the results.
    mean_sq = mean_im * mean_im + mean_re * mean_re
    mean_gain = mean_sq + variance
    store(links, (MEAN_GAIN, n, m), mean_gain)
    store(links, (SPECULAR_FRACTION, n, m), maximum(mean_sq / mean_gain, MIN_PROBABILITY))
    if params.phased:
        inverse_modulus = 1.0 / sqrt(mean_sq)
        store(links, (MEAN_PHASE_RE, n, m), mean_re * inverse_modulus)
        store(links, (MEAN_PHASE_IM, n, m), mean_im * inverse_modulus)
