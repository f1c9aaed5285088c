"""NOMA in the downlink, with successive interference cancellation.

The compiled twin of `schemes.noma.Noma.serve`. Lanes cannot be sorted apart, so in place of the
decoding order each pair of users is compared.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lane_math import TINY, exp, log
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
    ESTIMATED_SNR,
    INVERSE_SNR,
    NEEDED_SHARE,
    RANK,
    REACHED,
    SHARE,
    SHARE_OF_RANK,
    SINR,
    STRONGER_SUM,
    TRUE_SNR,
    Block,
)
from pinch_gym.kernels.slots.complex_lanes import abs_squared, entry, zero
from pinch_gym.kernels.slots.powers import share_out

_NO_LIMIT = 1e200  # an SNR above any real one
_MAX_NEWTON_STEPS = 50
_CONVERGED = 1e-8  # a Newton step of this size in log γ leaves an error of about its square
_START_MARGIN = 1e-12  # keeps the first γ above the rounding error of its formula


@inline
def serve_by_noma(block: Block) -> None:
    """Fill SHARE and SINR."""
    service = block.service
    users = block.users
    for m in range(service.num_users):
        estimated = _full_power_snr(block.estimate, m, service.num_waveguides)
        is_reached = below(service.least_snr, estimated)
        store(users, (REACHED, m, 0), is_reached)
        store(users, (ESTIMATED_SNR, m, 0), estimated * is_reached)
        if service.has_csi_error:
            store(
                users, (TRUE_SNR, m, 0), _full_power_snr(block.channel, m, service.num_waveguides)
            )

    if service.powers_from_action:
        share_out(block)
    else:
        _sum_over_stronger(block, REACHED, RANK)
        if service.powers_by_rank:
            _share_by_rank(block)
        else:
            _share_for_max_min(block)

    _sum_over_stronger(block, SHARE, STRONGER_SUM)
    for m in range(service.num_users):
        snr = _least_decoder_snr(block, m)
        interference = snr * load(users, (STRONGER_SUM, m, 0))
        store(users, (SINR, m, 0), snr * load(users, (SHARE, m, 0)) / (interference + 1.0))


@inline
def _full_power_snr(channel: StridedBuffer, m: int, size: int) -> Lanes:
    """Return |Σ_n h_mn|²/N, the SNR of a user who is sent the whole budget."""
    real, imag = zero()
    for n in range(size):
        value = entry(channel, m, n)
        real = real + value[0]
        imag = imag + value[1]
    return abs_squared((real, imag)) * (1 / size)


@inline
def _sum_over_stronger(block: Block, row: int, sums: int) -> None:
    """Fill the row `sums` with the sum of `row` over each user's stronger ones.

    Of two equals, the first is stronger.
    """
    users = block.users
    for m in range(block.service.num_users):
        own_snr = load(users, (ESTIMATED_SNR, m, 0))
        own_value = load(users, (row, m, 0))
        total = splat(0.0)
        for k in range(m):
            is_weaker = below(load(users, (ESTIMATED_SNR, k, 0)), own_snr)
            value = load(users, (row, k, 0))
            total = total + (value - is_weaker * value)
            store(users, (sums, k, 0), load(users, (sums, k, 0)) + is_weaker * own_value)
        store(users, (sums, m, 0), total)


@inline
def _least_decoder_snr(block: Block, m: int) -> Lanes:
    """Return the least true SNR of all who decode m's signal. With perfect CSI it is m's own."""
    users = block.users
    own = load(users, (ESTIMATED_SNR, m, 0))
    if not block.service.has_csi_error:
        return own
    least = load(users, (TRUE_SNR, m, 0))
    for k in range(block.service.num_users):
        other = load(users, (ESTIMATED_SNR, k, 0))
        is_stronger = 1.0 - below(other, own) if k < m else below(own, other)
        decodes = is_stronger * below(0.0, load(users, (SHARE, k, 0)))
        least = minimum(least, load(users, (TRUE_SNR, k, 0)) + (1.0 - decodes) * _NO_LIMIT)
    return least


@inline
def _share_by_rank(block: Block) -> None:
    """Give each user the listed share of its RANK. Those in use grow to the whole list's sum."""
    service = block.service
    users = block.users
    listed_sum = 0.0
    for m in range(service.num_users):
        listed_sum += service.users[SHARE_OF_RANK, m]
        rank = load(users, (RANK, m, 0))
        share = splat(0.0)
        for place in range(service.num_users):
            has_place = below(place - 0.5, rank) * below(rank, place + 0.5)
            share = share + has_place * service.users[SHARE_OF_RANK, place]
        store(users, (SHARE, m, 0), share * load(users, (REACHED, m, 0)))
    _scale_shares_to(block, min(listed_sum, 1.0))


@inline
def _share_for_max_min(block: Block) -> None:
    """Give all who are REACHED one SINR γ, for which m needs γ (Σ_{k stronger} share_k + 1/snr_m).

    With w_m weaker users, the stronger ones' shares sum to (1 + γ)^−(w_m + 1) times their terms
    NEEDED_SHARE, which are γ (1 + γ)^w_k / snr_k.
    """
    users = block.users
    count = splat(0.0)
    for m in range(block.service.num_users):
        is_reached = load(users, (REACHED, m, 0))
        inverse = is_reached / (load(users, (ESTIMATED_SNR, m, 0)) + TINY)
        store(users, (INVERSE_SNR, m, 0), inverse)
        count = count + is_reached

    sinr = _common_sinr(block, count)
    log_growth = log(1.0 + sinr)
    _fill_needed_shares(block, count, sinr)
    _sum_over_stronger(block, NEEDED_SHARE, STRONGER_SUM)
    for m in range(block.service.num_users):
        shrinkage = exp((load(users, (RANK, m, 0)) - count) * log_growth)
        stronger_shares = load(users, (STRONGER_SUM, m, 0)) * shrinkage
        share = sinr * (stronger_shares + load(users, (INVERSE_SNR, m, 0)))
        store(users, (SHARE, m, 0), share * load(users, (REACHED, m, 0)))
    _scale_shares_to(block, 1.0)


@inline
def _common_sinr(block: Block, count: Lanes) -> Lanes:
    """Solve Σ NEEDED_SHARE = 1 for γ by Newton's method in log γ, from above."""
    users = block.users
    best_snr = splat(0.0)
    inverse_sum = splat(TINY)
    for m in range(block.service.num_users):
        best_snr = maximum(best_snr, load(users, (ESTIMATED_SNR, m, 0)))
        inverse_sum = inverse_sum + load(users, (INVERSE_SNR, m, 0))
    if_all_strongest = 1.0 / exp(0.0 - log(1.0 + best_snr) / maximum(count, 1.0)) - 1.0
    sinr = minimum(if_all_strongest + _START_MARGIN, 1.0 / inverse_sum)

    is_running = below(0.0, count)  # a lane stops by itself, so that no other changes its result
    for _ in range(_MAX_NEWTON_STEPS):
        total, weaker_total = _fill_needed_shares(block, count, sinr)
        slope = 1.0 + sinr * weaker_total / ((1.0 + sinr) * total)
        step = log(total) / slope * is_running
        sinr = sinr * exp(0.0 - step)
        is_running = below(_CONVERGED, maximum(step, 0.0 - step))
        if not any_below(0.0, is_running):
            break
    return sinr


@inline
def _fill_needed_shares(block: Block, count: Lanes, sinr: Lanes) -> tuple[Lanes, Lanes]:
    """Fill NEEDED_SHARE. Return its sum, and its sum weighted by the number of weaker users."""
    users = block.users
    log_growth = log(1.0 + sinr)
    total = splat(TINY)
    weaker_total = splat(0.0)
    for m in range(block.service.num_users):
        weaker = count - 1.0 - load(users, (RANK, m, 0))
        needed = sinr * load(users, (INVERSE_SNR, m, 0)) * exp(weaker * log_growth)
        store(users, (NEEDED_SHARE, m, 0), needed)
        total = total + needed
        weaker_total = weaker_total + weaker * needed
    return total, weaker_total


@inline
def _scale_shares_to(block: Block, wanted_sum: float) -> None:
    users = block.users
    total = splat(TINY)
    for m in range(block.service.num_users):
        total = total + load(users, (SHARE, m, 0))
    scale = wanted_sum / total
    for m in range(block.service.num_users):
        store(users, (SHARE, m, 0), load(users, (SHARE, m, 0)) * scale)
