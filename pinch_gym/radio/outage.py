"""The exact outage probability of the coming period, and a search that lowers it.

`known`, shape (M, 2, N), holds what is known of each link's number U from the last period: it
lay between known[m, 0, n] and known[m, 1, n]. If nothing is known, `known` is empty.
"""

import math

import numpy as np

from pinch_baselines._kernels.descent import copy_into
from pinch_gym._arrays import Floats
from pinch_gym._kernels.jit import helper, inline, kernel
from pinch_gym._kernels.layout import PRESENT, PROBABILITY, TARGET_SNR, Room, Work, new_work
from pinch_gym._kernels.objective import fill_shares, log_power
from pinch_gym._kernels.period import TARGET_SLACK, drawn_snr, link_strength

_PLACES = 41
_MAX_SWEEPS = 6
_REFINEMENTS = 3
# Rows of the scratch array, shape (6, N + 1).
_STRENGTH, _REMAINING, _CLEAR, _NEXT_LINK, _SUM, _CHANCE = range(6)


@inline
def _below(p: float, low: float, high: float) -> float:
    """P(U < p) for U uniform on (low, high)."""
    return min(max((p - low) / max(high - low, 1e-300), 0.0), 1.0)


@inline
def _fails_independently(scratch: Floats, needed: float) -> float:
    """P(the clear links' strengths sum to under `needed`), by a pruned walk over the outcomes."""
    failure, pending = 0.0, 0
    n, strength, chance = 0, 0.0, 1.0
    while True:
        while strength + scratch[_REMAINING, n] >= needed:
            if strength + scratch[_STRENGTH, n] < needed:  # undecided if clear: come back to it
                scratch[_NEXT_LINK, pending] = n + 1
                scratch[_SUM, pending] = strength + scratch[_STRENGTH, n]
                scratch[_CHANCE, pending] = chance * scratch[_CLEAR, n]
                pending += 1
            n, chance = n + 1, chance * (1 - scratch[_CLEAR, n])
        failure += chance
        if pending == 0:
            return failure
        pending -= 1
        n = int(scratch[_NEXT_LINK, pending])
        strength, chance = scratch[_SUM, pending], scratch[_CHANCE, pending]


@helper
def _shared_threshold(work: Work, m: int, scratch: Floats, needed: float) -> float:
    """The value that a number shared by all of a user's links must stay under."""
    threshold, size = 0.0, work.links.shape[1]
    for n in range(size):
        p, strength = work.links[PROBABILITY, n, m], 0.0
        for other in range(size):
            strength += scratch[_STRENGTH, other] * (work.links[PROBABILITY, other, m] >= p)
        threshold = max(threshold, p) if strength >= needed else threshold
    return threshold


@inline
def _user_outage(
    m: int, known: Floats, room: Room, needs: Floats, work: Work, scratch: Floats
) -> float:
    size, kappa = room.num_waveguides, room.correlation
    # The SNR is linear in the strength at fixed power, and quadratic under the beamformer.
    needed = needs[TARGET_SNR, m] * TARGET_SLACK / drawn_snr(room, needs, work, m, 1.0)
    needed = max(needed if room.tx_power_w > 0 else math.sqrt(needed), 1e-300)
    scratch[_REMAINING, size] = 0.0
    for n in range(size - 1, -1, -1):
        scratch[_STRENGTH, n] = link_strength(room, work, m, n)
        scratch[_REMAINING, n] = scratch[_REMAINING, n + 1] + scratch[_STRENGTH, n]
        scratch[_CLEAR, n] = work.links[PROBABILITY, n, m]
    threshold = _shared_threshold(work, m, scratch, needed) if kappa > 0 else 0.0
    fresh = (1 - kappa) * _fails_independently(scratch, needed) + kappa * (1 - threshold)
    if len(known) == 0:
        return float(fresh)
    low, high, apart = 0.0, 1.0, 1 - kappa
    for n in range(size):
        scratch[_CLEAR, n] = _below(scratch[_CLEAR, n], known[m, 0, n], known[m, 1, n])
        low, high = max(low, known[m, 0, n]), min(high, known[m, 1, n])
        apart *= known[m, 1, n] - known[m, 0, n]
    together = kappa * max(high - low, 0.0)
    shared = together / (together + apart) if together > 0 else 0.0  # by Bayes' rule
    kept = (1 - shared) * _fails_independently(scratch, needed)
    kept += shared * (1 - _below(threshold, low, high))
    return float(fresh + room.keep_probability * (kept - fresh))


@helper
def _mean_outage(
    x_m: Floats,
    users: Floats,
    known: Floats,
    room: Room,
    needs: Floats,
    work: Work,
    scratch: Floats,
) -> float:
    log_power(x_m, users, room, needs, work)
    if room.tx_power_w == 0:
        fill_shares(room, work)
    outages, attendance = 0.0, 0
    for m in range(room.num_users):
        if users[PRESENT, m]:
            outages += _user_outage(m, known, room, needs, work, scratch)
            attendance += 1
    return outages / max(attendance, 1)


@kernel
def outage_batch(
    start: int,
    stop: int,
    x_m: Floats,
    users: Floats,
    known: Floats,
    room: Room,
    needs: Floats,
    per_user: Floats,
) -> None:
    """Each user's outage probability, shape (B, M); 0 for the absent."""
    work, scratch = new_work(room, needs), np.empty((6, room.num_waveguides + 1))
    for b in range(start, stop):
        row_users = users[min(b, len(users) - 1)]
        log_power(x_m[b], row_users, room, needs, work)
        if room.tx_power_w == 0:
            fill_shares(room, work)
        for m in range(room.num_users):
            present = row_users[PRESENT, m]
            per_user[b, m] = _user_outage(m, known[b], room, needs, work, scratch) if present else 0


@kernel
def greedy_batch(
    start: int,
    stop: int,
    x_m: Floats,
    starts_m: Floats,
    users: Floats,
    known: Floats,
    room: Room,
    needs: Floats,
) -> None:
    """Replace x[b] by the placement within reach that has the least outage found.

    From each of starts_m[b], antennas move in turn to their best place, on ever finer grids.
    """
    size = room.num_waveguides
    work, scratch = new_work(room, needs), np.empty((6, size + 1))
    low_m, high_m, trial_m = np.empty(size), np.empty(size), np.empty(size)
    for b in range(start, stop):
        for n in range(size):
            low_m[n] = max(x_m[b, n] - room.reach_m, 0.0)
            high_m[n] = min(x_m[b, n] + room.reach_m, room.length_m)
        best = math.inf
        for start_m in starts_m[b]:
            for n in range(size):
                trial_m[n] = min(max(start_m[n], low_m[n]), high_m[n])
            value = _mean_outage(trial_m, users[b], known[b], room, needs, work, scratch)
            level, failures = 0, 0
            for turn in range((_MAX_SWEEPS + 2 * _REFINEMENTS) * size):
                n = turn % size
                step_m, kept_m = (high_m[n] - low_m[n]) / (_PLACES - 1) / 2**level, trial_m[n]
                first_m, places = (kept_m - step_m, 3) if level else (low_m[n], _PLACES)
                failures += 1
                for place in range(places):
                    trial_m[n] = min(max(first_m + place * step_m, low_m[n]), high_m[n])
                    trial = _mean_outage(trial_m, users[b], known[b], room, needs, work, scratch)
                    if trial < value - 1e-12:
                        value, kept_m, failures = trial, trial_m[n], 1
                trial_m[n] = kept_m
                if failures == size:
                    level, failures = level + 1, 0
                if level > _REFINEMENTS:
                    break
            if value < best - 1e-12:
                best = value
                copy_into(x_m[b], trial_m)
