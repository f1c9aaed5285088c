"""Joint beams of the least power that meets every SINR target at once, on the LoS channel.

The compiled twin of `zero_forcing_beams` and `optimal_beams` in `physics.joint_beams`, and of
`schemes.joint_beams.sinr_with`. Each present user has a stream.

User m receives h_mᴴ w. Given the beams' directions, the targets are linear equations for their
powers. Zero-forcing takes the directions from (HᴴH)⁻¹. By uplink–downlink duality, the optimal ones
are (I + Σ q h hᴴ)⁻¹ h_m for the powers q of the dual uplink.
"""

import math

from pinch_gym.kernels.blockage import fill_los_channel
from pinch_gym.kernels.compiler.jit import extension, helper
from pinch_gym.kernels.linear_algebra import SINGULAR, abs_sq, eliminate, inner, normalise, scaled
from pinch_gym.kernels.scratch import (
    BEAMS,
    DIRECTIONS,
    EQUATIONS,
    NEXT_UPLINK_POWER,
    STREAM_SNR_PER_W,
    STREAM_TARGET,
    UNIT_CHANNELS,
    UPLINK_POWER,
)
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.units import DBM_OF_ONE_WATT
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    CHANNEL_IM,
    CHANNEL_RE,
    LOS_CHANNEL_IM,
    LOS_CHANNEL_RE,
    SNR_PER_W,
    TARGET_SNR,
    Workspace,
)
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.infeasible import UNREACHABLE_DBM
from pinch_gym.support.units import DB_PER_LOG_POWER

_LOG_UNREACHABLE_W = (UNREACHABLE_DBM - DBM_OF_ONE_WATT) / DB_PER_LOG_POWER
_MAX_ROUNDS = 500  # of the dual uplink's iteration
_MAX_FIRST_UPLINK_POWER = 1e7  # in units of the noise
_TOLERANCE = 1e-12  # it has converged when its total power falls by a smaller share


@extension
def find_beams(work: Workspace) -> float:
    """Fill BEAMS, and return the logarithm of their total power in watts.

    If the targets are infeasible, the power is UNREACHABLE_DBM and nothing is sent.
    """
    planes = work.extras.beamforming
    streams = work.extras.streams
    size = work.params.num_waveguides
    fill_los_channel(work)
    count = 0
    for m in range(work.params.num_users):
        if work.users[PRESENT, m]:
            channel = planes[UNIT_CHANNELS, count]
            for n in range(size):
                real, imag = work.links[LOS_CHANNEL_RE, n, m], work.links[LOS_CHANNEL_IM, n, m]
                channel[n] = complex(real, imag)
            channel_gain = normalise(channel, size)
            streams[STREAM_SNR_PER_W, count] = channel_gain * work.rows[SNR_PER_W, m]
            streams[STREAM_TARGET, count] = work.rows[TARGET_SNR, m]
            count += 1

    if work.params.nulls_interference:
        feasible = _zero_forcing_directions(planes, count, size)
    else:
        feasible = _optimal_directions(planes, streams, count, size)
    feasible = feasible and _solve_powers(planes, streams, count, size, False)
    total_w = 0.0
    for i in range(count):
        total_w += planes[EQUATIONS, i, count].real
    feasible = feasible and math.log(total_w) < _LOG_UNREACHABLE_W

    for i in range(count):
        amplitude = math.sqrt(planes[EQUATIONS, i, count].real)
        for n in range(size):
            planes[BEAMS, i, n] = planes[DIRECTIONS, i, n] * amplitude if feasible else 0.0
    return math.log(total_w) if feasible else _LOG_UNREACHABLE_W


@extension
def serve_by_beams(work: Workspace, snr: Floats) -> None:
    """Put each user's SINR on the drawn channel into `snr`. Call `find_beams` first."""
    beams = work.extras.beamforming[BEAMS]
    for m in range(len(snr)):
        signal = 0.0
        interference = 0.0
        stream = 0
        for other in range(len(snr)):
            if not work.users[PRESENT, other]:
                continue
            received = 0j
            for n in range(work.params.num_waveguides):
                conjugate = complex(work.links[CHANNEL_RE, n, m], -work.links[CHANNEL_IM, n, m])
                received += conjugate * beams[stream, n]
            if other == m:
                signal = abs_sq(received)
            else:
                interference += abs_sq(received)
            stream += 1
        noise = 1 / work.rows[SNR_PER_W, m]
        snr[m] = signal / (interference + noise)


@helper
def _solve_powers(
    planes: Complex, streams: StridedBuffer, count: int, size: int, uplink: bool
) -> bool:
    """Solve for the powers that meet the targets with these DIRECTIONS; False if none do.

    They are left in column `count` of EQUATIONS: the dual uplink's q, or the downlink's watts.
    """
    channels = planes[UNIT_CHANNELS]
    directions = planes[DIRECTIONS]
    equations = planes[EQUATIONS]
    for i in range(count):
        own_gain = abs_sq(inner(channels[i], directions[i], size))
        target_per_gain = streams[STREAM_TARGET, i] / own_gain
        for j in range(count):
            if j == i:
                equations[i, j] = 1.0
            else:
                user, beam = (j, i) if uplink else (i, j)
                cross_gain = abs_sq(inner(channels[user], directions[beam], size))
                equations[i, j] = -target_per_gain * cross_gain
        if uplink:
            equations[i, count] = target_per_gain
        else:
            equations[i, count] = target_per_gain / streams[STREAM_SNR_PER_W, i]
    return eliminate(equations, count, count + 1)


@helper
def _zero_forcing_directions(planes: Complex, count: int, size: int) -> bool:
    """Fill DIRECTIONS from the channels' pseudo-inverse; False if they are linearly dependent."""
    channels = planes[UNIT_CHANNELS]
    directions = planes[DIRECTIONS]
    equations = planes[EQUATIONS]
    for i in range(count):
        for j in range(count):
            equations[i, j] = inner(channels[j], channels[i], size)
        for n in range(size):
            equations[i, count + n] = channels[i, n]
    solved = eliminate(equations, count, count + size)
    for i in range(count):
        for n in range(size):
            directions[i, n] = equations[i, count + n]
        normalise(directions[i], size)
    return solved


@helper
def _mmse_directions(planes: Complex, streams: StridedBuffer, count: int, size: int) -> None:
    """Fill DIRECTIONS with the MMSE receivers of the dual uplink at its current powers."""
    channels = planes[UNIT_CHANNELS]
    directions = planes[DIRECTIONS]
    equations = planes[EQUATIONS]
    for n in range(size):
        for k in range(n + 1):  # the covariance is Hermitian
            covariance = 1 + 0j if n == k else 0j
            for i in range(count):
                product = channels[i, n] * channels[i, k].conjugate()
                covariance += scaled(product, streams[UPLINK_POWER, i])
            equations[k, n] = covariance.conjugate()
            equations[n, k] = covariance
        for i in range(count):
            equations[n, size + i] = channels[i, n]
    eliminate(equations, size, size + count)
    for i in range(count):
        for n in range(size):
            directions[i, n] = equations[n, size + i]
        normalise(directions[i], size)


@helper
def _fixed_point_power(
    planes: Complex, streams: StridedBuffer, count: int, size: int, i: int
) -> float:
    """Return the uplink power at which stream i meets its target, if the others keep theirs."""
    channels = planes[UNIT_CHANNELS]
    receiver = planes[DIRECTIONS, i]
    disturbance = 1.0  # the noise, and then the interference
    for j in range(count):
        if j != i:
            disturbance += streams[UPLINK_POWER, j] * abs_sq(inner(channels[j], receiver, size))
    return streams[STREAM_TARGET, i] * disturbance / abs_sq(inner(channels[i], receiver, size))


@helper
def _raise_uplink_powers(planes: Complex, streams: StridedBuffer, count: int, size: int) -> bool:
    """Fill NEXT_UPLINK_POWER by one step of the fixed point; False if the powers diverge.

    All follow from the last round's. One after the other, they would grow as c, c², c³ and so on
    within a round, and high targets would seem to diverge.
    """
    for i in range(count):
        power = _fixed_point_power(planes, streams, count, size, i)
        if power * SINGULAR > max(streams[STREAM_TARGET, i], 1.0):
            return False
        streams[NEXT_UPLINK_POWER, i] = power
    return True


@helper
def _start_uplink_powers(planes: Complex, streams: StridedBuffer, count: int, size: int) -> None:
    """Fill UPLINK_POWER with that of zero-forcing, which saves half of the rounds, or else with 0.

    Nearly dependent channels would need powers in which the noise is lost to rounding.
    """
    is_usable = count <= size and _zero_forcing_directions(planes, count, size)
    for i in range(count if is_usable else 0):
        own_gain = abs_sq(inner(planes[UNIT_CHANNELS, i], planes[DIRECTIONS, i], size))
        streams[UPLINK_POWER, i] = streams[STREAM_TARGET, i] / own_gain
        is_usable &= streams[UPLINK_POWER, i] < _MAX_FIRST_UPLINK_POWER
    if not is_usable:
        for i in range(count):
            streams[UPLINK_POWER, i] = 0.0


@helper
def _optimal_directions(planes: Complex, streams: StridedBuffer, count: int, size: int) -> bool:
    """Fill DIRECTIONS with those of the least total power; False if the targets are infeasible.

    The uplink powers climb by fixed-point iteration until the directions can meet the targets.
    From then on they are solved for, which converges from above in a few rounds.
    """
    _start_uplink_powers(planes, streams, count, size)
    last_total = math.inf
    for _ in range(_MAX_ROUNDS):
        _mmse_directions(planes, streams, count, size)
        solved = _solve_powers(planes, streams, count, size, True)
        if solved:
            for i in range(count):
                streams[NEXT_UPLINK_POWER, i] = planes[EQUATIONS, i, count].real
        elif not _raise_uplink_powers(planes, streams, count, size):
            return False
        total = 0.0
        for i in range(count):
            streams[UPLINK_POWER, i] = streams[NEXT_UPLINK_POWER, i]
            total += streams[UPLINK_POWER, i]
        if solved and total >= last_total * (1 - _TOLERANCE):  # with nobody, both are 0
            return True
        last_total = total if solved else math.inf
    return False
