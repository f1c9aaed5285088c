"""Drawing a period's links: which are blocked, how they fade, and the channel that results.

The compiled twin of `physics.blockage.los_indicator` and `physics.drawn_channel.drawn_channel`.

A link is unblocked if its draw U ~ Uniform(0, 1) is below its LoS probability. All draws of a user
follow from one random key, so a user who keeps that key keeps its draws.
"""

import math

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.draws import Key, fork, lane_keys, uniform, uniform_pair
from pinch_gym.kernels.simd.key_lanes import load_keys
from pinch_gym.kernels.simd.lane_math import log, phasor
from pinch_gym.kernels.simd.lanes import LANES, any_below, below, load, maximum, splat, sqrt, store
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    FADING_IM,
    FADING_RE,
    LOS_CHANNEL_IM,
    LOS_CHANNEL_RE,
    LOS_PROBABILITY,
    PATH_GAIN,
    PHASE_IM,
    PHASE_RE,
    UNBLOCKED,
    Workspace,
)
from pinch_gym.support.arrays import Floats, Keys

# What each number of a user's key decides.
_KEEP_DRAW = 0  # whether the user keeps its last key instead
_SHARE_DRAW = 1  # whether its links share one draw
_FIRST_LINK_DRAW = 2  # U of antenna 0, which is also the shared one; the others follow


@inline
def advance_blockage(work: Workspace, key: Key, arrived: Floats, first: bool, held: Keys) -> None:
    """Advance the temporally correlated blockage by one period.

    A user keeps its draws with probability exp(−period_s/blockage_hold_s), and else redraws them.

    Args:
        key: The period's key for blockage.
        arrived: 1 for each new user, who has no draws to keep.
        first: Whether this is an episode's first period, in which nobody has any.
        held: Each user's key, shape (padded users,). Updated in place.
    """
    keep_probability = 0.0 if first else work.params.keep_probability
    for m in range(work.params.num_users):
        fresh = fork(key, m)
        can_keep = keep_probability > 0 and not arrived[m]
        if not (can_keep and uniform(fresh, _KEEP_DRAW) < keep_probability):
            held[m] = fresh


@inline
def draw_blockage(work: Workspace, held: Keys) -> bool:
    """Fill UNBLOCKED from each user's key, and return whether any link carries a signal.

    With probability κ, all links of a user share one draw. Call `log_power` first.
    """
    params = work.params
    carried = splat(params.blocked_amplitude)
    for m in range(0, params.num_lanes, LANES):
        keys = load_keys(held, (m,))
        present = load(work.users, (PRESENT, m))
        is_shared = splat(0.0)
        shared_draw = splat(0.0)
        if params.correlation > 0:
            is_shared = below(uniform(keys, _SHARE_DRAW), params.correlation)
            shared_draw = uniform(keys, _FIRST_LINK_DRAW)
        for a in range(params.num_antennas):
            own_draw = uniform(keys, _FIRST_LINK_DRAW + a)
            draw = is_shared * shared_draw + (1.0 - is_shared) * own_draw
            unblocked = below(draw, load(work.links, (LOS_PROBABILITY, a, m))) * present
            store(work.links, (UNBLOCKED, a, m), unblocked)
            carried = carried + unblocked
    return any_below(0.0, carried)


@extension
def _draw_fading(work: Workspace, key: Key) -> None:
    """Fill FADING with √s h/|h| + √(1 − s) ξ, where s is the unfaded share and ξ ~ CN(0, 1)."""
    links = work.links
    specular = math.sqrt(work.params.unfaded_share)
    scattered = math.sqrt(1 - work.params.unfaded_share)
    for a in range(work.params.num_antennas):
        keys = lane_keys(fork(key, a))
        for m in range(0, work.params.num_lanes, LANES):
            quantile, cycles = uniform_pair(keys, m)
            modulus = sqrt(0.0 - log(quantile)) * scattered  # Rayleigh
            cosine, sine = phasor(cycles)
            real = specular * load(links, (PHASE_RE, a, m)) + modulus * cosine
            imag = specular * load(links, (PHASE_IM, a, m)) + modulus * sine
            store(links, (FADING_RE, a, m), real)
            store(links, (FADING_IM, a, m), imag)


@inline
def draw_channel(work: Workspace, fading_key: Key) -> None:
    """Draw the fading, and fill each waveguide's CHANNEL. Call `draw_blockage` first."""
    factor = PHASE_RE, PHASE_IM
    if work.params.unfaded_share < 1:
        _draw_fading(work, fading_key)
        factor = FADING_RE, FADING_IM
    sum_links(work, factor, work.params.blocked_amplitude, (CHANNEL_RE, CHANNEL_IM))


@inline
def fill_los_channel(work: Workspace) -> None:
    """Fill each waveguide's LOS_CHANNEL, for which blockage takes nothing away."""
    sum_links(work, (PHASE_RE, PHASE_IM), 1.0, (LOS_CHANNEL_RE, LOS_CHANNEL_IM))


@inline
def sum_links(
    work: Workspace, factor: tuple[int, int], blocked_amplitude: float, out: tuple[int, int]
) -> None:
    """Sum each waveguide's link amplitudes, times a complex factor for each link.

    `factor` and `out` are the planes of a real and an imaginary part.
    """
    params = work.params
    links = work.links
    for m in range(0, params.num_lanes, LANES):
        for n in range(params.num_waveguides):
            real, imag = splat(0.0), splat(0.0)
            for a in range(n * params.per_waveguide, (n + 1) * params.per_waveguide):
                amplitude = sqrt(load(links, (PATH_GAIN, a, m))) * load(work.users, (PRESENT, m))
                amplitude = amplitude * maximum(load(links, (UNBLOCKED, a, m)), blocked_amplitude)
                real = real + amplitude * load(links, (factor[0], a, m))
                imag = imag + amplitude * load(links, (factor[1], a, m))
            store(links, (out[0], n, m), real)
            store(links, (out[1], n, m), imag)
