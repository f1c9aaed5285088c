"""Filling the links: from geometry to the mean u and the variance v of each waveguide's channel.

p can be as small as e^-900; in such a scenario each user's moments are divided by its BEST p. In
any other, a link depends on its own antenna alone, and is filled only when that has moved.
Functions with an argument m treat the `LANES` users from m on.
"""

import math

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.law_table import apply_law
from pinch_gym.kernels.shadows import shadow
from pinch_gym.kernels.simd.lane_math import exp, phasor
from pinch_gym.kernels.simd.lanes import Lanes, load, maximum, minimum, splat, sqrt, store
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import (
    BEST,
    COSINE,
    EXPONENT,
    GAIN,
    GUIDE_Y,
    INVERSE_SQ,
    LEAST_EXPONENT,
    LINK_GAIN,
    LINK_MEAN,
    LINK_VARIANCE,
    MEAN_COSINE,
    MEAN_SINE,
    MOVED,
    PLACE,
    POWER,
    PROBABILITY,
    RADIATED,
    RELATIVE,
    SHADOW,
    SINE,
    SPECULAR_FRACTION,
    STRONGEST,
    TRANSMISSION,
    ChannelParams,
    Workspace,
)
from pinch_gym.support.arrays import Floats

# Keeps the root off its pole. It moves λ by less than rounding does, and no draw is this small.
_LEAST_PROBABILITY = 1e-30


@inline
def distance_sq(work: Workspace, a: int, x_m: Lanes, m: int) -> Lanes:
    """d² from the point x of antenna a's waveguide."""
    along_m = x_m - load(work.users, (X, m))
    across_m = work.rows[GUIDE_Y, a] - load(work.users, (Y, m))
    return along_m * along_m + (across_m * across_m + work.params.height_m * work.params.height_m)


@inline
def place_antennas(work: Workspace, low_m: Floats, exact: bool) -> None:
    """Before `fill_links`: PLACE, MOVED and TRANSMISSION."""
    params, antennas = work.params, work.antennas
    lasting = exact and not params.rescaled
    for a in range(len(low_m)):
        moved = antennas[MOVED, a] = not (lasting and antennas[PLACE, a] == low_m[a])
        antennas[PLACE, a] = low_m[a] if lasting else math.nan
        if moved:
            kept = math.exp(-params.loss_per_m * low_m[a]) if params.loss_per_m > 0 else 1.0
            antennas[TRANSMISSION, a] = work.rows[RADIATED, a] * kept


@inline
def fill_links(work: Workspace, low_m: Floats, high_m: Floats, m: int, exact: bool) -> None:
    """For antennas at low = high if `exact`, and else the best that any of the box can give.

    With one antenna and nothing else, u = p h and |u|² + v = p |h|².
    """
    params, links, strongest = work.params, work.links, splat(0.0)
    for a in range(len(low_m)):
        if work.antennas[MOVED, a]:
            nearest_m = minimum(maximum(load(work.users, (X, m)), low_m[a]), high_m[a])
            squared = distance_sq(work, a, nearest_m, m)
            store(links, (INVERSE_SQ, a, m), squared)  # inverted beside the exponential
            store(links, (EXPONENT, a, m), squared * params.epsilon)
    if params.tabulated:
        apply_law(work, low_m, high_m, m, exact)
    if params.rescaled:
        _rescale(work, m)
    least, best = load(work.users, (LEAST_EXPONENT, m)), load(work.users, (BEST, m))
    for a in range(len(low_m)):
        if work.antennas[MOVED, a]:
            relative = exp(least - load(links, (EXPONENT, a, m)))
            inverse_sq = 1.0 / load(links, (INVERSE_SQ, a, m))
            power = inverse_sq * work.antennas[TRANSMISSION, a]
            probability = maximum(relative * best, _LEAST_PROBABILITY)
            store(links, (INVERSE_SQ, a, m), inverse_sq)
            store(links, (RELATIVE, a, m), relative)
            store(links, (POWER, a, m), power)
            store(links, (PROBABILITY, a, m), probability)
            store(links, (GAIN, a, m), relative * power)
            store(links, (SPECULAR_FRACTION, a, m), probability)
    if params.mixed:
        _mix(work, low_m, high_m, m, exact)
    for n in range(params.num_waveguides):
        strongest = maximum(strongest, load(links, (GAIN, n, m)))
    store(work.users, (STRONGEST, m), strongest)


@inline
def _rescale(work: Workspace, m: int) -> None:
    least = splat(
        -2 * math.log(work.params.blocked_amplitude)
        if work.params.blocked_amplitude > 0
        else math.inf
    )
    for a in range(work.params.num_antennas):
        least = minimum(least, load(work.links, (EXPONENT, a, m)))
    store(work.users, (LEAST_EXPONENT, m), least)
    store(work.users, (BEST, m), exp(0.0 - least))


@inline
def fill_phase(work: Workspace, a: int, x_m: float, m: int) -> None:
    """The phase of h, −2π (d + n_e x)/λ."""
    path_m = sqrt(distance_sq(work, a, x_m, m)) + work.params.refractive_index * x_m
    cosine, sine = phasor(path_m * -work.params.turns_per_m)
    store(work.links, (COSINE, a, m), cosine)
    store(work.links, (SINE, a, m), sine)


@inline
def blockage_moments(params: ChannelParams, p: Lanes) -> tuple[Lanes, Lanes]:
    """E[b] and E[b²] for the factor b, which is 1 on a clear link and `leak` on a blocked one."""
    return params.blocked_amplitude + (
        1 - params.blocked_amplitude
    ) * p, params.blocked_amplitude**2 + (1 - params.blocked_amplitude**2) * p


@inline
def _fill_moments(
    work: Workspace, a: int, low_m: float, high_m: float, m: int, exact: bool
) -> None:
    """A link has the mean √steady E[b] h and the power E[b²] |h|²."""
    params, links = work.params, work.links
    power = load(links, (POWER, a, m))
    if len(work.extras.obstacles):
        loss = shadow(work, a, low_m, high_m, m)
        power = power * exp(0.0 - loss)
        store(links, (SHADOW, a, m), loss)
        store(links, (POWER, a, m), power)
    if params.phased and exact:
        fill_phase(work, a, low_m, m)
    elif params.phased or params.shares_slot:  # or no phase was ever filled
        store(links, (COSINE, a, m), splat(1.0))
        store(links, (SINE, a, m), splat(0.0))
    coherence, second = load(links, (PROBABILITY, a, m)), load(links, (RELATIVE, a, m))
    if params.blocked_amplitude > 0:
        first, unscaled = blockage_moments(params, coherence)
        coherence = first * first / unscaled
        second = (
            params.blocked_amplitude**2 / load(work.users, (BEST, m))
            + (1 - params.blocked_amplitude**2) * second
        )
    coherence, gain = minimum(coherence * params.unfaded_share, 1.0), power * second
    store(links, (LINK_GAIN, a, m), gain)
    store(links, (LINK_MEAN, a, m), sqrt(gain * coherence))
    store(links, (LINK_VARIANCE, a, m), gain * (1.0 - coherence))


@extension
def _mix(work: Workspace, low_m: Floats, high_m: Floats, m: int, exact: bool) -> None:
    """The general case, in which a waveguide sums its links' means and variances.

    A box is bounded by adding the means in phase.
    """
    params, links = work.params, work.links
    for a in range(len(low_m)):
        if work.antennas[MOVED, a]:
            _fill_moments(work, a, low_m[a], high_m[a], m, exact)
    for n in range(params.num_waveguides):
        real, imaginary, variance = splat(1e-150), splat(0.0), splat(0.0)
        for a in range(n * params.per_waveguide, (n + 1) * params.per_waveguide):
            mean = load(links, (LINK_MEAN, a, m))
            real = real + (mean * load(links, (COSINE, a, m)) if params.phased else mean)
            if params.phased:
                imaginary = imaginary + mean * load(links, (SINE, a, m))
            variance = variance + load(links, (LINK_VARIANCE, a, m))
        coherent = real * real + imaginary * imaginary
        gain = coherent + variance
        store(links, (GAIN, n, m), gain)
        store(links, (SPECULAR_FRACTION, n, m), maximum(coherent / gain, _LEAST_PROBABILITY))
        if params.phased:
            per_length = 1.0 / sqrt(coherent)
            store(links, (MEAN_COSINE, n, m), real * per_length)
            store(links, (MEAN_SINE, n, m), imaginary * per_length)
