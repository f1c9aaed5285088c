"""The exact outage probability of the coming period.

`known`, shape (M, 2, N), holds what is known of each link's number U from the last period: it
lay between known[m, 0, n] and known[m, 1, n]. If nothing is known, `known` is empty.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.radio.layout import PROBABILITY, TARGET_SNR, Drops, Work, new_work, take
from pinch_gym.radio.model import objective_us
from pinch_gym.radio.objective import fill_shares, log_power
from pinch_gym.radio.problem import Problem, drops_of, rows_for
from pinch_gym.radio.serving import drawn_snr, link_strength
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError
from pinch_gym.support.floor import PRESENT
from pinch_gym.support.jit import helper, inline, kernel
from pinch_gym.support.threads import spread
from pinch_gym.support.units import TARGET_SLACK

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

MAX_EXACT_WAVEGUIDES = 20  # the sum can run over 2^N outcomes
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
def _user_outage(m: int, known: Floats, work: Work, scratch: Floats) -> float:
    room, needs = work.room, work.needs
    size, kappa = room.num_waveguides, room.correlation
    # The SNR is linear in the strength at fixed power, and quadratic under the beamformer.
    needed = needs[TARGET_SNR, m] * TARGET_SLACK / drawn_snr(work, m, 1.0)
    needed = max(needed if room.tx_power_w > 0 else math.sqrt(needed), 1e-300)
    scratch[_REMAINING, size] = 0.0
    for n in range(size - 1, -1, -1):
        scratch[_STRENGTH, n] = link_strength(work, m, n)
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
def fill_outages(x_m: Floats, known: Floats, work: Work, scratch: Floats, out: Floats) -> None:
    """Each user's outage probability; 0 for the absent. `scratch` has shape (6, N + 1)."""
    log_power(x_m, work)
    if work.room.tx_power_w == 0:
        fill_shares(work)
    for m in range(len(out)):
        out[m] = _user_outage(m, known, work, scratch) if work.users[PRESENT, m] else 0.0


@kernel
def _outage_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, known: Floats, out: Floats
) -> None:
    work, scratch = new_work(drops.model), np.empty((6, x_m.shape[1] + 1))
    for b in range(start, stop):
        take(work, drops, b)
        fill_outages(x_m[b], known[b], work, scratch, out[b])


def outage_probability(problem: Problem, x: ArrayLike) -> Floats:
    """The exact chance that each user's drawn SNR misses its target: shape (M,) or (B, M).

    It follows the scenario's `tx_power_dbm` and `blockage_correlation`, and is 0 for the absent.
    """
    x_m, batched = rows_for(problem, x)
    outage = outage_given(problem, x_m, nothing_known(len(x_m)))
    return outage if batched else outage[0]


def outage_given(problem: Problem, x_m: Floats, known: Floats) -> Floats:
    scenario = problem.scenario
    check_exact(scenario)
    outage = np.empty((len(x_m), scenario.num_users))
    spread(
        _outage_batch, len(x_m), 4 * objective_us(scenario), x_m, drops_of(problem), known, outage
    )
    return outage


def check_exact(scenario: "Scenario", most: int = MAX_EXACT_WAVEGUIDES) -> None:
    if scenario.num_waveguides > most:
        raise InputError(
            f"exact outage sums over the links' outcomes, so here it takes num_waveguides up to "
            f"{most}, not {scenario.num_waveguides}; use fewer, or rely on an env's drawn outage"
        )


def nothing_known(count: int) -> Floats:
    return np.empty((count, 0, 2, 0))
