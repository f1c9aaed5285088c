"""How λ answers to each link's power, LoS probability and phase: SHARE, LOS_SLOPE, TURN_SLOPE."""

import math

from pinch_gym.radio.correlated import shared_moment
from pinch_gym.radio.eigen import fill_mode, weigh_modes
from pinch_gym.radio.layout import (
    COSINE,
    GAIN,
    GUIDE,
    INVERSE_EIGENVALUE,
    INVERSE_SQ,
    LINK_GAIN,
    LINK_MEAN,
    LOS_SLOPE,
    MODE_IM,
    MODE_RE,
    MODE_SQ,
    PROBABILITY,
    SHARE,
    SINE,
    TURN_SLOPE,
    Work,
)
from pinch_gym.radio.links import blockage_moments
from pinch_gym.support.arrays import Floats
from pinch_gym.support.floor import X
from pinch_gym.support.jit import extension, inline
from pinch_gym.support.lanes import LANES, Lanes, load, splat, sqrt, store


@inline
def fill_slopes(work: Work, x_m: Floats) -> None:
    """After `log_power` at x. In the paper's model they are |ν_n|², |ν_n|² (2 − g_n/λ) and 0."""
    links = work.links
    for m in range(0, work.room.num_lanes, LANES):
        if work.room.mixed:
            _mixed_slopes(work, x_m, m)
            continue
        scale = weigh_modes(work, m)
        inverse_eigenvalue = load(work.users, (INVERSE_EIGENVALUE, m))
        for n in range(work.room.num_waveguides):
            share = load(links, (MODE_SQ, n, m)) * scale
            store(links, (SHARE, n, m), share)
            store(
                links,
                (LOS_SLOPE, n, m),
                share * (2.0 - load(links, (GAIN, n, m)) * inverse_eigenvalue),
            )


@inline
def _weighted_phase(work: Work, a: int, m: int) -> tuple[Lanes, Lanes]:
    """y = ν* h/|h|, where ν is the entry of the antenna's waveguide."""
    links, n = work.links, int(work.rows[GUIDE, a])
    real, imaginary = load(links, (MODE_RE, n, m)), load(links, (MODE_IM, n, m))
    if not work.room.phased:
        return real, imaginary
    cosine, sine = load(links, (COSINE, a, m)), load(links, (SINE, a, m))
    return real * cosine + imaginary * sine, real * sine - imaginary * cosine


@extension
def _mixed_slopes(work: Work, x_m: Floats, m: int) -> None:
    """From λ = Σ_a |y_a|² LINK_GAIN_a + Σ_{a ≠ b} y_a y_b* E_ab, with the joint moments E."""
    room, links = work.room, work.links
    inverse_eigenvalue = load(work.users, (INVERSE_EIGENVALUE, m))
    fill_mode(work, m)
    sum_re, sum_im = splat(0.0), splat(0.0)
    for a in range(room.num_antennas):
        y_re, y_im = _weighted_phase(work, a, m)
        mean = load(links, (LINK_MEAN, a, m))
        sum_re, sum_im = sum_re + y_re * mean, sum_im + y_im * mean
    for a in range(room.num_antennas):
        y_re, y_im = _weighted_phase(work, a, m)
        mean, y_sq = load(links, (LINK_MEAN, a, m)), y_re * y_re + y_im * y_im
        own = y_sq * load(links, (LINK_GAIN, a, m))
        joint = mean * (y_re * sum_re + y_im * sum_im - y_sq * mean)
        turn = mean * (y_im * sum_re - y_re * sum_im)
        by_los = own + 2.0 * joint
        if room.leak > 0:
            p = load(links, (PROBABILITY, a, m))
            first, second = blockage_moments(room, p)
            by_los = p * (own * (1 - room.leak**2) / second + joint * (2 * (1 - room.leak)) / first)
        for other in range(room.num_antennas if room.correlation > 0 else 0):
            if other != a:
                moment, slope = shared_moment(work, a, other, m)
                their_re, their_im = _weighted_phase(work, other, m)
                real = y_re * their_re + y_im * their_im
                joint, by_los = joint + real * moment, by_los + 2.0 * real * slope
                turn = turn + (y_im * their_re - y_re * their_im) * moment
        store(links, (SHARE, a, m), (own + joint) * inverse_eigenvalue)
        store(links, (LOS_SLOPE, a, m), by_los * inverse_eigenvalue)
        if room.phased:
            outward = (x_m[a] - load(work.users, (X, m))) * sqrt(load(links, (INVERSE_SQ, a, m)))
            per_m = (outward + room.refractive_index) * (-4 * math.pi * room.turns_per_m)
            store(links, (TURN_SLOPE, a, m), turn * inverse_eigenvalue * per_m)
