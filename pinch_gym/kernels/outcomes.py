"""The exact chance of an outage, by a sum over which of a user's links are clear.

User m's number U for link n may be known to lie between known[0, n, m] and known[1, n, m]. If
nothing is known, `known` is empty.

Two chances are summed side by side: for fresh numbers and for held ones.
"""

import numpy as np

from pinch_gym.kernels.compiler.jit import helper, inline, pasted
from pinch_gym.kernels.eigen import fill_eigenvector
from pinch_gym.kernels.links import fill_links, place_antennas
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.serving import snr_per_strength
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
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
from pinch_gym.kernels.workspace import EIGENVECTOR_RE, POWER, PROBABILITY, TARGET_SNR, Workspace
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import TARGET_SLACK

_HALF = 2  # the tail, which is the last links, has two halves whose outcomes are listed
# Planes of the scratch array. Each three hold a strength, and a chance with fresh and with held
# numbers: for a link that is clear, for an outcome of a half, and for a branch that waits.
_LINK, _OUTCOME, _BRANCH = 0, 3, 6
_REMAINING, _NEXT_LINK, _LOW, _HIGH = range(9, 13)


@pasted
def new_outcomes(work: Workspace) -> StridedBuffer:
    """The scratch array of `fill_outages`."""
    return new_buffer((_HIGH + 1, max(work.params.num_antennas + 1, 2 << _HALF), LANES))


@inline
def _get(scratch: StridedBuffer, plane: int, i: int) -> tuple[Lanes, Lanes, Lanes]:
    strength, fresh = load(scratch, (plane, i, 0)), load(scratch, (plane + 1, i, 0))
    return strength, fresh, load(scratch, (plane + 2, i, 0))


@inline
def _put(
    scratch: StridedBuffer, plane: int, i: int, strength: Lanes, fresh: Lanes, held: Lanes
) -> None:
    store(scratch, (plane, i, 0), strength)
    store(scratch, (plane + 1, i, 0), fresh)
    store(scratch, (plane + 2, i, 0), held)


@inline
def _chance_below(p: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """P(U < p) for U uniform on (low, high)."""
    return minimum(maximum((p - low) / maximum(high - low, 1e-300), 0.0), 1.0)


@inline
def _list_outcomes(scratch: StridedBuffer, first: int, end: int, at: int) -> int:
    """List the outcomes of the links first to end from row `at` on, and return where they end."""
    _put(scratch, _OUTCOME, at, splat(0.0), splat(1.0), splat(1.0))
    for n in range(first, end):
        (own, clear, still_clear), count = _get(scratch, _LINK, n), 1 << (n - first)
        for k in range(at, at + count):
            strength, fresh, held = _get(scratch, _OUTCOME, k)
            _put(scratch, _OUTCOME, count + k, strength + own, fresh * clear, held * still_clear)
            _put(scratch, _OUTCOME, k, strength, fresh * (1.0 - clear), held * (1.0 - still_clear))
    return at + (1 << (end - first))


@inline
def _tail_fails(scratch: StridedBuffer, split: int, end: int, needed: Lanes) -> tuple[Lanes, Lanes]:
    fresh_sum, held_sum = splat(0.0), splat(0.0)
    for i in range(split):
        strength, fresh, held = _get(scratch, _OUTCOME, i)
        fresh_fails, held_fails = splat(0.0), splat(0.0)
        for k in range(split, end):
            more, fresh_too, held_too = _get(scratch, _OUTCOME, k)
            short = below(more, needed - strength)
            fresh_fails, held_fails = fresh_fails + short * fresh_too, held_fails + short * held_too
        fresh_sum, held_sum = fresh_sum + fresh * fresh_fails, held_sum + held * held_fails
    return fresh_sum, held_sum


@inline
def _fails_independently(scratch: StridedBuffer, size: int, needed: Lanes) -> tuple[Lanes, Lanes]:
    """P(the clear links' strengths sum to under `needed`).

    The outcomes of the links before the tail are a tree, which is cut where every user is decided.
    """
    head, middle = max(size - 2 * _HALF, 0), max(size - _HALF, 0)
    split = _list_outcomes(scratch, head, middle, 0)
    end, fresh_sum, held_sum = _list_outcomes(scratch, middle, size, split), splat(0.0), splat(0.0)
    n, waiting, fresh, held = 0, 0, splat(1.0), splat(1.0)
    while True:
        fresh_fails = held_fails = below(load(scratch, (_REMAINING, n, 0)), needed)
        if n == head:
            fresh_fails, held_fails = _tail_fails(scratch, split, end, needed)
        elif any_below(fresh_fails, below(splat(0.0), needed)):
            own, clear, still_clear = _get(scratch, _LINK, n)
            _put(scratch, _BRANCH, waiting, needed - own, fresh * clear, held * still_clear)
            scratch[_NEXT_LINK, waiting, 0] = n = n + 1
            waiting, fresh, held = waiting + 1, fresh * (1.0 - clear), held * (1.0 - still_clear)
            continue
        fresh_sum, held_sum = fresh_sum + fresh * fresh_fails, held_sum + held * held_fails
        if waiting == 0:
            return fresh_sum, held_sum
        waiting -= 1
        n = int(scratch[_NEXT_LINK, waiting, 0])
        needed, fresh, held = _get(scratch, _BRANCH, waiting)


@inline
def _fill_strengths(work: Workspace, m: int, scratch: StridedBuffer) -> Lanes:
    """What each link adds when clear, and its chances. Returns what the clear ones must add."""
    params, matched = work.params, work.params.tx_power_w > 0
    # The SNR is linear in the strength at fixed power, and quadratic under the beamformer.
    needed = load(work.rows, (TARGET_SNR, m)) * TARGET_SLACK / snr_per_strength(work, m)
    needed = maximum(needed if matched else sqrt(needed), 1e-300) * load(work.users, (PRESENT, m))
    kept, remaining = (
        params.blocked_amplitude**2 if matched else params.blocked_amplitude,
        splat(0.0),
    )
    for n in range(params.num_waveguides - 1, -1, -1):
        strength, p = load(work.links, (POWER, n, m)), load(work.links, (PROBABILITY, n, m))
        if not matched:
            strength = sqrt(strength) * load(work.links, (EIGENVECTOR_RE, n, m))
        needed, remaining = needed - strength * kept, remaining + strength * (1 - kept)
        held = _chance_below(p, load(scratch, (_LOW, n, 0)), load(scratch, (_HIGH, n, 0)))
        _put(scratch, _LINK, n, strength * (1 - kept), p, held)
        store(scratch, (_REMAINING, n, 0), remaining)
    return needed


@inline
def _fails_together(
    scratch: StridedBuffer, size: int, needed: Lanes, kappa: float
) -> tuple[Lanes, Lanes, Lanes]:
    """If the links share a number: the fresh and held chances, and the chance that they do."""
    threshold, low, high, apart = below(needed, 1e-310), splat(0.0), splat(1.0), splat(1 - kappa)
    for n in range(size):
        p, strength = load(scratch, (_LINK + 1, n, 0)), splat(0.0)
        for other in range(size):
            theirs, their_p, _ = _get(scratch, _LINK, other)
            strength = strength + theirs * (1.0 - below(their_p, p))
        threshold = maximum(threshold, p * (1.0 - below(strength, needed)))
        own_low, own_high = load(scratch, (_LOW, n, 0)), load(scratch, (_HIGH, n, 0))
        low, high = maximum(low, own_low), minimum(high, own_high)
        apart = apart * (own_high - own_low)
    together = kappa * maximum(high - low, 0.0)
    shared = together / maximum(together + apart, 1e-300)  # by Bayes' rule
    return 1.0 - threshold, 1.0 - _chance_below(threshold, low, high), shared


@helper
def fill_outages(
    x_m: Floats, known: Floats, keep: float, work: Workspace, scratch: StridedBuffer, out: Floats
) -> None:
    """Each user's outage probability; 0 for the absent. `out` is padded like the users.

    `keep` is the chance that the `known` numbers are still held.
    """
    size, kappa = work.params.num_waveguides, work.params.correlation
    if work.params.tx_power_w > 0:
        place_antennas(work, x_m, True)
    else:
        log_power(x_m, work)
    for m in range(0, len(out), LANES):
        if work.params.tx_power_w > 0:
            fill_links(work, x_m, x_m, m, True)
        else:
            fill_eigenvector(work, m)
        for n in range(size):
            low = load(known, (0, n, m)) if known.size else splat(0.0)
            store(scratch, (_LOW, n, 0), low)
            store(scratch, (_HIGH, n, 0), load(known, (1, n, m)) if known.size else splat(1.0))
        needed = _fill_strengths(work, m, scratch)
        fresh, held = _fails_independently(scratch, size, needed)
        if kappa > 0:
            all_fresh, all_held, shared = _fails_together(scratch, size, needed, kappa)
            fresh, held = fresh + kappa * (all_fresh - fresh), held + shared * (all_held - held)
        store(out, (m,), fresh + (held - fresh) * (keep if known.size else 0.0))


def nothing_known(count: int) -> Floats:
    return np.empty((count, 2, 0, 0))


def in_lanes(intervals: Floats) -> Floats:
    """Intervals of shape (B, M, 2, N) as the `known` of each row."""
    count, users, _, size = intervals.shape
    known = np.zeros((count, 2, size, padded(users)))
    known[..., :users] = np.nan_to_num(np.moveaxis(intervals, 1, -1))
    return known
