"""Serving a batch of envs by RZF or NOMA, with an env in each lane."""

import math
from typing import NamedTuple

from pinch_gym.kernels.compiler.jit import inline, large_kernel
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lanes import LANES, load, store
from pinch_gym.kernels.slots.block import (
    BEAM_SCALE,
    CHANNEL_SCALE,
    IS_PRESENT,
    NUM_FIGURES,
    SHARE,
    SINR,
    Block,
    Service,
    new_block,
)
from pinch_gym.kernels.slots.complex_lanes import IMAG, REAL
from pinch_gym.kernels.slots.powers import asked_share
from pinch_gym.kernels.slots.serving import serve_block
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.support.arrays import Complex, Floats, Ints


class Served(NamedTuple):
    """What the scheme gave in B envs."""

    snr: Floats  # (B, M)
    powers_w: Floats  # (B, M)
    beams: Complex  # (B, M, N); with an empty last axis under NOMA
    figures: Floats  # (NUM_FIGURES, B); only those that are wanted are filled


@large_kernel("RZF and NOMA")
def serve_envs(
    start: int,
    stop: int,
    rows: Ints,
    users: Floats,
    channel: Complex,
    estimate: Complex,
    actions: Floats,
    service: Service,
    wanted: Floats,
    served: Served,
) -> None:
    """Serve the envs rows[start:stop]. `users` is indexed by env, and the others like `rows`.

    If `actions` is empty, the controls are at their defaults.
    """
    block = new_block(service)
    for first in range(start, stop, LANES):
        for lane in range(LANES):
            i = min(first + lane, stop - 1)  # spare lanes repeat the last env
            _put_channel(block, block.channel, lane, channel[i])
            if service.has_csi_error:
                _put_channel(block, block.estimate, lane, estimate[i])
            for m in range(service.num_users):
                block.users[IS_PRESENT, m, lane] = users[rows[i], PRESENT, m]
        if service.powers_from_action:
            _put_powers(block, actions, first)
        serve_block(block, wanted)
        for i in range(first, min(first + LANES, stop)):
            _take_results(block, i - first, wanted, served, i)


@inline
def _put_channel(block: Block, buffer: StridedBuffer, lane: int, channel: Complex) -> None:
    for m in range(block.service.num_users):
        scale = block.service.users[CHANNEL_SCALE, m]
        for n in range(block.service.num_waveguides):
            buffer[m, n, REAL + lane] = channel[m, n].real * scale
            buffer[m, n, IMAG + lane] = channel[m, n].imag * scale


@inline
def _put_powers(block: Block, actions: Floats, first: int) -> None:
    """Fill the asked shares from the end of each env's action."""
    num_users = block.service.num_users
    for m in range(num_users):
        for lane in range(LANES):
            i = min(first + lane, len(actions) - 1)
            action = actions[i, actions.shape[1] - num_users + m] if len(actions) else 0.0
            block.asked[m, lane] = action
        store(block.asked, (m, 0), asked_share(block.service, load(block.asked, (m, 0))))


@inline
def _take_results(block: Block, lane: int, wanted: Floats, served: Served, i: int) -> None:
    budget_w = block.service.tx_power_w
    for m in range(block.service.num_users):
        share = block.users[SHARE, m, lane]
        served.snr[i, m] = block.users[SINR, m, lane]
        served.powers_w[i, m] = share * budget_w
        if served.beams.size and share > 0:
            scale = math.sqrt(block.users[BEAM_SCALE, m, lane] * budget_w)
            for n in range(served.beams.shape[2]):
                real = block.directions[m, n, REAL + lane]
                imag = block.directions[m, n, IMAG + lane]
                served.beams[i, m, n] = complex(real * scale, imag * scale)
        else:
            for n in range(served.beams.shape[2]):
                served.beams[i, m, n] = 0j
    for figure in range(NUM_FIGURES):
        if wanted[figure]:
            served.figures[figure, i] = block.figures[figure, lane]
