"""The metrics of a block's slots: the compiled twins of the formulas in `pinch_gym.metrics`.

`wanted` has an entry for each figure, which is 0 if that figure need not be filled.
"""

import math

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lane_math import TINY, log
from pinch_gym.kernels.simd.lanes import (
    Lanes,
    any_below,
    below,
    load,
    maximum,
    minimum,
    splat,
    store,
)
from pinch_gym.kernels.slots.block import (
    BEAM_SCALE,
    EFFICIENCY,
    HARVESTED,
    INTERFERENCE,
    IS_EAVESDROPPER,
    IS_HARVESTER,
    IS_PRESENT,
    IS_TARGET,
    IS_USER,
    LEAST_SINR,
    MIN_RATE,
    NOISE_W,
    NUM_FIGURES,
    OUTAGE,
    RADIATED,
    RATE,
    SECRECY,
    SENSING_SHORTFALL,
    SENSING_SNR,
    SIGNAL,
    SINR,
    SLOT_DURATION,
    TARGET_DB,
    THROUGHPUT,
    Block,
)
from pinch_gym.kernels.slots.complex_lanes import cross_gain, row_length_sq
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER

_BITS_PER_NAT = 1 / math.log(2)
_NOBODY = 1e200  # is added to the values that a minimum must pass over
_FACTORS_PER_LOG = 4  # a product of so many 1 + SINR cannot overflow, and saves logarithms


@inline
def weighted_figures(block: Block, weights: Floats) -> Lanes:
    """Return the sum of the figures, each times its weight."""
    total = splat(0.0)
    for figure in range(NUM_FIGURES):
        if weights[figure]:
            total = total + load(block.figures, (figure, 0)) * weights[figure]
    return total


@inline
def fill_rate_figures(block: Block, wanted: Floats) -> None:
    """Fill the figures that follow from IS_PRESENT, SINR and RADIATED."""
    service = block.service
    figures = block.figures
    count = splat(0.0)
    outages = splat(0.0)
    least_sinr = splat(_NOBODY)
    for m in range(service.num_users):
        counts = load(block.users, (IS_PRESENT, m, 0)) * service.users[IS_USER, m]
        sinr = load(block.users, (SINR, m, 0))
        count = count + counts
        outages = outages + counts * below(sinr, service.users[LEAST_SINR, m])
        least_sinr = minimum(least_sinr, sinr + (1.0 - counts) * _NOBODY)

    if wanted[OUTAGE]:
        store(figures, (OUTAGE, 0), outages / maximum(count, 1.0))
    if wanted[MIN_RATE]:
        store(figures, (MIN_RATE, 0), _rate(least_sinr) * below(0.0, count))
    if wanted[RATE] or wanted[THROUGHPUT] or wanted[EFFICIENCY]:
        throughput = _sum_rate(block)
        mean_rate = throughput / maximum(count, 1.0)
        if not service.shares_slot:
            throughput = mean_rate if service.has_equal_slots else _frame_rate(block)
        store(figures, (RATE, 0), mean_rate)
        store(figures, (THROUGHPUT, 0), throughput)
    if wanted[EFFICIENCY]:
        amplifier_w = load(figures, (RADIATED, 0)) * (1 / service.amplifier_efficiency)
        used_w = amplifier_w + (service.circuit_power_w + TINY)
        store(figures, (EFFICIENCY, 0), load(figures, (THROUGHPUT, 0)) / used_w)


@inline
def _rate(sinr: Lanes) -> Lanes:
    return log(1.0 + sinr) * _BITS_PER_NAT


@inline
def _sum_rate(block: Block) -> Lanes:
    num_users = block.service.num_users
    nats = splat(0.0)
    for first in range(0, num_users, _FACTORS_PER_LOG):
        product = splat(1.0)
        for m in range(first, min(first + _FACTORS_PER_LOG, num_users)):
            product = product * (1.0 + load(block.users, (SINR, m, 0)))
        nats = nats + log(product)
    return nats * _BITS_PER_NAT


@inline
def _frame_rate(block: Block) -> Lanes:
    """Return the throughput of users who take turns: each rate counts by its slot's length."""
    bits_per_hz = splat(0.0)
    duration = splat(TINY)
    for m in range(block.service.num_users):
        slot_duration = (
            load(block.users, (IS_PRESENT, m, 0)) * block.service.users[SLOT_DURATION, m]
        )
        bits_per_hz = bits_per_hz + slot_duration * _rate(load(block.users, (SINR, m, 0)))
        duration = duration + slot_duration
    return bits_per_hz / duration


@inline
def fill_beam_figures(block: Block, wanted: Floats) -> None:
    """Fill the figures about the other roles, after RZF has served."""
    if wanted[SENSING_SNR] or wanted[SENSING_SHORTFALL]:
        _fill_sensing(block)
    if wanted[SECRECY]:
        store(block.figures, (SECRECY, 0), _secrecy(block))
    if wanted[HARVESTED]:
        store(block.figures, (HARVESTED, 0), _harvested_w(block))


@inline
def _received(block: Block, m: int) -> Lanes:
    """Return all that m receives, over its noise."""
    return load(block.users, (SIGNAL, m, 0)) + load(block.users, (INTERFERENCE, m, 0))


@inline
def _fill_sensing(block: Block) -> None:
    service = block.service
    has_target = splat(0.0)
    least_db = splat(_NOBODY)
    least_margin_db = splat(0.0)
    for m in range(service.num_users):
        if not service.users[IS_TARGET, m]:
            continue
        unscaling = service.users[NOISE_W, m] / service.tx_power_w
        return_gain = row_length_sq(block.channel, m, service.num_waveguides) * unscaling
        echo = return_gain * _received(block, m) * service.reflection
        present = load(block.users, (IS_PRESENT, m, 0))
        echo_db = log(maximum(echo, service.least_echo)) * DB_PER_LOG_POWER
        echo_db = echo_db + (1.0 - present) * _NOBODY
        has_target = maximum(has_target, present)
        least_db = minimum(least_db, echo_db)
        least_margin_db = minimum(least_margin_db, echo_db - service.users[TARGET_DB, m])
    store(block.figures, (SENSING_SNR, 0), least_db * has_target + 0.0)  # and never −0
    store(block.figures, (SENSING_SHORTFALL, 0), 0.0 - least_margin_db)


@inline
def _secrecy(block: Block) -> Lanes:
    service = block.service
    total = splat(0.0)
    for m in range(service.num_users):
        if not (service.users[IS_USER, m] and any_below(0.0, load(block.users, (SINR, m, 0)))):
            continue
        leaked_sinr = splat(0.0)
        for spy in range(service.num_users):
            if service.users[IS_EAVESDROPPER, spy]:
                gain = cross_gain(block.channel, spy, block.directions, m, service.num_waveguides)
                overheard = gain * load(block.users, (BEAM_SCALE, m, 0))
                others = maximum(_received(block, spy) - overheard, 0.0)
                leaked_sinr = maximum(leaked_sinr, overheard / (others + 1.0))
        total = total + maximum(_rate(load(block.users, (SINR, m, 0))) - _rate(leaked_sinr), 0.0)
    return total


@inline
def _harvested_w(block: Block) -> Lanes:
    service = block.service
    total_w = splat(0.0)
    for m in range(service.num_users):
        if service.users[IS_HARVESTER, m]:
            total_w = total_w + _received(block, m) * service.users[NOISE_W, m]
    return total_w * service.harvest_efficiency
