"""Moving one antenna at a time to the best point of a grid, and then of finer ones.

It needs no slope, so it takes every model. `elementwise` judges a placement by one drop's power;
`fixed` and `planner` judge it over many drops, by any of the rewards.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pinch_baselines.solvers.descent import Found
from pinch_gym.radio.layout import (
    BEST,
    SNR_PER_W,
    STRONGEST,
    TARGET_SNR,
    Drops,
    Room,
    Work,
    new_work,
    take,
)
from pinch_gym.radio.moving import SLACK_M, sites_before
from pinch_gym.radio.objective import log_power
from pinch_gym.radio.outage import fill_outages, sample_period
from pinch_gym.radio.serving import log_needed_power
from pinch_gym.support.arrays import Floats, Ints, Keys
from pinch_gym.support.draws import fork
from pinch_gym.support.floor import PRESENT, WEIGHT
from pinch_gym.support.jit import helper, inline, kernel
from pinch_gym.support.lane_math import log
from pinch_gym.support.lanes import LANES, load, splat, total

# What `Scoring.kind` can be: outage, exact or drawn; the drawn weighted rate; and its stand-in.
EXACT_OUTAGE, DRAWN_OUTAGE, DRAWN_RATE, COVERAGE = range(4)


class Grid(NamedTuple):
    """After `places` points, each of `zooms` finer grids has `zoom` times the resolution."""

    places: int
    zooms: int
    zoom: int
    max_sweeps: int
    least_gain: float  # of a sweep that is worth another


class Trials(NamedTuple):
    """Row b is judged on the drops from firsts[b] on, one for each weight.

    In drop j, antennas have got no further than travels_m[j] from origins_m[b] to their targets.
    """

    firsts: Ints
    weights: Floats
    travels_m: Floats
    origins_m: Floats
    low_m: Floats  # the targets' bounds, by row
    high_m: Floats


class Scoring(NamedTuple):
    kind: int
    draws: int  # for each drop
    known: Floats  # by row; see `radio.outage`
    keeps: Floats  # by drop: the chance that those numbers are still held


class _Scratch(NamedTuple):
    x_m: Floats
    per_user: Floats
    held: Keys
    outcomes: Floats


@helper
def _score(x_m: Floats, work: Work, scoring: Scoring, b: int, j: int, scratch: _Scratch) -> float:
    """The cost of the drop in hand, per present user."""
    users, values, cost, attendance = work.users, scratch.per_user, 0.0, 0.0
    for m in range(len(values)):
        attendance += users[PRESENT, m]
    if scoring.kind == EXACT_OUTAGE:
        fill_outages(x_m, scoring.known[b], scoring.keeps[j], work, scratch.outcomes, values)
        for m in range(len(values)):
            cost += values[m]
    elif scoring.kind == COVERAGE:
        cost = 0.0 - _coverage(x_m, work)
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
    return cost / max(attendance, 1.0)


@inline
def _coverage(x_m: Floats, work: Work) -> float:
    """Σ w r², where r is a user's rate on its best link at an even share of the power.

    Only the best placed users get scheduled, so a few high rates are worth more than many low ones.
    """
    log_power(x_m, work)
    users, summed = work.users, splat(0.0)
    for m in range(0, users.shape[1], LANES):
        snr = load(users, (STRONGEST, m)) * load(users, (BEST, m)) * load(work.rows, (SNR_PER_W, m))
        rate = log(1.0 + snr * (work.room.tx_power_w / work.room.num_waveguides))
        summed = summed + rate * rate * load(users, (WEIGHT, m)) * load(users, (PRESENT, m))
    return total(summed)


@inline
def _period_cost(x_m: Floats, work: Work, scoring: Any, b: int, j: int, scratch: _Scratch) -> float:
    if scoring is not None:
        return _score(x_m, work, scoring, b, j, scratch)
    value = log_needed_power(x_m, work)
    return value if value > -math.inf else 0.0


@helper
def _cost(
    targets_m: Floats,
    b: int,
    drops: Drops,
    trials: Trials,
    scoring: Any,
    work: Work,
    scratch: _Scratch,
) -> float:
    cost = 0.0
    for j in range(len(trials.weights)):
        for a in range(len(targets_m)):
            origin_m, travel_m = trials.origins_m[b, a], trials.travels_m[j]
            scratch.x_m[a] = min(max(targets_m[a], origin_m - travel_m), origin_m + travel_m)
        take(work, drops, trials.firsts[b] + j)
        cost += trials.weights[j] * _period_cost(scratch.x_m, work, scoring, b, j, scratch)
    return cost


@inline
def _stretch_m(x_m: Floats, a: int, room: Room, low_m: float, high_m: float) -> tuple[float, float]:
    """What its bounds and its neighbours leave to antenna a."""
    if a % room.per_waveguide:
        low_m = max(low_m, x_m[a - 1] + room.spacing_m)
    if (a + 1) % room.per_waveguide:
        high_m = min(high_m, x_m[a + 1] - room.spacing_m)
    return min(low_m, x_m[a]), max(high_m, x_m[a])


@kernel
def sweep_batch(
    start: int,
    stop: int,
    drops: Drops,
    sites_m: Floats,
    trials: Trials,
    grid: Grid,
    scoring: Any,
    found: Found,
) -> None:
    """Improve each row of `found.x_m`, and put its cost in place of the power."""
    work, size = new_work(drops), found.x_m.shape[1]
    count = work.room.num_users
    scratch = _Scratch(
        np.empty(size), np.empty(count), np.empty(count, np.uint64), np.empty((6, size + 1))
    )
    for b in range(start, stop):
        x_m, sweeps, gain = found.x_m[b], 0, math.inf
        best = _cost(x_m, b, drops, trials, scoring, work, scratch)
        while gain > grid.least_gain and sweeps < grid.max_sweeps:
            before, sweeps = best, sweeps + 1
            for a in range(size):
                low_m, high_m = _stretch_m(
                    x_m, a, work.room, trials.low_m[b, a], trials.high_m[b, a]
                )
                first_m, step_m, places = low_m, (high_m - low_m) / (grid.places - 1), grid.places
                first_site = sites_before(sites_m, low_m - SLACK_M)
                if len(sites_m):
                    places = sites_before(sites_m, high_m + SLACK_M) - first_site
                for _ in range(1 if len(sites_m) else 1 + grid.zooms):
                    kept_m = x_m[a]
                    for place in range(places):
                        x_m[a] = min(max(first_m + place * step_m, low_m), high_m)
                        if len(sites_m):
                            x_m[a] = sites_m[first_site + place]
                        taken = len(sites_m) > 0 and _is_taken(x_m, a, work.room)
                        if x_m[a] != kept_m and not taken:
                            cost = _cost(x_m, b, drops, trials, scoring, work, scratch)
                            if cost < best:
                                best, kept_m = cost, x_m[a]
                    x_m[a], step_m, places = kept_m, step_m / grid.zoom, 2 * grid.zoom - 1
                    first_m = kept_m - (grid.zoom - 1) * step_m
            gain = before - best
        found.power_dbm[b], found.iterations[b] = best, sweeps
        found.converged[b] = gain <= grid.least_gain


@inline
def _is_taken(x_m: Floats, a: int, room: Room) -> bool:
    before = a % room.per_waveguide > 0 and x_m[a - 1] == x_m[a]
    return bool(before or ((a + 1) % room.per_waveguide > 0 and x_m[a + 1] == x_m[a]))
