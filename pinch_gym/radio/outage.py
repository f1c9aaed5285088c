"""The outage probability of the coming period: exact where it can be, and else by Monte Carlo.

`known`, shape (M, 2, N), holds what is known of each link's number U from the last period: it
lay between known[m, 0, n] and known[m, 1, n]. If nothing is known, `known` is empty.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.radio.access import access_of
from pinch_gym.radio.blockage import draw_blockage, fill_channel, hold_or_renew
from pinch_gym.radio.eigen import fill_mode
from pinch_gym.radio.layout import (
    IN_TURN,
    MODE_RE,
    OWN_ACCESS,
    POWER,
    PROBABILITY,
    TARGET_SNR,
    Drops,
    Work,
    new_work,
    take,
)
from pinch_gym.radio.model import objective_us
from pinch_gym.radio.objective import log_power
from pinch_gym.radio.problem import Problem, drops_of, rows_for
from pinch_gym.radio.serving import log_needed_power, serve, snr_per_strength
from pinch_gym.support.arrays import Floats, Keys
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.draws import BLOCKAGE, FADING, Key, fork
from pinch_gym.support.floor import PRESENT
from pinch_gym.support.jit import helper, inline, large_kernel
from pinch_gym.support.lanes import LANES
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread
from pinch_gym.support.units import TARGET_SLACK

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

MAX_EXACT_WAVEGUIDES = 20  # the sum can run over 2^N outcomes
_SAMPLES = 20_000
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
    threshold, size = 0.0, work.room.num_antennas
    for n in range(size):
        p, strength = work.links[PROBABILITY, n, m], 0.0
        for other in range(size):
            strength += scratch[_STRENGTH, other] * (work.links[PROBABILITY, other, m] >= p)
        threshold = max(threshold, p) if strength >= needed else threshold
    return threshold


@inline
def _user_outage(m: int, known: Floats, keep: float, work: Work, scratch: Floats) -> float:
    room, needs = work.room, work.rows
    size, kappa = room.num_waveguides, room.correlation
    # The SNR is linear in the strength at fixed power, and quadratic under the beamformer.
    needed = needs[TARGET_SNR, m] * TARGET_SLACK / snr_per_strength(work, m)
    needed = max(needed if room.tx_power_w > 0 else math.sqrt(needed), 1e-300)
    scratch[_REMAINING, size] = 0.0
    for n in range(size - 1, -1, -1):
        strength, kept = work.links[POWER, n, m], room.leak**2
        if room.tx_power_w == 0:
            strength, kept = math.sqrt(strength) * work.links[MODE_RE, n, m], room.leak
        scratch[_STRENGTH, n], needed = strength * (1 - kept), needed - strength * kept
        scratch[_REMAINING, n] = scratch[_REMAINING, n + 1] + scratch[_STRENGTH, n]
        scratch[_CLEAR, n] = work.links[PROBABILITY, n, m]
    if needed <= 0:  # the blocked links are enough
        return 0.0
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
    return float(fresh + keep * (kept - fresh))


@helper
def fill_outages(
    x_m: Floats, known: Floats, keep: float, work: Work, scratch: Floats, out: Floats
) -> None:
    """Each user's outage probability; 0 for the absent.

    `keep` is the chance that the `known` numbers are still held. `scratch` has shape (6, N + 1).
    """
    log_power(x_m, work)
    for m in range(0, work.links.shape[2] if work.room.tx_power_w == 0 else 0, LANES):
        fill_mode(work, m)
    for m in range(len(out)):
        out[m] = _user_outage(m, known, keep, work, scratch) if work.users[PRESENT, m] else 0.0


@large_kernel("the exact outage")
def _outage_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, known: Floats, out: Floats
) -> None:
    work, scratch = new_work(drops), np.empty((6, x_m.shape[1] + 1))
    for b in range(start, stop):
        take(work, drops, b)
        fill_outages(x_m[b], known[b], work.room.keep_probability, work, scratch, out[b])


@helper
def sample_period(work: Work, key: Key, held: Keys, snr: Floats) -> None:
    """After `log_needed_power`: the SINRs of a fresh draw. `held` is scratch."""
    hold_or_renew(work, fork(key, BLOCKAGE), snr, len(held) > 0, held)
    draw_blockage(work, held)
    fill_channel(work, fork(key, FADING), len(held) > 0)
    serve(work, snr)


@large_kernel("the sampled outage")
def _sampled_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, seed: int, samples: int, out: Floats
) -> None:
    work = new_work(drops)
    held, snr = np.empty(out.shape[1], np.uint64), np.empty(out.shape[1])
    for b in range(start, stop):
        take(work, drops, b)
        log_needed_power(x_m[b], work)
        for sample in range(samples):
            sample_period(work, fork(fork(np.uint64(seed), 0), sample), held, snr)
            for m in range(len(snr)):
                out[b, m] += work.users[PRESENT, m] * (
                    snr[m] < work.rows[TARGET_SNR, m] * TARGET_SLACK
                )


def outage_probability(
    problem: Problem, x: ArrayLike, *, samples: int | None = None, seed: int = 0
) -> Floats:
    """The chance that each user's drawn SINR misses its target: shape (M,) or (B, M); 0 if absent.

    It is exact when users take turns, with one antenna per waveguide and no fading. Otherwise, or
    if `samples` is given, it is the share of that many draws (20,000 by default) made from `seed`.
    """
    (x_m, batched), scenario = rows_for(problem, x), problem.scenario
    if access_of(scenario) == OWN_ACCESS:
        raise InputError("with an access function of your own, take the outage from an env's info")
    if samples is None and has_exact_outage(scenario):
        outage = outage_given(problem, x_m, nothing_known(len(x_m)))
    else:
        count = check_integer("samples", _SAMPLES if samples is None else samples, 1, 10**9)
        outage = np.zeros((len(x_m), scenario.num_users))
        arguments = x_m, drops_of(problem), check_seed(seed), count, outage
        spread(_sampled_batch, len(x_m), 2 * count * objective_us(scenario), *arguments)
        outage /= count
    return outage if batched else outage[0]


def has_exact_outage(scenario: "Scenario") -> bool:
    one = scenario.antennas_per_waveguide == 1
    return one and scenario.rician_k_db is None and access_of(scenario) == IN_TURN


def outage_given(problem: Problem, x_m: Floats, known: Floats) -> Floats:
    scenario = problem.scenario
    check_exact(scenario)
    outage = np.empty((len(x_m), scenario.num_users))
    spread(
        _outage_batch, len(x_m), 4 * objective_us(scenario), x_m, drops_of(problem), known, outage
    )
    return outage


def check_exact(scenario: "Scenario", most: int = MAX_EXACT_WAVEGUIDES) -> None:
    if not has_exact_outage(scenario):
        raise InputError(
            'exact outage needs one antenna per waveguide, no fading and access="tdma"; here the '
            "planner and fixed policies work, and outage_probability uses Monte Carlo"
        )
    if scenario.num_waveguides > most:
        raise InputError(
            f"exact outage sums over the links' outcomes, so here it takes num_waveguides up to "
            f"{most}, not {scenario.num_waveguides}; use fewer, or rely on an env's drawn outage"
        )


def nothing_known(count: int) -> Floats:
    return np.empty((count, 0, 2, 0))
