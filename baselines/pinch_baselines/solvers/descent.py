"""The paper's local solvers: projected L-BFGS (Algorithm 1) and, without memory, PGD.

Both descend on log f, which has the stationary points of f and cannot overflow.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.compiler.jit import extension, helper, inline, large_kernel, pasted
from pinch_gym.kernels.moving import project, push_apart, space_out
from pinch_gym.kernels.objective import log_power, log_power_curvature, log_power_gradient
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.workspace import (
    START,
    ChannelParams,
    Drops,
    Workspace,
    load_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.units import DB_PER_LOG_POWER

MEMORY = 5
TOLERANCE_DB_PER_M = 1e-4
MAX_ITERATIONS = 500

_LEAST_CURVATURE = 0.002  # of the largest
_ARMIJO = 1e-4
_BACKTRACKS = 40
_FIRST_STEP = 0.1  # of the waveguide's length


class Rules(NamedTuple):
    """How a descent runs. The defaults are those of L-BFGS."""

    memory: int = MEMORY
    tolerance_db_per_m: float = TOLERANCE_DB_PER_M
    max_iterations: int = MAX_ITERATIONS
    reach_m: float = math.inf  # from the start
    scaled: bool = False  # whether each antenna's step is divided by its own curvature


class Found(NamedTuple):
    """What a search gives for each row of a batch. `x_m` begins as the starts."""

    x_m: Floats
    power_dbm: Floats
    iterations: Ints
    converged: Bools


LBFGS = Rules()


def new_found(starts_m: Floats) -> Found:
    count = len(starts_m)
    return Found(starts_m, np.empty(count), np.empty(count, np.int64), np.ones(count, bool))


# Rows of `Descent.vectors`.
(
    _GRADIENT,
    _FREE,  # 0 for an antenna that presses against a bound, else 1
    _TIED,  # 1 for an antenna that presses against the one before it, else 0
    _DIRECTION,
    _SCALE,  # of the antenna's steps
) = range(5)
# Planes of `Descent.ring`: s = Δx and y = Δg, and with one value to a row, 1/(sᵀy) and α.
_STEP, _CHANGE, _INVERSE_CURVATURE, _ALPHA = range(4)


class Descent(NamedTuple):
    """The box to descend in, and the solver's scratch space."""

    low_m: Floats
    high_m: Floats
    trial_m: Floats
    slopes: Floats  # at the last point whose gradient was taken
    vectors: StridedBuffer
    ring: StridedBuffer  # memory + 1 rows; the spare one takes the next candidate
    memory: int
    scaled: bool


@pasted
def new_descent(params: ChannelParams, rules: Rules) -> Descent:
    size = params.num_antennas
    rows, vectors = np.empty((4, size)), new_buffer((_SCALE + 1, size))
    for n in range(size):
        rows[0, n], rows[1, n], vectors[_TIED, n], vectors[_SCALE, n] = (
            0.0,
            params.length_m,
            0.0,
            1.0,
        )
    ring = new_buffer((_ALPHA + 1, rules.memory + 1, size))
    for slot in range(rules.memory + 1):  # unused products are taken too, and must not be slow
        for n in range(size):
            ring[_STEP, slot, n] = ring[_CHANGE, slot, n] = 0.0
    return Descent(rows[0], rows[1], rows[2], rows[3], vectors, ring, rules.memory, rules.scaled)


@inline
def copy_into(target: Floats, source: Floats) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@inline
def _project_gradient(x_m: Floats, work: Workspace, state: Descent) -> float:
    """Mark the free antennas, put their gradient in the direction, and return its largest entry."""
    vectors, largest = state.vectors, 0.0
    for n in range(len(x_m)):
        slope = vectors[_GRADIENT, n]
        pinned = ((x_m[n] <= state.low_m[n]) & (slope > 0)) | (
            (x_m[n] >= state.high_m[n]) & (slope < 0)
        )
        vectors[_FREE, n] = 0.0 if pinned else 1.0
        vectors[_DIRECTION, n] = 0.0 if pinned else slope
        largest = max(largest, abs(vectors[_DIRECTION, n]))
    return (
        _find_ties(work, x_m, state) if work.params.per_waveguide > 1 and largest > 0 else largest
    )


@extension
def _find_ties(work: Workspace, x_m: Floats, state: Descent) -> float:
    """`_project_gradient` with spacing: a tiny step shows which antennas must move as one."""
    params, trial_m, vectors, largest = work.params, state.trial_m, state.vectors, 0.0
    for a in range(len(x_m)):
        largest = max(largest, abs(vectors[_GRADIENT, a]))
    for a in range(len(x_m)):
        trial_m[a] = x_m[a] - vectors[_GRADIENT, a] * (1e-7 * params.length_m / largest)
        vectors[_DIRECTION, a] = vectors[_GRADIENT, a]
    _confine(trial_m, work, state)
    rounding_m, largest = 1e-14 * params.length_m, 0.0
    for a in range(len(x_m)):
        vectors[_TIED, a] = (
            a % params.per_waveguide and trial_m[a] - trial_m[a - 1] < params.spacing_m + rounding_m
        )
        vectors[_FREE, a] = state.low_m[a] + rounding_m < trial_m[a] < state.high_m[a] - rounding_m
    _share_among_tied(work, vectors)
    for a in range(len(x_m)):
        largest = max(largest, abs(vectors[_DIRECTION, a]))
    return largest


@extension
def _share_among_tied(work: Workspace, vectors: StridedBuffer) -> None:
    """Give each run of tied antennas its mean direction, or 0 if one of them is not free."""
    first, summed, free, size = 0, 0.0, 1.0, work.params.num_antennas
    for a in range(size if work.params.per_waveguide > 1 else 0):
        summed, free = summed + vectors[_DIRECTION, a], free * vectors[_FREE, a]
        if a + 1 == size or not vectors[_TIED, a + 1]:
            for member in range(first, a + 1):
                vectors[_DIRECTION, member] = free * summed / (a + 1 - first)
            first, summed, free = a + 1, 0.0, 1.0


@extension
def _keep_apart(work: Workspace, x_m: Floats) -> None:
    if work.params.per_waveguide > 1:
        push_apart(x_m, work.params)


@inline
def _confine(x_m: Floats, work: Workspace, state: Descent) -> None:
    _keep_apart(work, x_m)
    for a in range(len(x_m)):
        x_m[a] = min(max(x_m[a], state.low_m[a]), state.high_m[a])


@inline
def _shift(
    vectors: StridedBuffer,
    ring: StridedBuffer,
    size: int,
    factor: float,
    plane: int,
    slot: int,
    following: int,
) -> float:
    """Add a multiple of an s or a y to the direction. Returns its product with the next y or s."""
    product = 0.0
    for n in range(size):
        entry = vectors[_DIRECTION, n] = vectors[_DIRECTION, n] + factor * ring[plane, slot, n]
        product += ring[_STEP + _CHANGE - plane, following, n] * entry
    return product


@inline
def _two_loop(state: Descent, size: int, spare: int, stored: int, gamma: float) -> None:
    """Turn the gradient in the direction into H g, from the pairs before row `spare`."""
    vectors, ring, last = state.vectors, state.ring, state.memory
    slot, following, product = spare, spare - 1 if spare else last, 0.0
    for n in range(size):
        product += ring[_STEP, following, n] * vectors[_DIRECTION, n]
    for _ in range(stored):
        slot, following = following, following - 1 if following else last
        alpha = ring[_ALPHA, slot, 0] = product * ring[_INVERSE_CURVATURE, slot, 0]
        product = _shift(vectors, ring, size, -alpha, _CHANGE, slot, following)
    product = 0.0
    for n in range(size):
        entry = vectors[_DIRECTION, n] = vectors[_DIRECTION, n] * (gamma * vectors[_SCALE, n])
        product += ring[_CHANGE, slot, n] * entry
    for _ in range(stored):
        weight = ring[_ALPHA, slot, 0] - product * ring[_INVERSE_CURVATURE, slot, 0]
        following = slot + 1 if slot < last else 0
        product, slot = _shift(vectors, ring, size, weight, _STEP, slot, following), following


@inline
def _backtrack(x_m: Floats, value: float, work: Workspace, state: Descent) -> float:
    """Shorten the step −direction until its projection meets Armijo's rule; ∞ if it never does."""
    vectors, longest_m = state.vectors, 0.0
    _share_among_tied(work, vectors)
    for n in range(len(x_m)):
        vectors[_DIRECTION, n] *= vectors[_FREE, n]
        longest_m = max(longest_m, abs(vectors[_DIRECTION, n]))
    length = min(1.0, work.params.length_m / longest_m)
    for _ in range(_BACKTRACKS):
        predicted = 0.0
        for n in range(len(x_m)):
            state.trial_m[n] = x_m[n] - length * vectors[_DIRECTION, n]
        _confine(state.trial_m, work, state)
        for n in range(len(x_m)):
            predicted += vectors[_GRADIENT, n] * (state.trial_m[n] - x_m[n])
        if not predicted < 0:  # the bounds have bent the step uphill
            length *= 0.5
            continue
        trial = log_power(state.trial_m, work)
        if trial <= value + _ARMIJO * predicted and trial < value:
            return trial
        if length * longest_m < work.params.finest_m:  # an edge, which it would only creep along
            break
        # The lowest point of the parabola through what is known, within safeguards.
        length *= min(max(-0.5 * predicted / (trial - value - predicted), 0.1), 0.5)
    return math.inf


@inline
def _accept(x_m: Floats, work: Workspace, state: Descent, spare: int) -> tuple[float, float, float]:
    """Move to the trial point and put its (s, y) in the spare row. Returns sᵀs, sᵀy and yᵀy."""
    vectors, ss, sy, yy = state.vectors, 0.0, 0.0, 0.0
    for n in range(len(x_m)):
        vectors[_DIRECTION, n] = (state.slopes[n] - vectors[_GRADIENT, n]) * vectors[_FREE, n]
    _share_among_tied(work, vectors)
    for n in range(len(x_m)):
        step, change = state.trial_m[n] - x_m[n], vectors[_DIRECTION, n]
        state.ring[_STEP, spare, n], state.ring[_CHANGE, spare, n] = step, change
        scale = vectors[_SCALE, n]
        ss, sy, yy = ss + step * step, sy + step * change, yy + change * change * scale
        x_m[n], vectors[_GRADIENT, n] = state.trial_m[n], state.slopes[n]
    return ss, sy, yy


@inline
def _take_slopes(x_m: Floats, work: Workspace, state: Descent) -> None:
    """An antenna that serves nobody has a slope and a curvature near 0, but still far to go."""
    log_power_gradient(x_m, work, state.slopes)
    if state.scaled:
        vectors, stiffest = state.vectors, 1e-300
        for n in range(len(x_m)):
            vectors[_SCALE, n] = log_power_curvature(work, n)
            stiffest = max(stiffest, vectors[_SCALE, n])
        for n in range(len(x_m)):
            vectors[_SCALE, n] = 1 / (vectors[_SCALE, n] / stiffest + _LEAST_CURVATURE)


@helper
def descend(
    x_m: Floats,
    work: Workspace,
    state: Descent,
    tolerance_db_per_m: float,
    max_iterations: int,
    history_dbm: Floats,
) -> tuple[float, int, bool]:
    """Improve x in place. Returns log f, the iterations taken, and whether x is stationary.

    The power at the start and after each iteration goes into `history_dbm`, as far as it reaches.
    """
    space_out(work, x_m)
    value = log_power(x_m, work)
    _take_slopes(x_m, work, state)
    for n in range(len(x_m)):
        state.vectors[_GRADIENT, n] = state.slopes[n]
    memory = state.memory
    iteration, spare, stored, gamma = 0, 0, 0, 0.0
    while True:
        if iteration < len(history_dbm):
            history_dbm[iteration] = to_dbm(value)
        steepest = _project_gradient(x_m, work, state)
        stationary = steepest * DB_PER_LOG_POWER <= tolerance_db_per_m
        if stationary or iteration == max_iterations:
            return value, iteration, stationary
        restarted = gamma == 0
        if restarted:
            gamma = _FIRST_STEP * work.params.length_m / steepest
        _two_loop(state, len(x_m), spare, stored, gamma)
        trial = _backtrack(x_m, value, work, state)
        if trial == math.inf:
            if restarted:  # not even steepest descent helps: a kink, or the limit of rounding
                return value, iteration, True
            stored, gamma = 0, 0.0
            continue
        _take_slopes(state.trial_m, work, state)
        ss, sy, yy = _accept(x_m, work, state, spare)
        if sy > 1e-8 * math.sqrt(ss * yy):
            state.ring[_INVERSE_CURVATURE, spare, 0], gamma = 1 / sy, sy / yy
            spare, stored = spare + 1 if spare < memory else 0, min(stored + 1, memory)
        else:  # the function is concave here: such a pair would make H indefinite, so drop it
            stored, gamma = 0, 2 * max(gamma, math.sqrt(ss) / steepest)
        value, iteration = trial, iteration + 1


@inline
def polish(x_m: Floats, work: Workspace, state: Descent, tolerance: float) -> float:
    """`descend` for callers that want only log f."""
    return descend(x_m, work, state, tolerance, MAX_ITERATIONS, x_m[:0])[0]


@inline
def come_to_rest(x_m: Floats, work: Workspace, value: float) -> float:
    """After a descent that ended at log f = `value`: go to the nearest sites, if there are any."""
    if work.params.num_sites == 0:
        return value
    project(work, x_m)
    return log_power(x_m, work)


@large_kernel("L-BFGS and PGD")
def descend_batch(
    start: int, stop: int, drops: Drops, rules: Rules, found: Found, history_dbm: Floats
) -> None:
    """Descend from each start. A history that ends early is padded with its last value."""
    work = new_workspace(drops)
    state = new_descent(work.params, rules)
    for b in range(start, stop):
        load_drop(work, drops, b)
        x_m, history = found.x_m[b], history_dbm[b]
        for n in range(len(x_m)):
            state.low_m[n] = max(x_m[n] - rules.reach_m, 0.0)
            state.high_m[n] = min(x_m[n] + rules.reach_m, work.params.length_m)
        value, found.iterations[b], found.converged[b] = descend(
            x_m, work, state, rules.tolerance_db_per_m, rules.max_iterations, history
        )
        found.power_dbm[b] = to_dbm(come_to_rest(x_m, work, value))
        for k in range(found.iterations[b], len(history)):
            history[k] = found.power_dbm[b]


@large_kernel("the L-BFGS reference")
def reference_batch(start: int, stop: int, drops: Drops, rules: Rules, power_dbm: Floats) -> None:
    """A descent from the centre, as an env's reference: 0 where nobody is present."""
    work = new_workspace(drops)
    state, x_m = new_descent(work.params, rules), np.empty(work.params.num_antennas)
    for b in range(start, stop):
        load_drop(work, drops, b)
        for n in range(len(x_m)):
            x_m[n] = work.rows[START, n]
        value = come_to_rest(x_m, work, polish(x_m, work, state, rules.tolerance_db_per_m))
        power_dbm[b] = to_dbm(value) if value > -math.inf else 0.0
