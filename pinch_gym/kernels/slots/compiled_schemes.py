"""The kernel behind `expected_reward` for TDMA, scheduled ZF and the beams of least power.

Those schemes have the users along the lanes, so they serve one sample after another. The SINRs of
`LANES` samples are then scored at once.
"""

from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.blockage import sum_links
from pinch_gym.kernels.compiler.jit import inline, large_kernel
from pinch_gym.kernels.geometry import in_span_m
from pinch_gym.kernels.serving import log_needed_power, serve
from pinch_gym.kernels.simd.buffers import new_buffer
from pinch_gym.kernels.simd.lanes import LANES, any_below, below, load, splat, store
from pinch_gym.kernels.slots.block import IS_PRESENT, RADIATED, SINR, Block, Service, new_block
from pinch_gym.kernels.slots.candidates import end_of_situation
from pinch_gym.kernels.slots.complex_lanes import plus_product, zero
from pinch_gym.kernels.slots.figures import fill_rate_figures, weighted_figures
from pinch_gym.kernels.user_rows import PRESENT, X, Y
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    FADING_IM,
    FADING_RE,
    LOS_PROBABILITY,
    PHASE_IM,
    PHASE_RE,
    UNBLOCKED,
    Drops,
    Workspace,
    forget_links,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Floats, Ints


class UserSamples(NamedTuple):
    """S samples in each of B situations, with the padded users along the last axis.

    The first axis has length 1 if the situations share an array. A complex number takes two rows.
    An array that is not in use is empty.
    """

    users_m: Floats  # (B, S, 2, M), with position noise
    blockage: Floats  # (B, S, N·K, M): each link's U
    fading: Floats  # (B, S, 2 N·K, M): the factor √s + √(1 − s) ξ of each link
    actuator_error_m: Floats  # (B, S, N·K)


@large_kernel("the expected reward")
def serve_samples(
    start: int,
    stop: int,
    situations: Ints,
    x_m: Floats,
    drops: Drops,
    samples: UserSamples,
    sample_range: tuple[int, int],
    service: Service,
    weights: Floats,
    totals: Floats,
    sinr: Floats,
) -> None:
    """Serve the candidates from `start` to `stop`, each in its situation, in a range of samples.

    It fills `sinr`, shape (candidates, samples, M). If that is empty, it adds the samples' weighted
    figures to each candidate's total instead.
    """
    work = new_workspace(drops)
    block = new_block(service)
    rewards = new_buffer((1, LANES))
    owners = np.empty(LANES, np.int64)  # the candidate whose sample is in each lane
    true_m = np.empty(x_m.shape[1])
    snr = np.zeros(service.num_users)
    for lane in range(LANES):  # a spare lane must hold numbers
        _put_into_lane(work, block, snr, lane)
    first, num_samples = sample_range[0], sample_range[1] - sample_range[0]
    links_vary = samples.users_m.size > 0 or samples.actuator_error_m.size > 0

    while start < stop:
        b = situations[start]
        count = end_of_situation(situations, start, stop) - start
        load_drop(work, drops, b)
        for m in range(service.num_users):
            store(block.users, (IS_PRESENT, m, 0), splat(work.users[PRESENT, m]))
        for turn in range(count * num_samples):
            # The inner loop is the one along which the fewest links change.
            if links_vary:
                sample, place = divmod(turn, count)
            else:
                place, sample = divmod(turn, num_samples)
            i = start + place
            if place == 0 and samples.users_m.size:
                _place_users(work, samples.users_m[b, first + sample])
            if sample == 0 or links_vary:
                _place_antennas(work, samples.actuator_error_m, b, first + sample, x_m[i], true_m)
                log_needed_power(true_m, work)
            _serve_sample(work, samples, b, first + sample, snr)

            if sinr.size:
                for m in range(len(snr)):
                    sinr[i, sample, m] = snr[m]
                continue
            lane = turn % LANES
            owners[lane] = i
            _put_into_lane(work, block, snr, lane)
            if lane == LANES - 1 or turn == count * num_samples - 1:
                fill_rate_figures(block, weights)
                store(rewards, (0, 0), weighted_figures(block, weights))
                for used in range(lane + 1):
                    totals[owners[used]] += rewards[0, used]
        start += count


@inline
def _place_users(work: Workspace, users_m: Floats) -> None:
    forget_links(work)
    for m in range(0, work.params.num_lanes, LANES):
        for axis in X, Y:
            store(work.users, (axis, m), load(users_m, (axis, m)))


@inline
def _place_antennas(
    work: Workspace, errors_m: Floats, b: int, sample: int, x_m: Floats, true_m: Floats
) -> None:
    """Fill `true_m` with where antennas that were sent to x are in a sample."""
    for a in range(len(x_m)):
        error_m = errors_m[min(b, len(errors_m) - 1), sample, a] if errors_m.size else 0.0
        true_m[a] = in_span_m(work, a, x_m[a] + error_m)


@inline
def _serve_sample(work: Workspace, samples: UserSamples, b: int, sample: int, snr: Floats) -> None:
    for m in range(len(snr)):
        snr[m] = 0.0
    if _draw_channel(work, samples, b, sample):
        serve(work, snr)


@inline
def _draw_channel(work: Workspace, samples: UserSamples, b: int, sample: int) -> bool:
    """Fill CHANNEL with a sample's, or return False if no link carries a signal."""
    params = work.params
    links = work.links
    situation = min(b, len(samples.blockage) - 1)
    carried = splat(params.blocked_amplitude)
    for m in range(0, params.num_lanes, LANES):
        for a in range(params.num_antennas):
            draw = load(samples.blockage, (situation, sample, a, m))
            unblocked = below(draw, load(links, (LOS_PROBABILITY, a, m)))
            store(links, (UNBLOCKED, a, m), unblocked)
            carried = carried + unblocked * load(work.users, (PRESENT, m))
    if not any_below(0.0, carried):
        return False
    factor = PHASE_RE, PHASE_IM
    if samples.fading.size:
        _fill_fading(work, samples.fading[min(b, len(samples.fading) - 1), sample])
        factor = FADING_RE, FADING_IM
    sum_links(work, factor, params.blocked_amplitude, (CHANNEL_RE, CHANNEL_IM))
    return True


@inline
def _fill_fading(work: Workspace, fading: Floats) -> None:
    links = work.links
    for m in range(0, work.params.num_lanes, LANES):
        for a in range(work.params.num_antennas):
            phase = load(links, (PHASE_RE, a, m)), load(links, (PHASE_IM, a, m))
            factor = load(fading, (2 * a, m)), load(fading, (2 * a + 1, m))
            real, imag = plus_product(zero(), phase, factor)
            store(links, (FADING_RE, a, m), real)
            store(links, (FADING_IM, a, m), imag)


@inline
def _put_into_lane(work: Workspace, block: Block, snr: Floats, lane: int) -> None:
    """Copy a sample's SINRs into the block, with the power that is sent at a fixed budget."""
    is_sending = not work.params.schedules_users
    for m in range(len(snr)):
        block.users[SINR, m, lane] = snr[m]
        is_sending |= snr[m] > 0
    block.figures[RADIATED, lane] = work.params.tx_power_w * is_sending
