"""Iterated local search, compiled: L-BFGS from a few starts, then from perturbed optima.

The perturbations follow a fixed order, so the search needs no random numbers.
"""

import math

import numpy as np

from pinch_baselines.solvers.descent import polish, snap_to_sites
from pinch_baselines.solvers.descent_state import LBFGS, TOLERANCE_DB_PER_M, Descent, new_descent
from pinch_baselines.solvers.solution import BatchResult
from pinch_baselines.solvers.vectors import copy_into
from pinch_gym.kernels.compiler.jit import helper, inline, large_kernel
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.workspace import HIGH_X, LOW_X, Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats

_ROUGH_DB_PER_M = 0.02  # a tolerance that is enough to tell basins apart
_MIN_GAIN = 1e-3  # in log f; less is the same basin again
_MAX_ROUNDS = 20  # through all perturbations

# Where a zigzag puts the antennas of every other waveguide, in their shares of its length.
_ZIGZAG_NEAR = 0.28
_ZIGZAG_FAR = 0.72

NUM_PERTURBATION_KINDS = 3
_RELOCATE, _SWAP, _MIRROR = range(NUM_PERTURBATION_KINDS)
_RELOCATION_PLACES = 8
_MIN_RELOCATION = 1.5  # in steps between those places; a shorter move stays in the basin


@inline
def _span_m(work: Workspace, antenna: int) -> tuple[float, float]:
    """The lowest x of an antenna's span, and its length."""
    low_m = work.rows[LOW_X, antenna]
    return low_m, work.rows[HIGH_X, antenna] - low_m


@inline
def _fill_zigzag(x_m: Floats, work: Workspace, parity: int) -> None:
    """Put neighbouring waveguides' antennas on opposite sides, which suits evenly spread users."""
    count = work.params.per_waveguide
    for a in range(len(x_m)):
        n, k = divmod(a, count)
        offset = _ZIGZAG_NEAR if (n + parity) % 2 else _ZIGZAG_FAR
        low_m, length_m = _span_m(work, a)
        x_m[a] = low_m + length_m * (k + offset) / count


@inline
def _relocate(x_m: Floats, antenna: int, work: Workspace) -> None:
    """Send an antenna to the best point of a coarse grid that is not near it."""
    low_m, length_m = _span_m(work, antenna)
    old_m = x_m[antenna]
    best_m = old_m
    best = math.inf
    for place in range(_RELOCATION_PLACES):
        x_m[antenna] = low_m + (place + 0.5) * length_m / _RELOCATION_PLACES
        if abs(x_m[antenna] - old_m) > _MIN_RELOCATION * length_m / _RELOCATION_PLACES:
            value = log_power(x_m, work)
            if value < best:
                best = value
                best_m = x_m[antenna]
    x_m[antenna] = best_m


@helper
def _perturb(x_m: Floats, kind: int, antenna: int, work: Workspace) -> None:
    """Relocate an antenna, swap it with the next waveguide's, or mirror it and all after it.

    A swap can leave the spans, into which the next descent begins by moving back.
    """
    if kind == _RELOCATE:
        _relocate(x_m, antenna, work)
    elif kind == _SWAP:
        other = (antenna + work.params.per_waveguide) % len(x_m)
        x_m[antenna], x_m[other] = x_m[other], x_m[antenna]
    else:
        for other in range(antenna, len(x_m)):
            x_m[other] = work.rows[LOW_X, other] + work.rows[HIGH_X, other] - x_m[other]


@helper
def _search(x_m: Floats, trial_m: Floats, work: Workspace, state: Descent) -> tuple[float, int]:
    """Improve x in place; `trial_m` is scratch. Returns log f and the number of descents."""
    best = polish(x_m, work, state, TOLERANCE_DB_PER_M)
    descents = 1
    for parity in range(2):
        _fill_zigzag(trial_m, work, parity)
        value = polish(trial_m, work, state, _ROUGH_DB_PER_M)
        descents += 1
        if value < best:
            best = value
            copy_into(x_m, trial_m)

    # The perturbations take turns, until each has failed on the best point.
    num_perturbations = NUM_PERTURBATION_KINDS * len(x_m)
    failures = 0
    for turn in range(_MAX_ROUNDS * num_perturbations):
        kind, antenna = divmod(turn % num_perturbations, len(x_m))
        copy_into(trial_m, x_m)
        _perturb(trial_m, kind, antenna, work)
        value = polish(trial_m, work, state, _ROUGH_DB_PER_M)
        descents += 1
        failures = 0 if value < best - _MIN_GAIN else failures + 1
        if value < best:
            best = value
            copy_into(x_m, trial_m)
        if failures == num_perturbations:
            break
    return polish(x_m, work, state, TOLERANCE_DB_PER_M), descents + 1


@large_kernel("the multistart search")
def search_batch(start: int, stop: int, drops: Drops, result: BatchResult) -> None:
    """Search from each row of `result.x_m`, and fill in that row's result."""
    work = new_workspace(drops)
    state = new_descent(work, LBFGS)
    trial_m = np.empty(result.x_m.shape[1])
    for b in range(start, stop):
        load_drop(work, drops, b)
        value, descents = _search(result.x_m[b], trial_m, work, state)
        result.power_dbm[b] = to_dbm(snap_to_sites(result.x_m[b], work, value))
        result.iterations[b] = descents
