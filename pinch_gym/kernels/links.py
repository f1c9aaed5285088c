"""Filling the links: from the geometry to the mean and the variance of each waveguide's channel.

The compiled twin of `physics.links.links_of` and, in the paper's model, of `physics.covariance`.
Functions with an argument m treat the `LANES` users from m on.

Antenna a lies in the interval from low_m[a] to high_m[a]. If `exact`, the two are equal. Otherwise
each link gets the best that any point of this box can give, for branch and bound.

p can be as small as e^−900. In such a `rescaled` scenario, each user's moments are divided by its
GAIN_SCALE. In any other, a link depends on its own antenna alone, and is computed anew only when
that has moved.
"""

import math

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.geometry import distance_sq, guided_m
from pinch_gym.kernels.law_lookup import fill_tabulated_law
from pinch_gym.kernels.moments import MIN_PROBABILITY, fill_general_moments
from pinch_gym.kernels.simd.lane_math import exp
from pinch_gym.kernels.simd.lanes import load, maximum, minimum, splat, store
from pinch_gym.kernels.user_rows import X
from pinch_gym.kernels.workspace import (
    DISTANCE_SQ,
    FEED_DIRECTION,
    FEED_GAIN,
    FILLED_X,
    GAIN_SCALE,
    INVERSE_DISTANCE_SQ,
    LOS_EXPONENT,
    LOS_PROBABILITY,
    MAX_MEAN_GAIN,
    MEAN_GAIN,
    NEEDS_FILLING,
    PATH_GAIN,
    RADIATED_SHARE,
    SCALE_EXPONENT,
    SCALED_LOS_PROBABILITY,
    SPECULAR_FRACTION,
    Workspace,
)
from pinch_gym.support.arrays import Floats


@inline
def place_antennas(work: Workspace, low_m: Floats, exact: bool) -> None:
    """Mark the antennas whose links `fill_links` must compute, and fill their FEED_GAIN."""
    params = work.params
    antennas = work.antennas
    reusable = exact and not params.rescaled
    for a in range(len(low_m)):
        needs_filling = not (reusable and antennas[FILLED_X, a] == low_m[a])
        antennas[NEEDS_FILLING, a] = needs_filling
        antennas[FILLED_X, a] = low_m[a] if reusable else math.nan
        if needs_filling:
            _fill_feed_gain(work, a, low_m[a])


@extension
def bound_feed_gains(work: Workspace, high_m: Floats) -> None:
    """After `place_antennas` on a box, take FEED_GAIN at the high end where the feed is nearer."""
    for a in range(len(high_m)):
        if work.rows[FEED_DIRECTION, a] < 0:
            _fill_feed_gain(work, a, high_m[a])


@inline
def _fill_feed_gain(work: Workspace, a: int, x_m: float) -> None:
    gain = work.rows[RADIATED_SHARE, a]
    if work.params.loss_per_m > 0:
        gain *= math.exp(-work.params.loss_per_m * guided_m(work, a, x_m))
    work.antennas[FEED_GAIN, a] = gain


@inline
def fill_links(work: Workspace, low_m: Floats, high_m: Floats, m: int, exact: bool) -> None:
    """Fill each link's LoS probability and gain, and each waveguide's moments.

    Call `place_antennas` first.
    """
    params = work.params
    links = work.links
    for a in range(len(low_m)):
        if work.antennas[NEEDS_FILLING, a]:
            nearest_m = minimum(maximum(load(work.users, (X, m)), low_m[a]), high_m[a])
            squared = distance_sq(work, a, nearest_m, m)
            store(links, (DISTANCE_SQ, a, m), squared)
            store(links, (LOS_EXPONENT, a, m), squared * params.epsilon)
    if params.tabulated:
        fill_tabulated_law(work, low_m, high_m, m, exact)
    if params.rescaled:
        _fill_gain_scale(work, m)

    scale_exponent = load(work.users, (SCALE_EXPONENT, m))
    scale = load(work.users, (GAIN_SCALE, m))
    for a in range(len(low_m)):
        if work.antennas[NEEDS_FILLING, a]:
            scaled_p = exp(scale_exponent - load(links, (LOS_EXPONENT, a, m)))
            p = maximum(scaled_p * scale, MIN_PROBABILITY)
            # The slow division stands here, where it overlaps with the exponential.
            inverse_sq = 1.0 / load(links, (DISTANCE_SQ, a, m))
            store(links, (INVERSE_DISTANCE_SQ, a, m), inverse_sq)
            store(links, (SCALED_LOS_PROBABILITY, a, m), scaled_p)
            store(links, (LOS_PROBABILITY, a, m), p)
            if not params.general_moments:
                # Antenna a is all of waveguide a, so u = p h and |u|² + v = p |h|².
                path_gain = inverse_sq * work.antennas[FEED_GAIN, a]
                store(links, (PATH_GAIN, a, m), path_gain)
                store(links, (MEAN_GAIN, a, m), scaled_p * path_gain)
                store(links, (SPECULAR_FRACTION, a, m), p)
    if params.general_moments:
        fill_general_moments(work, low_m, high_m, m, exact)

    max_gain = splat(0.0)
    for n in range(params.num_waveguides):
        max_gain = maximum(max_gain, load(links, (MEAN_GAIN, n, m)))
    store(work.users, (MAX_MEAN_GAIN, m), max_gain)


@inline
def _fill_gain_scale(work: Workspace, m: int) -> None:
    """Fill GAIN_SCALE with the largest p, or with a blocked link's gain if that is larger."""
    blocked = work.params.blocked_amplitude
    exponent = splat(-2 * math.log(blocked) if blocked > 0 else math.inf)
    for a in range(work.params.num_antennas):
        exponent = minimum(exponent, load(work.links, (LOS_EXPONENT, a, m)))
    store(work.users, (SCALE_EXPONENT, m), exponent)
    store(work.users, (GAIN_SCALE, m), exp(0.0 - exponent))
