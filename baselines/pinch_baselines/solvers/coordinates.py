"""Moving one antenna at a time to the best point of a grid, and then of finer ones.

It needs no slope, so it takes every model. `elementwise` judges a placement by one drop's power;
`fixed` and `planner` judge it over many drops, by any of the rewards.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pinch_baselines.solvers.descent import Found
from pinch_baselines.solvers.scoring import Scratch, new_scratch, score
from pinch_gym.kernels.compiler.jit import helper, inline, large_kernel
from pinch_gym.kernels.moving import sites_before
from pinch_gym.kernels.serving import log_needed_power
from pinch_gym.kernels.workspace import ChannelParams, Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.units import SLACK_M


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


class _Tries(NamedTuple):
    """Places for one antenna, and what they cost."""

    places_m: Floats
    costs: Floats
    x_m: Floats
    scratch: Scratch


@inline
def _period_cost(work: Workspace, scoring: Any, b: int, j: int, place: int, tries: _Tries) -> float:
    if scoring is not None:
        return score(tries.x_m, work, scoring, b, j, place, tries.scratch)
    value = log_needed_power(tries.x_m, work)
    return value if value > -math.inf else 0.0


@helper
def _try(
    targets_m: Floats,
    a: int,
    count: int,
    b: int,
    drops: Drops,
    trials: Trials,
    scoring: Any,
    work: Workspace,
    tries: _Tries,
) -> None:
    """Fill the costs of `count` places for antenna a, drop by drop so that other links are kept."""
    for place in range(count):
        tries.costs[place] = 0.0
    for j in range(len(trials.weights)):
        origins_m, travel_m = trials.origins_m[b], trials.travels_m[j]
        load_drop(work, drops, trials.firsts[b] + j)
        for k in range(len(targets_m)):
            tries.x_m[k] = min(max(targets_m[k], origins_m[k] - travel_m), origins_m[k] + travel_m)
        cost = 0.0
        for place in range(count):
            x_m = min(max(tries.places_m[place], origins_m[a] - travel_m), origins_m[a] + travel_m)
            if place == 0 or x_m != tries.x_m[a] or len(tries.scratch.mean_rates):
                tries.x_m[a] = x_m
                cost = _period_cost(work, scoring, b, j, place, tries)
            tries.costs[place] += trials.weights[j] * cost


@inline
def _stretch_m(
    x_m: Floats, a: int, params: ChannelParams, low_m: float, high_m: float
) -> tuple[float, float]:
    """What its bounds and its neighbours leave to antenna a."""
    if a % params.per_waveguide:
        low_m = max(low_m, x_m[a - 1] + params.spacing_m)
    if (a + 1) % params.per_waveguide:
        high_m = min(high_m, x_m[a + 1] - params.spacing_m)
    return min(low_m, x_m[a]), max(high_m, x_m[a])


@inline
def _list_places(
    kept_m: float, bounds_m: tuple[float, float], grid: Grid, level: int, out_m: Floats
) -> int:
    """The whole stretch at level 0, and then ever closer around the best place. Gives the count."""
    (low_m, high_m), count = bounds_m, 0
    step_m = (high_m - low_m) / (grid.places - 1) / float(grid.zoom) ** level
    first_m = kept_m - (grid.zoom - 1) * step_m if level else low_m
    for place in range(2 * grid.zoom - 1 if level else grid.places):
        out_m[count] = min(max(first_m + place * step_m, low_m), high_m)
        count += abs(out_m[count] - kept_m) > step_m / 1000
    return count


@inline
def _list_sites(
    x_m: Floats,
    a: int,
    bounds_m: tuple[float, float],
    sites_m: Floats,
    params: ChannelParams,
    out_m: Floats,
) -> int:
    """The sites of the stretch that no antenna of the waveguide holds. Gives the count."""
    before_m = x_m[a - 1] if a % params.per_waveguide else math.nan
    after_m, count = x_m[a + 1] if (a + 1) % params.per_waveguide else math.nan, 0
    first = sites_before(sites_m, bounds_m[0] - SLACK_M)
    for site_m in sites_m[first : sites_before(sites_m, bounds_m[1] + SLACK_M)]:
        out_m[count] = site_m
        count += site_m != x_m[a] and site_m != before_m and site_m != after_m
    return count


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
    work, size = new_workspace(drops), found.x_m.shape[1]
    most = max(grid.places, 2 * grid.zoom, len(sites_m))
    tries = _Tries(np.empty(most), np.empty(most), np.empty(size), new_scratch(work, most))
    for b in range(start, stop):
        x_m, sweeps, gain = found.x_m[b], 0, math.inf
        tries.places_m[0] = x_m[0]
        _try(x_m, 0, 1, b, drops, trials, scoring, work, tries)
        best = tries.costs[0]
        while gain > grid.least_gain and sweeps < grid.max_sweeps:
            before, sweeps = best, sweeps + 1
            for a in range(size):
                bounds_m = _stretch_m(x_m, a, work.params, trials.low_m[b, a], trials.high_m[b, a])
                for level in range(1 if len(sites_m) else 1 + grid.zooms):
                    if len(sites_m):
                        count = _list_sites(x_m, a, bounds_m, sites_m, work.params, tries.places_m)
                    else:
                        count = _list_places(x_m[a], bounds_m, grid, level, tries.places_m)
                    _try(x_m, a, count, b, drops, trials, scoring, work, tries)
                    for place in range(count):
                        if tries.costs[place] < best:
                            best, x_m[a] = tries.costs[place], tries.places_m[place]
            gain = before - best
        found.power_dbm[b], found.iterations[b] = best, sweeps
        found.converged[b] = gain <= grid.least_gain
