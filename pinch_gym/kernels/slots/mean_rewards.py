"""The kernels behind `expected_reward` that have the samples along the lanes.

Candidate i is in the situation situations[i], and has its antennas at x_m[i]. A kernel with
`start` and `stop` treats only those candidates, so that threads can share a batch.
"""

import numpy as np

from pinch_gym.kernels.compiler.jit import inline, kernel, large_kernel
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lanes import LANES, load, splat, store
from pinch_gym.kernels.slots.block import IS_PRESENT, Service, new_block
from pinch_gym.kernels.slots.candidates import (
    Group,
    add_samples,
    candidates_per_group,
    end_of_situation,
    set_lanes,
)
from pinch_gym.kernels.slots.complex_lanes import COMPLEX_LANES, IMAG, REAL
from pinch_gym.kernels.slots.drawn_channel import LaneSamples, new_antennas, update_channel
from pinch_gym.kernels.slots.figures import weighted_figures
from pinch_gym.kernels.slots.powers import asked_share
from pinch_gym.kernels.slots.serving import serve_block
from pinch_gym.support.arrays import Complex, Floats, Ints


@large_kernel("the expected reward under RZF and NOMA")
def add_rewards(
    start: int,
    stop: int,
    situations: Ints,
    x_m: Floats,
    controls: Floats,
    samples: LaneSamples,
    num_samples: int,
    service: Service,
    weights: Floats,
    totals: Floats,
) -> None:
    """Add to each candidate's total the weighted figures of all samples."""
    block = new_block(service)
    antennas = new_antennas(samples)
    rewards = new_buffer((1, LANES))
    shares = np.empty_like(controls)
    for first in range(start, stop, LANES):
        _decode(service, controls, first, min(LANES, stop - first), block.asked, shares)
    per_group = candidates_per_group(num_samples)
    while start < stop:
        situation = situations[start]
        end = end_of_situation(situations, start, stop)
        for m in range(service.num_users):
            store(block.users, (IS_PRESENT, m, 0), splat(1.0 * (samples.scales[situation, m] > 0)))
        for sample in range(0, num_samples, LANES):
            width = min(num_samples - sample, LANES)
            for first in range(start, end, per_group):
                count = min(per_group, end - first)
                group = Group(situation, first, count, sample, width, first == start)
                update_channel(antennas, group, x_m, block.channel, block.estimate)
                for m in range(controls.shape[1]):
                    set_lanes(block.asked, group, shares, m)
                serve_block(block, weights)
                store(rewards, (0, 0), weighted_figures(block, weights))
                add_samples(rewards, group, totals)
        start = end


@inline
def _decode(
    service: Service, controls: Floats, first: int, count: int, lanes: StridedBuffer, shares: Floats
) -> None:
    """Fill the shares that `count` candidates ask for, with a candidate in each lane."""
    for m in range(controls.shape[1]):
        for lane in range(LANES):
            lanes[m, lane] = controls[first + min(lane, count - 1), m]
        store(lanes, (m, 0), asked_share(service, load(lanes, (m, 0))))
        for lane in range(count):
            shares[first + lane, m] = lanes[m, lane]


@kernel
def draw_channels(
    situations: Ints,
    x_m: Floats,
    samples: LaneSamples,
    num_samples: int,
    first_sample: int,
    channels: Complex,
) -> None:
    """Fill `channels`, (candidates, samples, M, N), from a sample that begins a group of lanes."""
    antennas = new_antennas(samples)
    stop, num_wanted, num_users, num_waveguides = channels.shape
    channel = new_buffer((num_users, num_waveguides, COMPLEX_LANES))
    per_group = candidates_per_group(num_samples)
    start = 0
    while start < stop:
        end = end_of_situation(situations, start, stop)
        for done in range(0, num_wanted, LANES):
            width = min(num_wanted - done, LANES)
            for first in range(start, end, per_group):
                count = min(per_group, end - first)
                sample = first_sample + done
                group = Group(situations[start], first, count, sample, width, first == start)
                update_channel(antennas, group, x_m, channel, channel)
                _copy_out(channel, group, done, channels)
        start = end


@inline
def _copy_out(channel: StridedBuffer, group: Group, done: int, channels: Complex) -> None:
    for place in range(group.num_candidates):
        for sample in range(group.num_samples):
            lane = place * group.num_samples + sample
            out = channels[group.first_candidate + place, done + sample]
            for m in range(out.shape[0]):
                for n in range(out.shape[1]):
                    out[m, n] = complex(channel[m, n, REAL + lane], channel[m, n, IMAG + lane])
