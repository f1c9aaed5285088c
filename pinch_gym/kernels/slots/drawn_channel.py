"""The drawn channel of `LANES` samples at once, for given random numbers.

The compiled twin of `physics.links.links_of` and `physics.drawn_channel.drawn_channel`, for the
settings in `versions.LANE_CHANNEL_SETTINGS`. A waveguide's column is filled anew only when an
antenna on it has moved since the last candidate.
"""

import math
from typing import NamedTuple

from pinch_gym.kernels.compiler.jit import inline, pasted
from pinch_gym.kernels.law_lookup import CELLS, END_M, look_up
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.shadows import crosses
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lane_math import TINY, exp, phasor
from pinch_gym.kernels.simd.lanes import (
    LANES,
    Lanes,
    below,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)
from pinch_gym.kernels.slots.candidates import Group, set_lanes
from pinch_gym.kernels.slots.complex_lanes import (
    COMPLEX_LANES,
    ComplexLanes,
    entry,
    plus_product,
    scaled,
    set_entry,
    zero,
)
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import (
    FEED_DIRECTION,
    FEED_X,
    HIGH_X,
    LOSS,
    LOW_X,
    RADIATED_SHARE,
    WAVEGUIDE_Y,
    Tables,
)
from pinch_gym.support.arrays import Floats, Records


class LaneSamples(NamedTuple):
    """A scenario, and S samples in each of B situations, with the samples along the last axis.

    The first axis has length 1 if the situations share an array, and the last has length `LANES`
    if the samples do. A complex number takes two rows. An array that is not in use is empty.
    """

    params: Records
    rows: Floats  # `Model.rows`
    tables: Tables
    obstacles: Floats  # (B, O, OBSTACLE_COLUMNS)
    scales: Floats  # (B, M): each user's channel is multiplied by this, which is 0 if it is absent
    users_m: Floats  # (B, M, 2, S)
    clear_exponent: Floats  # (B, M, N·K, S): −log U; a link with a smaller −log p is clear
    fading: Floats  # (B, M, 2 N·K, S): the factor √s + √(1 − s) ξ of each link
    actuator_error_m: Floats  # (B, 1, N·K, S)
    csi_error: Floats  # (B, M, 2 N, S)


class Antennas(NamedTuple):
    """Where the antennas stand in each lane, and the links that they have there."""

    params: ChannelParams
    samples: LaneSamples
    sent_m: StridedBuffer  # (N·K,): each x without its actuator error
    links: StridedBuffer  # complex, (M, N·K); used if K > 1
    scratch: StridedBuffer  # (1,): for what must be done lane by lane


@pasted
def new_antennas(samples: LaneSamples) -> Antennas:
    """Allocate the buffers for drawing channels. Each thread needs its own."""
    params: ChannelParams = samples.params[0]
    separate_links = params.num_antennas if params.per_waveguide > 1 else 1
    return Antennas(
        params,
        samples,
        new_buffer((params.num_antennas, LANES)),
        new_buffer((params.num_users, separate_links, COMPLEX_LANES)),
        new_buffer((1, LANES)),
    )


@inline
def update_channel(
    antennas: Antennas, group: Group, x_m: Floats, channel: StridedBuffer, estimate: StridedBuffer
) -> None:
    """Bring the channel and its estimate, (M, N), to the placements of a group's candidates."""
    params = antennas.params
    count = params.per_waveguide
    for n in range(params.num_waveguides):
        has_moved = False
        for a in range(n * count, (n + 1) * count):
            if set_lanes(antennas.sent_m, group, x_m, a):
                _fill_links(antennas, group, a, antennas.links if count > 1 else channel)
                has_moved = True
        if has_moved and count > 1:
            _sum_links(antennas, n, channel)
        if has_moved and antennas.samples.csi_error.size:
            for m in range(params.num_users):
                error = _drawn_complex(antennas.samples.csi_error, group, m, n)
                true = entry(channel, m, n)
                set_entry(estimate, m, n, plus_product(true, true, error))


@inline
def _drawn(values: Floats, group: Group, i: int, j: int) -> Lanes:
    """Return the group's samples of entry (i, j) of an array of `LaneSamples`."""
    situation = min(group.situation, len(values) - 1)
    return load(values, (situation, i, j, min(group.first_sample, values.shape[3] - LANES)))


@inline
def _drawn_complex(values: Floats, group: Group, i: int, j: int) -> ComplexLanes:
    return _drawn(values, group, i, 2 * j), _drawn(values, group, i, 2 * j + 1)


@inline
def _fill_links(antennas: Antennas, group: Group, a: int, links: StridedBuffer) -> None:
    """Fill links[:, a] with the drawn links of antenna a."""
    params = antennas.params
    samples = antennas.samples
    rows = samples.rows
    x_m = load(antennas.sent_m, (a, 0))
    if samples.actuator_error_m.size:
        x_m = x_m + _drawn(samples.actuator_error_m, group, 0, a)
        x_m = minimum(maximum(x_m, rows[LOW_X, a]), rows[HIGH_X, a])
    guided_m = (x_m - rows[FEED_X, a]) * rows[FEED_DIRECTION, a]
    guided_path_m = guided_m * params.refractive_index
    at_one_metre = splat(math.sqrt(params.eta * rows[RADIATED_SHARE, a]))
    if params.loss_per_m > 0:
        at_one_metre = at_one_metre * exp(guided_m * (-params.loss_per_m / 2))

    for m in range(params.num_users):
        along_m = x_m - _drawn(samples.users_m, group, m, X)
        across_m = rows[WAVEGUIDE_Y, a] - _drawn(samples.users_m, group, m, Y)
        horizontal_sq = along_m * along_m + across_m * across_m
        distance_sq = horizontal_sq + params.height_m * params.height_m
        distance_m = sqrt(distance_sq)
        amplitude = at_one_metre * samples.scales[group.situation, m] / distance_m
        if samples.obstacles.size:
            amplitude = amplitude * _shadow_factor(antennas, group, m, along_m, across_m)

        exponent = distance_sq * params.epsilon
        if params.tabulated:
            exponent = _tabulated_exponent(antennas, sqrt(horizontal_sq))
        is_clear = below(exponent, _drawn(samples.clear_exponent, group, m, a))
        amplitude = amplitude * maximum(is_clear, params.blocked_amplitude)

        link = scaled(phasor((distance_m + guided_path_m) * -params.cycles_per_m), amplitude)
        if samples.fading.size:
            link = plus_product(zero(), link, _drawn_complex(samples.fading, group, m, a))
        set_entry(links, m, a, link)


@inline
def _shadow_factor(
    antennas: Antennas, group: Group, m: int, along_m: Lanes, across_m: Lanes
) -> Lanes:
    """Return the share of its amplitude that the obstacles leave a link of user m."""
    samples = antennas.samples
    obstacles = samples.obstacles[group.situation]
    user_x_m = _drawn(samples.users_m, group, m, X)
    user_y_m = _drawn(samples.users_m, group, m, Y)
    inverse_sq = 1.0 / (along_m * along_m + (across_m * across_m + TINY))
    loss = splat(0.0)
    for i in range(len(obstacles)):
        is_hit = crosses(obstacles[i], user_x_m, user_y_m, along_m, across_m, inverse_sq)
        loss = loss + is_hit * obstacles[i, LOSS]
    return exp(minimum(loss, antennas.params.max_shadow) * -0.5)


@inline
def _tabulated_exponent(antennas: Antennas, horizontal_m: Lanes) -> Lanes:
    """Return −log p under a LoS law other than the paper's."""
    tables = antennas.samples.tables
    cells_per_m = CELLS / tables.pieces[len(tables.pieces) - 1, END_M]
    scratch = antennas.scratch
    store(scratch, (0, 0), horizontal_m)
    for lane in range(LANES):
        scratch[0, lane], _ = look_up(tables, cells_per_m, scratch[0, lane])
    return load(scratch, (0, 0))


@inline
def _sum_links(antennas: Antennas, n: int, channel: StridedBuffer) -> None:
    """Add up the K antennas of waveguide n."""
    count = antennas.params.per_waveguide
    for m in range(antennas.params.num_users):
        real, imag = zero()
        for a in range(n * count, (n + 1) * count):
            link = entry(antennas.links, m, a)
            real = real + link[0]
            imag = imag + link[1]
        set_entry(channel, m, n, (real, imag))
