"""A deterministic near-global search: descents from a few starts, then from kicked copies."""

import math

import numpy as np

from pinch_baselines.solvers.descent import (
    LBFGS,
    TOLERANCE_DB_PER_M,
    Descent,
    Found,
    come_to_rest,
    copy_into,
    new_descent,
    polish,
)
from pinch_gym.kernels.compiler.jit import helper, inline, large_kernel
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.workspace import ChannelParams, Drops, Workspace, load_drop, new_workspace
from pinch_gym.support.arrays import Floats

_ROUGH_DB_PER_M = 0.02  # enough to tell basins apart
_PLACES = 8
_GAIN = 1e-3  # in log f; less is the same basin again
_MAX_ROUNDS = 20
_RELOCATE, _SWAP, _MIRROR = range(3)


@inline
def zigzag(x_m: Floats, params: ChannelParams, phase: int) -> None:
    """Neighbouring waveguides on opposite sides, the pattern that suits evenly spread users."""
    for n in range(len(x_m)):
        guide, k = divmod(n, params.per_waveguide)
        x_m[n] = (
            params.length_m * (k + (0.28 if (guide + phase) % 2 else 0.72)) / params.per_waveguide
        )


@helper
def _kick(x_m: Floats, kind: int, n: int, work: Workspace) -> None:
    """Send antenna n to its best other place, swap it with the next waveguide's,
    or mirror all from it on.
    """
    params = work.params
    if kind == _SWAP:
        other = (n + params.per_waveguide) % len(x_m)
        x_m[n], x_m[other] = x_m[other], x_m[n]
    elif kind == _MIRROR:
        for other in range(n, len(x_m)):
            x_m[other] = params.length_m - x_m[other]
    else:
        old_m, best_m, best = x_m[n], x_m[n], math.inf
        for place in range(_PLACES):
            x_m[n] = (place + 0.5) * params.length_m / _PLACES
            if abs(x_m[n] - old_m) > 1.5 * params.length_m / _PLACES:
                value = log_power(x_m, work)
                if value < best:
                    best_m, best = x_m[n], value
        x_m[n] = best_m


@helper
def search(x_m: Floats, trial_m: Floats, work: Workspace, state: Descent) -> tuple[float, int]:
    """Improve x in place; `trial_m` is scratch. Returns log f and the number of descents."""
    best = polish(x_m, work, state, TOLERANCE_DB_PER_M)
    kicks, descents, failures = 3 * len(x_m), 1, 0
    # Two restarts, then kicks in rotation until each has failed on the best point.
    for turn in range(-2, _MAX_ROUNDS * kicks):
        if turn < 0:
            zigzag(trial_m, work.params, turn)
        else:
            copy_into(trial_m, x_m)
            _kick(trial_m, turn % kicks // len(x_m), turn % len(x_m), work)
            failures += 1
        value = polish(trial_m, work, state, _ROUGH_DB_PER_M)
        descents += 1
        if value < best:
            failures = 0 if value < best - _GAIN else failures
            best = value
            copy_into(x_m, trial_m)
        if failures == kicks:
            break
    return polish(x_m, work, state, TOLERANCE_DB_PER_M), descents + 1


@large_kernel("the multistart search")
def search_batch(start: int, stop: int, drops: Drops, found: Found) -> None:
    work = new_workspace(drops)
    state, trial_m = new_descent(work.params, LBFGS), np.empty(found.x_m.shape[1])
    for b in range(start, stop):
        load_drop(work, drops, b)
        value, found.iterations[b] = search(found.x_m[b], trial_m, work, state)
        found.power_dbm[b] = to_dbm(come_to_rest(found.x_m[b], work, value))
