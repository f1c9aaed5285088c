"""The records that the kernels of this folder share, and what each of their rows holds.

A block is `LANES` slots. Channels are multiplied by √(P/σ²) and powers are shares of the budget P,
so |hᴴw|² is a power over the noise.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.compiler.jit import pasted
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lanes import LANES
from pinch_gym.kernels.slots.complex_lanes import COMPLEX_LANES
from pinch_gym.support.arrays import Floats, Ints

# Rows of `Service.users`, the constants of each of the M.
_row = itertools.count()
IS_USER = next(_row)  # 1 or 0, as are the other roles
IS_TARGET = next(_row)
IS_EAVESDROPPER = next(_row)
IS_HARVESTER = next(_row)
NOISE_W = next(_row)  # σ²
CHANNEL_SCALE = next(_row)  # √(P/σ²)
LEAST_SINR = next(_row)  # under which it is in outage
TARGET_DB = next(_row)  # its `snr_target_db`
SLOT_DURATION = next(_row)  # τ
SHARE_OF_RANK = next(_row)  # NOMA's listed shares, from the strongest user down
SERVICE_ROWS = next(_row)

# Rows of `Block.users`, which are indexed by [row, user, lane].
_row = itertools.count()
IS_PRESENT = next(_row)  # 1 or 0
REACHED = next(_row)  # 1 if the scheme can serve it, and else 0
SHARE = next(_row)  # of the budget, that it is sent
SINR = next(_row)
BEAM_SCALE = next(_row)  # its beam's power SHARE, over the squared length of its direction
SIGNAL = next(_row)  # what it receives of its own beam
INTERFERENCE = next(_row)  # and of all others
ESTIMATED_SNR = next(_row)  # under NOMA, with the whole budget; 0 unless it is REACHED
TRUE_SNR = next(_row)  # the same on the true channel
RANK = next(_row)  # under NOMA, the number of stronger users
INVERSE_SNR = next(_row)  # 1/ESTIMATED_SNR, or 0
NEEDED_SHARE = next(_row)  # its term in the sum of NOMA's max-min shares
STRONGER_SUM = next(_row)  # of another row, over the users who are stronger
_USER_ROWS = next(_row)

# The rows of `Block.figures` are these metrics.
FIGURES = (
    "outage",
    "rate_bps_hz",
    "throughput_bps_hz",
    "min_rate_bps_hz",
    "radiated_w",
    "efficiency_bps_hz_w",
    "sensing_snr_db",
    "sensing_shortfall_db",
    "secrecy_bps_hz",
    "harvested_w",
)
(
    OUTAGE,
    RATE,
    THROUGHPUT,
    MIN_RATE,
    RADIATED,
    EFFICIENCY,
    SENSING_SNR,
    SENSING_SHORTFALL,
    SECRECY,
    HARVESTED,
) = range(len(FIGURES))
NUM_FIGURES = len(FIGURES)


class Service(NamedTuple):
    """A scenario's scheme and metrics, as these kernels read them."""

    num_users: int
    num_waveguides: int
    superposes: bool  # NOMA, and otherwise RZF
    powers_from_action: bool
    powers_by_rank: bool  # with neither, RZF's are equal and NOMA's are max-min
    has_csi_error: bool
    shares_slot: bool
    has_equal_slots: bool
    tx_power_w: float  # 0 for the least power
    log_default_share: float  # of a user's power at an action of 0
    log_power_range: float  # how far below that default the actions from 0 to −1 reach
    least_share: float  # where that range ends, which the scale takes off to reach 0
    share_stretch: float  # and the factor by which it then regains the default
    least_snr: float  # with the whole budget, under which a user cannot be reached
    amplifier_efficiency: float
    circuit_power_w: float
    reflection: float  # 4πS/λ²
    least_echo: float  # as an SNR
    harvest_efficiency: float
    users: Floats  # (SERVICE_ROWS, M)


class Block(NamedTuple):
    """`LANES` slots. The last axis of every buffer runs over them."""

    service: Service
    users: StridedBuffer
    figures: StridedBuffer
    asked: StridedBuffer  # (M,): the share of the budget that the action asks for
    channel: StridedBuffer  # complex, (M, N)
    estimate: StridedBuffer  # the very same buffer, unless there is a CSI error
    directions: StridedBuffer  # complex, (M, N): of the beams, with any length
    weighted: StridedBuffer  # complex, (N, M): the estimates of the involved, times √SHARE
    factor: StridedBuffer  # complex, (N, N): a Cholesky factor, mirrored at its diagonal
    inverse_diagonal: StridedBuffer  # (N,): 1 over that factor's diagonal
    involved: Ints  # (M,): begins with those who have a beam or a role that listens


@pasted
def new_block(service: Service) -> Block:
    """Allocate a block. Each thread needs its own."""
    num_users = service.num_users
    size = service.num_waveguides
    channel = new_buffer((num_users, size, COMPLEX_LANES))
    estimate = new_buffer((num_users, size, COMPLEX_LANES)) if service.has_csi_error else channel
    return Block(
        service,
        new_buffer((_USER_ROWS, num_users, LANES)),
        new_buffer((NUM_FIGURES, LANES)),
        new_buffer((num_users, LANES)),
        channel,
        estimate,
        new_buffer((num_users, size, COMPLEX_LANES)),
        new_buffer((size, num_users, COMPLEX_LANES)),
        new_buffer((size, size, COMPLEX_LANES)),
        new_buffer((size, LANES)),
        np.empty(num_users, np.int64),
    )
