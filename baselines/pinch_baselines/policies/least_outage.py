"""A search for the placement of least expected outage."""

import math

import numpy as np

from pinch_baselines.solvers.descent import copy_into
from pinch_gym.kernels.compiler.jit import inline, large_kernel
from pinch_gym.kernels.outcomes import fill_outages, new_outcomes
from pinch_gym.kernels.simd.buffers import StridedBuffer
from pinch_gym.kernels.simd.lane_math import sum_of
from pinch_gym.kernels.workspace import Drops, Workspace, attendance, load_drop, new_workspace
from pinch_gym.support.arrays import Floats

_PLACES = 41
_MAX_SWEEPS = 6
_REFINEMENTS = 3
MAX_SEARCHED_WAVEGUIDES = 16  # a search takes thousands of exact sums


@inline
def _mean_outage(
    x_m: Floats, known: Floats, work: Workspace, scratch: StridedBuffer, outages: Floats
) -> float:
    fill_outages(x_m, known, work.params.keep_probability, work, scratch, outages)
    return sum_of(outages) / max(attendance(work), 1.0)


@inline
def _is_among(x_m: Floats, rows_m: Floats, count: int) -> bool:
    for row in range(count):
        same = True
        for n in range(len(x_m)):
            same &= rows_m[row, n] == x_m[n]
        if same:
            return True
    return False


@large_kernel("the greedy search")
def greedy_batch(
    start: int, stop: int, x_m: Floats, starts_m: Floats, drops: Drops, known: Floats
) -> None:
    """Replace x[b] by the placement within reach that has the least outage found.

    From each of starts_m[b], antennas move in turn to their best place, on ever finer grids.
    """
    work, size = new_workspace(drops), x_m.shape[1]
    params, scratch, outages = work.params, new_outcomes(work), np.empty(work.params.num_lanes)
    low_m, high_m, trial_m = np.empty(size), np.empty(size), np.empty(size)
    settled_m = np.empty(starts_m.shape[1:])  # placements that the coarse grid cannot improve
    for b in range(start, stop):
        load_drop(work, drops, b)
        for n in range(size):
            low_m[n] = max(x_m[b, n] - params.reach_m, 0.0)
            high_m[n] = min(x_m[b, n] + params.reach_m, params.length_m)
        best, projected = math.inf, 0
        for start_m in starts_m[b]:
            for n in range(size):
                trial_m[n] = min(max(start_m[n], low_m[n]), high_m[n])
            value = _mean_outage(trial_m, known[b], work, scratch, outages)
            level, failures = 0, 0
            for turn in range((_MAX_SWEEPS + 2 * _REFINEMENTS) * size):
                n = turn % size
                step_m, kept_m = (high_m[n] - low_m[n]) / (_PLACES - 1) / 2**level, trial_m[n]
                first_m, places = low_m[n], _PLACES
                if level:  # the two neighbours of the place that is kept
                    first_m, places, step_m = kept_m - step_m, 2, 2 * step_m
                elif _is_among(trial_m, settled_m, projected):
                    places = 0
                failures += 1
                for place in range(places):
                    trial_m[n] = min(max(first_m + place * step_m, low_m[n]), high_m[n])
                    trial = _mean_outage(trial_m, known[b], work, scratch, outages)
                    if trial < value - 1e-12:
                        value, kept_m, failures = trial, trial_m[n], 1
                trial_m[n] = kept_m
                if failures == size:
                    if level == 0:
                        copy_into(settled_m[projected], trial_m)
                        projected += 1
                    level, failures = level + 1, 0
                if level > _REFINEMENTS:
                    break
            if value < best - 1e-12:
                best = value
                copy_into(x_m[b], trial_m)
