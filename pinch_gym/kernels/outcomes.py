"""The exact outage probability under TDMA, by a sum over the patterns of blocked links.

It is the limit of `outage.sampled_outage_batch`, for one antenna on each waveguide and no fading.
Each unblocked link adds to the user's signal: a power under MRT, and an amplitude under the
dominant eigenvector. The user is in outage if the sum falls short of what its target needs.

A belief state says that user m's blockage draw U for link n lay between belief[0, n, m] and
belief[1, n, m] in the last period. It is empty if nothing is known. So two probabilities are summed
side by side: one for `fresh` draws, and one for draws that are `held` from that period.
"""

import numpy as np

from pinch_gym.kernels.compiler.jit import helper, inline, pasted
from pinch_gym.kernels.eigen import fill_eigenvector
from pinch_gym.kernels.links import fill_links, place_antennas
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.serving import snr_per_beam_gain
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lane_math import TINY
from pinch_gym.kernels.simd.lanes import (
    LANES,
    Lanes,
    any_below,
    below,
    load,
    maximum,
    minimum,
    padded,
    splat,
    sqrt,
    store,
)
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import (
    EIGENVECTOR_RE,
    LOS_PROBABILITY,
    PATH_GAIN,
    TARGET_SNR,
    Workspace,
)
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import TARGET_SLACK

# The patterns of the last links, the tail, are listed in two halves of this many links each.
_HALF_TAIL = 2
_UNDER_TINY = 1e-310  # a present user needs a signal of at least TINY

# Planes of the scratch buffer, which has a user in each lane. The first three names each stand for
# three planes: a signal, and its probability with fresh and with held draws.
_LINKS = 0  # a row for each link: what it adds if unblocked
_PATTERNS = 3  # a row for each pattern of a half of the tail: what its links add
_STACK = 6  # a row for each branch of the tree that is still to visit: the signal that it lacks
_STACK_LINK = 9  # the link at which that branch goes on; in the first lane only
_MOST_SIGNAL = 10  # a row for each link: what it and all later ones can add
_DRAW_LOW = 11  # a row for each link: the belief state
_DRAW_HIGH = 12
_PLANES = 13


def nothing_known(count: int) -> Floats:
    """Return an empty belief state for each of `count` rows."""
    return np.empty((count, 2, 0, 0))


def in_lanes(intervals: Floats) -> Floats:
    """Lay out belief states of shape (B, M, 2, N) for the kernels, as (B, 2, N, padded users)."""
    count, users, _, waveguides = intervals.shape
    beliefs = np.zeros((count, 2, waveguides, padded(users)))
    beliefs[..., :users] = np.nan_to_num(np.moveaxis(intervals, 1, -1))
    return beliefs


@pasted
def new_outcomes(work: Workspace) -> StridedBuffer:
    """Allocate the scratch buffer of `fill_outages`."""
    rows = max(work.params.num_antennas + 1, 2 * (1 << _HALF_TAIL))
    return new_buffer((_PLANES, rows, LANES))


@helper
def fill_outages(
    x_m: Floats, belief: Floats, keep: float, work: Workspace, scratch: StridedBuffer, out: Floats
) -> None:
    """Fill `out`, shape (padded users,), with the outage probabilities; 0 for the absent.

    `keep` is the probability that a user still holds the draws of the belief state.
    """
    size = work.params.num_waveguides
    kappa = work.params.correlation
    is_mrt = work.params.tx_power_w > 0  # which needs no eigenvalue
    has_belief = belief.size > 0
    if is_mrt:
        place_antennas(work, x_m, True)
    else:
        log_power(x_m, work)
    for m in range(0, len(out), LANES):
        if is_mrt:
            fill_links(work, x_m, x_m, m, True)
        else:
            fill_eigenvector(work, m)
        for n in range(size):
            low = load(belief, (0, n, m)) if has_belief else splat(0.0)
            high = load(belief, (1, n, m)) if has_belief else splat(1.0)
            store(scratch, (_DRAW_LOW, n, 0), low)
            store(scratch, (_DRAW_HIGH, n, 0), high)
        needed = _fill_signals(work, m, scratch)
        fresh, held = _outage_if_independent(scratch, size, needed)
        if kappa > 0:
            shared_fresh, shared_held, posterior = _outage_if_shared(scratch, size, needed, kappa)
            fresh = fresh + kappa * (shared_fresh - fresh)
            held = held + posterior * (shared_held - held)
        held_share = keep if has_belief else 0.0
        store(out, (m,), fresh + (held - fresh) * held_share)


@inline
def _get(scratch: StridedBuffer, planes: int, row: int) -> tuple[Lanes, Lanes, Lanes]:
    """Load a signal, and its probabilities with fresh and with held draws."""
    signal = load(scratch, (planes, row, 0))
    fresh = load(scratch, (planes + 1, row, 0))
    held = load(scratch, (planes + 2, row, 0))
    return signal, fresh, held


@inline
def _put(
    scratch: StridedBuffer, planes: int, row: int, signal: Lanes, fresh: Lanes, held: Lanes
) -> None:
    """Store what `_get` loads."""
    store(scratch, (planes, row, 0), signal)
    store(scratch, (planes + 1, row, 0), fresh)
    store(scratch, (planes + 2, row, 0), held)


@inline
def _probability_below(p: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Return P(U < p) for U uniform on (low, high)."""
    return minimum(maximum((p - low) / maximum(high - low, TINY), 0.0), 1.0)


@inline
def _fill_signals(work: Workspace, m: int, scratch: StridedBuffer) -> Lanes:
    """Fill _LINKS and _MOST_SIGNAL, and return the signal that the unblocked links must add."""
    params = work.params
    is_mrt = params.tx_power_w > 0
    needed_gain = load(work.rows, (TARGET_SNR, m)) * TARGET_SLACK / snr_per_beam_gain(work, m)
    needed = needed_gain if is_mrt else sqrt(needed_gain)
    needed = maximum(needed, TINY) * load(work.users, (PRESENT, m))
    blocked_share = params.blocked_amplitude**2 if is_mrt else params.blocked_amplitude
    most_signal = splat(0.0)
    for n in range(params.num_waveguides - 1, -1, -1):
        signal = load(work.links, (PATH_GAIN, n, m))
        if not is_mrt:
            signal = sqrt(signal) * load(work.links, (EIGENVECTOR_RE, n, m))
        needed = needed - signal * blocked_share  # even a blocked link gives that much
        added = signal * (1 - blocked_share)
        most_signal = most_signal + added
        p = load(work.links, (LOS_PROBABILITY, n, m))
        low, high = load(scratch, (_DRAW_LOW, n, 0)), load(scratch, (_DRAW_HIGH, n, 0))
        _put(scratch, _LINKS, n, added, p, _probability_below(p, low, high))
        store(scratch, (_MOST_SIGNAL, n, 0), most_signal)
    return needed


@inline
def _list_patterns(scratch: StridedBuffer, first_link: int, end_link: int, first_row: int) -> int:
    """List all patterns of these links in _PATTERNS from `first_row` on, and return their end."""
    _put(scratch, _PATTERNS, first_row, splat(0.0), splat(1.0), splat(1.0))
    count = 1
    for n in range(first_link, end_link):
        added, p_fresh, p_held = _get(scratch, _LINKS, n)
        for row in range(first_row, first_row + count):
            signal, fresh, held = _get(scratch, _PATTERNS, row)
            _put(scratch, _PATTERNS, row + count, signal + added, fresh * p_fresh, held * p_held)
            _put(scratch, _PATTERNS, row, signal, fresh * (1.0 - p_fresh), held * (1.0 - p_held))
        count *= 2
    return first_row + count


@inline
def _tail_outage(
    scratch: StridedBuffer, middle_row: int, end_row: int, needed: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the fresh and held probabilities that the tail adds less than `needed`."""
    fresh_outage, held_outage = splat(0.0), splat(0.0)
    for first in range(middle_row):
        first_signal, first_fresh, first_held = _get(scratch, _PATTERNS, first)
        fresh_short, held_short = splat(0.0), splat(0.0)
        for second in range(middle_row, end_row):
            second_signal, second_fresh, second_held = _get(scratch, _PATTERNS, second)
            is_short = below(second_signal, needed - first_signal)
            fresh_short = fresh_short + is_short * second_fresh
            held_short = held_short + is_short * second_held
        fresh_outage = fresh_outage + first_fresh * fresh_short
        held_outage = held_outage + first_held * held_short
    return fresh_outage, held_outage


@inline
def _outage_if_independent(scratch: StridedBuffer, size: int, needed: Lanes) -> tuple[Lanes, Lanes]:
    """Return the fresh and held probabilities that independent links add less than `needed`.

    The patterns of the links before the tail are a binary tree, which is searched depth first. A
    branch is cut where every user has enough already, or can no longer get enough.
    """
    tail = max(size - 2 * _HALF_TAIL, 0)
    middle = max(size - _HALF_TAIL, 0)
    middle_row = _list_patterns(scratch, tail, middle, 0)
    end_row = _list_patterns(scratch, middle, size, middle_row)

    fresh_outage, held_outage = splat(0.0), splat(0.0)
    fresh, held = splat(1.0), splat(1.0)  # the probabilities of the current branch
    n = 0  # its next link
    depth = 0  # of the stack
    while True:
        is_hopeless = below(load(scratch, (_MOST_SIGNAL, n, 0)), needed)
        if n == tail:
            fresh_short, held_short = _tail_outage(scratch, middle_row, end_row, needed)
        elif any_below(is_hopeless, below(0.0, needed)):
            # Someone is undecided. Go on with link n blocked, and stack the other branch.
            added, p_fresh, p_held = _get(scratch, _LINKS, n)
            n += 1
            _put(scratch, _STACK, depth, needed - added, fresh * p_fresh, held * p_held)
            scratch[_STACK_LINK, depth, 0] = n
            depth += 1
            fresh = fresh * (1.0 - p_fresh)
            held = held * (1.0 - p_held)
            continue
        else:
            fresh_short = held_short = is_hopeless
        fresh_outage = fresh_outage + fresh * fresh_short
        held_outage = held_outage + held * held_short
        if depth == 0:
            return fresh_outage, held_outage
        depth -= 1
        n = int(scratch[_STACK_LINK, depth, 0])
        needed, fresh, held = _get(scratch, _STACK, depth)


@inline
def _outage_if_shared(
    scratch: StridedBuffer, size: int, needed: Lanes, kappa: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the fresh and held outage probabilities if a user's links share one draw U.

    The third result is the posterior probability that the held draws are shared.
    """
    threshold = below(needed, _UNDER_TINY)  # the user is served if U is under it
    low, high = splat(0.0), splat(1.0)  # where a shared U can lie
    independent_weight = splat(1 - kappa)
    for n in range(size):
        _, p, _ = _get(scratch, _LINKS, n)
        signal = splat(0.0)  # if U is just under p
        for other in range(size):
            added, other_p, _ = _get(scratch, _LINKS, other)
            signal = signal + added * (1.0 - below(other_p, p))
        threshold = maximum(threshold, p * (1.0 - below(signal, needed)))
        link_low, link_high = load(scratch, (_DRAW_LOW, n, 0)), load(scratch, (_DRAW_HIGH, n, 0))
        low = maximum(low, link_low)
        high = minimum(high, link_high)
        independent_weight = independent_weight * (link_high - link_low)
    shared_weight = kappa * maximum(high - low, 0.0)
    posterior = shared_weight / maximum(shared_weight + independent_weight, TINY)  # Bayes' rule
    return 1.0 - threshold, 1.0 - _probability_below(threshold, low, high), posterior
