"""What a placement costs in one drop, under the rewards other than power."""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.compiler.jit import extension, helper, inline, pasted
from pinch_gym.kernels.draws import fork
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.outage import sample_period
from pinch_gym.kernels.outcomes import fill_outages, new_outcomes
from pinch_gym.kernels.serving import log_needed_power
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lane_math import log, sum_of
from pinch_gym.kernels.simd.lanes import LANES, Lanes, below, load, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT
from pinch_gym.kernels.workspace import (
    BEST,
    GAIN,
    MERIT,
    SNR_PER_W,
    SPARE,
    STRENGTH,
    STRONGEST,
    TARGET_SNR,
    Workspace,
    attendance,
)
from pinch_gym.support.arrays import Floats, Keys

# What `Scoring.kind` can be: outage, exact or drawn; the drawn weighted rate; and its stand-in.
EXACT_OUTAGE, DRAWN_OUTAGE, DRAWN_RATE, COVERAGE = range(4)


class Scoring(NamedTuple):
    kind: int
    draws: int  # for each drop
    known: Floats  # by row; see `radio.outcomes`
    # By drop: the chance that those numbers are still held. For COVERAGE, the share of the users'
    # mean rates that lasts until the next drop.
    keeps: Floats


class Scratch(NamedTuple):
    per_user: Floats
    held: Keys
    outcomes: StridedBuffer
    mean_rates: Floats  # a row for each placement that is being tried


@pasted
def new_scratch(work: Workspace, places: int) -> Scratch:
    width, held = work.params.num_lanes, np.empty(work.params.num_lanes, np.uint64)
    mean_rates = np.empty((places if work.params.schedules_users else 0, width))
    return Scratch(np.empty(width), held, new_outcomes(work), mean_rates)


@helper
def score(
    x_m: Floats, work: Workspace, scoring: Scoring, b: int, j: int, place: int, scratch: Scratch
) -> float:
    """The cost per present user of the drop in hand, which is number j of row b."""
    users, values, cost = work.users, scratch.per_user[: work.params.num_users], 0.0
    if scoring.kind == EXACT_OUTAGE:
        known, keep = scoring.known[b], scoring.keeps[j]
        fill_outages(x_m, known, keep, work, scratch.outcomes, scratch.per_user)
        cost = sum_of(scratch.per_user)
    elif scoring.kind == COVERAGE:
        log_power(x_m, work)
        cost = 0.0 - _coverage(work, scratch.mean_rates[place], j == 0, scoring.keeps[j])
    else:
        log_needed_power(x_m, work)
        for draw in range(scoring.draws):
            sample_period(work, fork(fork(np.uint64(j), 0), draw), scratch.held, values)
            for m in range(len(values)):
                if scoring.kind == DRAWN_OUTAGE:  # a soft step, which few draws can rank
                    missed = 1 / (1 + (values[m] / work.rows[TARGET_SNR, m] * 1.2) ** 8)
                    cost += users[PRESENT, m] * missed / scoring.draws
                elif values[m] > 0:
                    cost -= users[WEIGHT, m] * math.log2(1 + values[m]) / scoring.draws
    return cost / max(attendance(work), 1.0)


@inline
def _claim(work: Workspace, n: int, m: int) -> Lanes:
    """The MERIT of the users whose best waveguide is n, and 0 for the others."""
    worse = below(load(work.links, (GAIN, n, m)), load(work.users, (STRONGEST, m)))
    return (1.0 - worse) * load(work.users, (MERIT, m))


@extension
def _coverage(work: Workspace, mean_rates: Floats, first: bool, keep: float) -> float:
    """A smooth stand-in for the scheduler's throughput: Σ_n √(Σ w r²) over each waveguide's users.

    r is a user's rate on its best waveguide at an even share of the power. A waveguide serves one
    user at a time, so a second one near it adds less than the first. It shares its time by w r²,
    which moves the mean rates and with them the next drop's weights.
    """
    users, size, width = work.users, work.params.num_waveguides, work.params.num_lanes
    for m in range(0, width, LANES):
        if first:
            store(mean_rates, (m,), 1.0 / load(users, (WEIGHT, m)))
        gain = load(users, (STRONGEST, m)) * load(users, (BEST, m)) * load(users, (PRESENT, m))
        rate = log(1.0 + gain * load(work.rows, (SNR_PER_W, m)) * (work.params.tx_power_w / size))
        store(users, (STRENGTH, m), rate)
        store(users, (MERIT, m), rate * rate / (load(mean_rates, (m,)) + 1e-9))
    covered = 0.0
    for n in range(size):
        claims = splat(0.0)
        for m in range(0, width, LANES):
            claims = claims + _claim(work, n, m)
        covered += math.sqrt(total(claims))
        work.antennas[SPARE, n] = 1 / (total(claims) + 1e-100)
    for m in range(0, width, LANES):
        share = splat(0.0)
        for n in range(size):
            share = share + _claim(work, n, m) * work.antennas[SPARE, n]
        served = share * load(users, (STRENGTH, m))
        store(mean_rates, (m,), served + (load(mean_rates, (m,)) - served) * keep)
    return covered
