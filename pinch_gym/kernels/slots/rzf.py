"""Regularised zero-forcing (RZF): beams along A⁻¹ĥ_m, where A = I + Σ_k q_k ĥ_k ĥ_kᴴ.

The compiled twin of `schemes.linear.Linear.serve` with the precoder "rzf". The q_k are the shares
of the budget. A is factored as L Lᴴ (Cholesky), and each direction takes two triangular solves.
Users who have no power in any lane are skipped, which changes no result.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lane_math import TINY
from pinch_gym.kernels.simd.lanes import any_below, below, load, maximum, splat, sqrt, store
from pinch_gym.kernels.slots.block import (
    BEAM_SCALE,
    INTERFERENCE,
    IS_TARGET,
    IS_USER,
    REACHED,
    SHARE,
    SIGNAL,
    SINR,
    Block,
)
from pinch_gym.kernels.slots.complex_lanes import (
    cross_gain,
    entry,
    minus_conj_product,
    minus_product,
    plus_conj_product,
    row_length_sq,
    scaled,
    set_entry,
    zero,
)
from pinch_gym.kernels.slots.powers import share_out

_LEAST_LOADING = 64 * 2.0**-52  # of a diagonal entry, as in `physics.linear_systems.solve_loaded`


@inline
def serve_by_rzf(block: Block) -> None:
    """Fill SHARE, SINR, SIGNAL and INTERFERENCE, and the beams' directions and BEAM_SCALE."""
    _find_reached(block)
    share_out(block)
    count = _list_involved(block)
    _factor_covariance(block, count)
    _solve_directions(block, count)
    _receive(block, count)


@inline
def _find_reached(block: Block) -> None:
    """Fill REACHED. The channel of someone who is absent is 0."""
    service = block.service
    for m in range(service.num_users):
        gets_beam = service.users[IS_USER, m] + service.users[IS_TARGET, m]
        snr = row_length_sq(block.estimate, m, service.num_waveguides)
        store(block.users, (REACHED, m, 0), below(service.least_snr, snr) * gets_beam)


@inline
def _list_involved(block: Block) -> int:
    """Fill `involved` and return their number. Everybody starts with nothing received."""
    count = 0
    for m in range(block.service.num_users):
        for row in SINR, SIGNAL, INTERFERENCE, BEAM_SCALE:
            store(block.users, (row, m, 0), splat(0.0))
        has_power = any_below(0.0, load(block.users, (SHARE, m, 0)))
        if has_power or not block.service.users[IS_USER, m]:
            block.involved[count] = m
            count += 1
    return count


@inline
def _factor_covariance(block: Block, count: int) -> None:
    """Fill `factor` and `inverse_diagonal` with L, column by column."""
    size = block.service.num_waveguides
    weighted, factor = block.weighted, block.factor
    for place in range(count):
        m = block.involved[place]
        amplitude = sqrt(load(block.users, (SHARE, m, 0)))
        for i in range(size):
            set_entry(weighted, i, place, scaled(entry(block.estimate, m, i), amplitude))

    for j in range(size):
        pivot = row_length_sq(weighted, j, count)
        loading = maximum((pivot + 1.0) * _LEAST_LOADING, 1.0)
        pivot = maximum(pivot - row_length_sq(factor, j, j), 0.0)  # negative only by rounding
        inverse = 1.0 / sqrt(pivot + loading)
        store(block.inverse_diagonal, (j, 0), inverse)
        for i in range(j + 1, size):
            value = zero()
            for k in range(count):
                value = plus_conj_product(value, entry(weighted, j, k), entry(weighted, i, k))
            for k in range(j):
                value = minus_conj_product(value, entry(factor, j, k), entry(factor, i, k))
            value = scaled(value, inverse)
            set_entry(factor, i, j, value)
            set_entry(factor, j, i, value)  # so that both solves read along rows


@inline
def _solve_directions(block: Block, count: int) -> None:
    """Fill `directions` by solving L y = ĥ and then Lᴴ v = y, in place, and fill BEAM_SCALE."""
    size = block.service.num_waveguides
    factor, directions = block.factor, block.directions
    # The users are the inner loop, since the processor can overlap their independent work.
    for i in range(size):
        inverse = load(block.inverse_diagonal, (i, 0))
        for place in range(count):
            m = block.involved[place]
            value = entry(block.estimate, m, i)
            for k in range(i):
                value = minus_product(value, entry(factor, i, k), entry(directions, m, k))
            set_entry(directions, m, i, scaled(value, inverse))
    for i in range(size - 1, -1, -1):
        inverse = load(block.inverse_diagonal, (i, 0))
        for place in range(count):
            m = block.involved[place]
            value = entry(directions, m, i)
            for k in range(i + 1, size):
                value = minus_conj_product(value, entry(factor, i, k), entry(directions, m, k))
            set_entry(directions, m, i, scaled(value, inverse))
    for place in range(count):
        m = block.involved[place]
        length_sq = row_length_sq(directions, m, size) + TINY
        store(block.users, (BEAM_SCALE, m, 0), load(block.users, (SHARE, m, 0)) / length_sq)


@inline
def _receive(block: Block, count: int) -> None:
    """Fill SIGNAL, INTERFERENCE and SINR. With perfect CSI, |h_mᴴ A⁻¹ h_k| is symmetric."""
    size = block.service.num_waveguides
    users = block.users
    for place in range(count):
        m = block.involved[place]
        own_scale = load(users, (BEAM_SCALE, m, 0))
        interference = load(users, (INTERFERENCE, m, 0))
        for later in range(place + 1, count):
            k = block.involved[later]
            gain = cross_gain(block.channel, m, block.directions, k, size)
            interference = interference + gain * load(users, (BEAM_SCALE, k, 0))
            if block.service.has_csi_error:
                gain = cross_gain(block.channel, k, block.directions, m, size)
            store(users, (INTERFERENCE, k, 0), load(users, (INTERFERENCE, k, 0)) + gain * own_scale)
        signal = cross_gain(block.channel, m, block.directions, m, size) * own_scale
        sinr = signal / (interference + 1.0)
        store(users, (SIGNAL, m, 0), signal)
        store(users, (INTERFERENCE, m, 0), interference)
        store(users, (SINR, m, 0), sinr * block.service.users[IS_USER, m])
