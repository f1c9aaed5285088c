"""Drawing a period's links: which are clear, how they fade, and the channel that results."""

import math

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.draws import Key, fan, fork, uniform, uniform_pair
from pinch_gym.kernels.simd.key_lanes import load_keys
from pinch_gym.kernels.simd.lane_math import log, phasor
from pinch_gym.kernels.simd.lanes import LANES, any_below, below, load, maximum, splat, sqrt, store
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    CLEAR,
    COSINE,
    FADE_IM,
    FADE_RE,
    POWER,
    PROBABILITY,
    SINE,
    Workspace,
)
from pinch_gym.support.arrays import Floats, Keys


@inline
def hold_or_renew(work: Workspace, key: Key, arrived: Floats, first: bool, held: Keys) -> None:
    """`held` is the key of each user's numbers U, which it may keep. It is padded like users."""
    keep = 0.0 if first else work.params.keep_probability
    for m in range(work.params.num_users):
        fresh = fork(key, m)
        if not (keep > 0 and not arrived[m] and uniform(fresh, 0) < keep):
            held[m] = fresh


@inline
def draw_blockage(work: Workspace, held: Keys) -> bool:
    """After `log_power`: link a is CLEAR when U_a < p_a, and with probability κ all share U_0.

    Returns whether any link carries anything.
    """
    params, links, carried = work.params, work.links, splat(work.params.blocked_amplitude)
    for m in range(0, params.num_lanes, LANES):
        keys, present = load_keys(held, (m,)), load(work.users, (PRESENT, m))
        shared = number = splat(0.0)
        if params.correlation > 0:
            shared, number = below(uniform(keys, 1), params.correlation), uniform(keys, 2)
        for a in range(params.num_antennas):
            drawn = shared * number + (1.0 - shared) * uniform(keys, 2 + a)
            clear = below(drawn, load(links, (PROBABILITY, a, m))) * present
            store(links, (CLEAR, a, m), clear)
            carried = carried + clear
    return any_below(0.0, carried)


@extension
def _fade(work: Workspace, key: Key, a: int) -> None:
    """Turn antenna a's phasors e into √steady e + √(1 − steady) z, with z ~ CN(0, 1)."""
    links, own = work.links, fork(key, a)
    steady, scattered = (
        math.sqrt(work.params.unfaded_share),
        math.sqrt(1 - work.params.unfaded_share),
    )
    for m in range(0, work.params.num_lanes, LANES):
        height, turns = uniform_pair(fan(own), m)
        modulus, (cosine, sine) = sqrt(0.0 - log(height)) * scattered, phasor(turns)
        store(links, (FADE_RE, a, m), steady * load(links, (COSINE, a, m)) + modulus * cosine)
        store(links, (FADE_IM, a, m), steady * load(links, (SINE, a, m)) + modulus * sine)


@inline
def fill_channel(work: Workspace, key: Key, drawn: bool) -> None:
    """Each waveguide's CHANNEL, as `drawn` with `key` for its fading, or else the LoS channel."""
    params, links = work.params, work.links
    fades, leak = drawn and params.unfaded_share < 1, params.blocked_amplitude if drawn else 1.0
    for a in range(params.num_antennas if fades else 0):
        _fade(work, key, a)
    re_plane, im_plane = (FADE_RE, FADE_IM) if fades else (COSINE, SINE)
    for m in range(0, work.params.num_lanes, LANES):
        for n in range(params.num_waveguides):
            real, imaginary = splat(0.0), splat(0.0)
            for a in range(n * params.per_waveguide, (n + 1) * params.per_waveguide):
                amplitude = sqrt(load(links, (POWER, a, m))) * load(work.users, (PRESENT, m))
                amplitude = amplitude * maximum(load(links, (CLEAR, a, m)), leak)
                real = real + amplitude * load(links, (re_plane, a, m))
                imaginary = imaginary + amplitude * load(links, (im_plane, a, m))
            store(links, (CHANNEL_RE, n, m), real)
            store(links, (CHANNEL_IM, n, m), imaginary)
