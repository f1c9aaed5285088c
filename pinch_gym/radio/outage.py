"""Each user's chance of an outage: exact where that is possible, and else by Monte Carlo."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.radio.access import access_of
from pinch_gym.radio.blockage import draw_blockage, fill_channel, hold_or_renew
from pinch_gym.radio.layout import (
    IN_TURN,
    OWN_ACCESS,
    TARGET_SNR,
    Drops,
    Work,
    new_work,
    take,
)
from pinch_gym.radio.model import objective_us
from pinch_gym.radio.outcomes import fill_outages, in_lanes, new_outcomes, nothing_known
from pinch_gym.radio.problem import Problem, drops_of, rows_for
from pinch_gym.radio.serving import log_needed_power, serve
from pinch_gym.support.arrays import Floats, Keys
from pinch_gym.support.checks import InputError, check_integer
from pinch_gym.support.draws import BLOCKAGE, FADING, Key, fork
from pinch_gym.support.floor import PRESENT
from pinch_gym.support.jit import helper, large_kernel
from pinch_gym.support.lanes import padded
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread
from pinch_gym.support.units import TARGET_SLACK

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

MAX_EXACT_WAVEGUIDES = 20  # the sum can run over 2^N outcomes
_SAMPLES = 20_000


@large_kernel("the exact outage")
def _outage_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, known: Floats, out: Floats
) -> None:
    work = new_work(drops)
    scratch = new_outcomes(work)
    for b in range(start, stop):
        take(work, drops, b)
        fill_outages(x_m[b], known[b], work.room.keep_probability, work, scratch, out[b])


@helper
def sample_period(work: Work, key: Key, held: Keys, snr: Floats) -> None:
    """After `log_needed_power`: the SINRs of a fresh draw. `held` is scratch."""
    hold_or_renew(work, fork(key, BLOCKAGE), snr, True, held)
    draw_blockage(work, held)
    fill_channel(work, fork(key, FADING), True)
    serve(work, snr)


@large_kernel("the sampled outage")
def _sampled_batch(
    start: int, stop: int, x_m: Floats, drops: Drops, seed: int, samples: int, out: Floats
) -> None:
    work = new_work(drops)
    held, snr = np.empty(work.room.num_lanes, np.uint64), np.empty(out.shape[1])
    for b in range(start, stop):
        take(work, drops, b)
        log_needed_power(x_m[b], work)
        for sample in range(samples):
            sample_period(work, fork(fork(np.uint64(seed), 0), sample), held, snr)
            for m in range(len(snr)):
                missed = snr[m] < work.rows[TARGET_SNR, m] * TARGET_SLACK
                out[b, m] += work.users[PRESENT, m] * missed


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
        outage = outage_given(problem, x_m, None)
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


def outage_given(problem: Problem, x_m: Floats, intervals: Floats | None) -> Floats:
    """`intervals`, shape (B, M, 2, N), hold each link's number U."""
    scenario, count = problem.scenario, len(x_m)
    check_exact(scenario)
    known = nothing_known(count) if intervals is None else in_lanes(intervals)
    outage = np.empty((count, padded(scenario.num_users)))
    spread(_outage_batch, count, 4 * objective_us(scenario), x_m, drops_of(problem), known, outage)
    return outage[:, : scenario.num_users].copy()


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
