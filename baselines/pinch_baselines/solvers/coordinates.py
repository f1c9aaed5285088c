"""Moving one antenna at a time to the best point of a grid, and then of finer ones.

It needs no slope, so it takes every model. `elementwise` judges a placement by one drop's power;
`fixed` and `planner` judge it over many drops, by any of the rewards.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pinch_baselines.solvers.descent import Found
from pinch_baselines.solvers.scoring import Scratch, new_scratch, score
from pinch_gym.radio.layout import Drops, Room, Work, new_work, take
from pinch_gym.radio.moving import SLACK_M, sites_before
from pinch_gym.radio.serving import log_needed_power
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.jit import helper, inline, large_kernel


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


@inline
def _period_cost(x_m: Floats, work: Work, scoring: Any, b: int, j: int, scratch: Scratch) -> float:
    if scoring is not None:
        return score(x_m, work, scoring, b, j, scratch)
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
    scratch: tuple[Floats, Scratch],
) -> float:
    cost, x_m = 0.0, scratch[0]
    for j in range(len(trials.weights)):
        for a in range(len(targets_m)):
            origin_m, travel_m = trials.origins_m[b, a], trials.travels_m[j]
            x_m[a] = min(max(targets_m[a], origin_m - travel_m), origin_m + travel_m)
        take(work, drops, trials.firsts[b] + j)
        cost += trials.weights[j] * _period_cost(x_m, work, scoring, b, j, scratch[1])
    return cost


@inline
def _stretch_m(x_m: Floats, a: int, room: Room, low_m: float, high_m: float) -> tuple[float, float]:
    """What its bounds and its neighbours leave to antenna a."""
    if a % room.per_waveguide:
        low_m = max(low_m, x_m[a - 1] + room.spacing_m)
    if (a + 1) % room.per_waveguide:
        high_m = min(high_m, x_m[a + 1] - room.spacing_m)
    return min(low_m, x_m[a]), max(high_m, x_m[a])


@large_kernel("the element-wise search")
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
    scratch = np.empty(size), new_scratch(work)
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
