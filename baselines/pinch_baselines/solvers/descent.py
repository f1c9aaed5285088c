"""The paper's local solvers: projected L-BFGS (Algorithm 1) and, without memory, PGD.

Both descend on log f, which has the stationary points of f and cannot overflow.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym.radio.layout import START, Drops, Room, Work, new_work, take
from pinch_gym.radio.moving import push_apart, settle, space_out
from pinch_gym.radio.objective import log_power, log_power_curvatures, log_power_gradient
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.jit import extension, helper, inline, kernel, large_kernel, variable
from pinch_gym.support.units import DB_PER_NEPER, to_dbm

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


class Descent(NamedTuple):
    """The box to descend in, and the solver's scratch space."""

    low_m: Floats
    high_m: Floats
    gradient: Floats
    free: Floats  # 0 for an antenna that presses against a bound, else 1
    tied: Floats  # 1 for an antenna that presses against the one before it, else 0
    direction: Floats
    trial_m: Floats
    trial_gradient: Floats
    steps: Floats  # (memory + 1, N), a ring of s = Δx; the spare row takes the next candidate
    changes: Floats  # y = Δg
    inverse_curvatures: Floats  # 1/(sᵀy)
    alphas: Floats
    scales: Floats  # of the antennas' steps; empty unless the rules are scaled
    no_history: Floats


@kernel
def new_descent(room: Room, rules: Rules) -> Descent:
    size, slots = room.num_antennas, rules.memory + 1
    rows, ring, scalars = np.empty((9, size)), np.empty((2, slots, size)), np.empty((2, slots))
    for n in range(size):
        rows[0, n], rows[1, n], rows[4, n] = 0.0, room.length_m, 0.0
    return Descent(
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7],
        ring[0], ring[1], scalars[0], scalars[1], rows[8, : size * rules.scaled], rows[8, :0],
    )  # fmt: skip


@inline
def copy_into(target: Floats, source: Floats) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@inline
def _project_gradient(x_m: Floats, work: Work, state: Descent) -> float:
    """Mark the free antennas, put their gradient in `direction`, and return its largest entry."""
    largest = 0.0
    for n in range(len(x_m)):
        slope = state.gradient[n]
        pinned = ((x_m[n] <= state.low_m[n]) & (slope > 0)) | (
            (x_m[n] >= state.high_m[n]) & (slope < 0)
        )
        state.free[n] = 0.0 if pinned else 1.0
        state.direction[n] = 0.0 if pinned else slope
        largest = max(largest, abs(state.direction[n]))
    return _find_ties(work, x_m, state) if work.room.per_waveguide > 1 and largest > 0 else largest


@extension
def _find_ties(work: Work, x_m: Floats, state: Descent) -> float:
    """`_project_gradient` with spacing: a tiny step shows which antennas must move as one."""
    room, trial_m, largest = work.room, state.trial_m, 0.0
    for a in range(len(x_m)):
        largest = max(largest, abs(state.gradient[a]))
    for a in range(len(x_m)):
        trial_m[a] = x_m[a] - state.gradient[a] * (1e-7 * room.length_m / largest)
        state.direction[a] = state.gradient[a]
    _confine(trial_m, work, state)
    rounding_m, largest = 1e-14 * room.length_m, 0.0
    for a in range(len(x_m)):
        state.tied[a] = (
            a % room.per_waveguide and trial_m[a] - trial_m[a - 1] < room.spacing_m + rounding_m
        )
        state.free[a] = state.low_m[a] + rounding_m < trial_m[a] < state.high_m[a] - rounding_m
    _share_among_tied(work, state.direction, state)
    for a in range(len(x_m)):
        largest = max(largest, abs(state.direction[a]))
    return largest


@extension
def _share_among_tied(work: Work, vector: Floats, state: Descent) -> None:
    """Give each run of tied antennas its mean, or 0 if one of them is not free."""
    first, summed, free = 0, 0.0, 1.0
    for a in range(len(vector) if work.room.per_waveguide > 1 else 0):
        summed, free = summed + vector[a], free * state.free[a]
        if a + 1 == len(vector) or not state.tied[a + 1]:
            for member in range(first, a + 1):
                vector[member] = free * summed / (a + 1 - first)
            first, summed, free = a + 1, 0.0, 1.0


@extension
def _keep_apart(work: Work, x_m: Floats) -> None:
    if work.room.per_waveguide > 1:
        push_apart(x_m, work.room)


@inline
def _confine(x_m: Floats, work: Work, state: Descent) -> None:
    _keep_apart(work, x_m)
    for a in range(len(x_m)):
        x_m[a] = min(max(x_m[a], state.low_m[a]), state.high_m[a])


@inline
def _two_loop(state: Descent, spare: int, stored: int, gamma: float) -> None:
    """Turn the gradient in `direction` into H g, from the pairs before row `spare` of the ring."""
    vector, slot, last = state.direction, spare, len(state.alphas) - 1
    for _ in range(stored):
        slot = slot - 1 if slot else last
        alpha = 0.0
        for n in range(len(vector)):
            alpha += state.steps[slot, n] * vector[n]
        alpha *= state.inverse_curvatures[slot]
        state.alphas[slot] = alpha
        for n in range(len(vector)):
            vector[n] -= alpha * state.changes[slot, n]
    for n in range(len(vector)):
        vector[n] *= gamma * state.scales[n] if len(state.scales) else gamma
    for _ in range(stored):
        beta = 0.0
        for n in range(len(vector)):
            beta += state.changes[slot, n] * vector[n]
        weight = state.alphas[slot] - beta * state.inverse_curvatures[slot]
        for n in range(len(vector)):
            vector[n] += weight * state.steps[slot, n]
        slot = slot + 1 if slot < last else 0


@inline
def _backtrack(x_m: Floats, value: float, work: Work, state: Descent) -> float:
    """Shorten the step −direction until its projection meets Armijo's rule; ∞ if it never does."""
    longest_m = 0.0
    _share_among_tied(work, state.direction, state)
    for n in range(len(x_m)):
        state.direction[n] *= state.free[n]
        longest_m = max(longest_m, abs(state.direction[n]))
    length = min(1.0, work.room.length_m / longest_m)
    for _ in range(_BACKTRACKS):
        predicted = 0.0
        for n in range(len(x_m)):
            state.trial_m[n] = x_m[n] - length * state.direction[n]
        _confine(state.trial_m, work, state)
        for n in range(len(x_m)):
            predicted += state.gradient[n] * (state.trial_m[n] - x_m[n])
        if not predicted < 0:  # the bounds have bent the step uphill
            length *= 0.5
            continue
        trial = log_power(state.trial_m, work)
        if trial <= value + _ARMIJO * predicted and trial < value:
            return trial
        if length * longest_m < work.room.finest_m:  # an edge, which it would only creep along
            break
        # The lowest point of the parabola through what is known, within safeguards.
        length *= min(max(-0.5 * predicted / (trial - value - predicted), 0.1), 0.5)
    return math.inf


@inline
def _accept(x_m: Floats, work: Work, state: Descent, spare: int) -> tuple[float, float, float]:
    """Move to the trial point and put its (s, y) in the spare row. Returns sᵀs, sᵀy and yᵀy."""
    ss = sy = yy = 0.0
    for n in range(len(x_m)):
        state.direction[n] = (state.trial_gradient[n] - state.gradient[n]) * state.free[n]
    _share_among_tied(work, state.direction, state)
    for n in range(len(x_m)):
        step, change = state.trial_m[n] - x_m[n], state.direction[n]
        state.steps[spare, n], state.changes[spare, n] = step, change
        scale = state.scales[n] if len(state.scales) else 1.0
        ss, sy, yy = ss + step * step, sy + step * change, yy + change * change * scale
        x_m[n], state.gradient[n] = state.trial_m[n], state.trial_gradient[n]
    return ss, sy, yy


@inline
def _rescale(work: Work, state: Descent) -> None:
    """An antenna that serves nobody has a slope and a curvature near 0, but still far to go."""
    log_power_curvatures(work, state.scales)
    stiffest = 1e-300
    for curvature in state.scales:
        stiffest = max(stiffest, curvature)
    for n in range(len(state.scales)):
        state.scales[n] = 1 / (state.scales[n] / stiffest + _LEAST_CURVATURE)


@helper
def descend(
    x_m: Floats,
    work: Work,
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
    log_power_gradient(x_m, work, state.gradient)
    _rescale(work, state)
    memory = len(state.alphas) - 1
    iteration, spare, stored, gamma = variable(0), variable(0), variable(0), 0.0
    while True:
        if iteration < len(history_dbm):
            history_dbm[iteration] = to_dbm(value)
        steepest = _project_gradient(x_m, work, state)
        stationary = steepest * DB_PER_NEPER <= tolerance_db_per_m
        if stationary or iteration == max_iterations:
            return value, int(iteration), stationary
        restarted = gamma == 0
        if restarted:
            gamma = _FIRST_STEP * work.room.length_m / steepest
        _two_loop(state, spare, stored, gamma)
        trial = _backtrack(x_m, value, work, state)
        if trial == math.inf:
            if restarted:  # not even steepest descent helps: a kink, or the limit of rounding
                return value, int(iteration), True
            stored, gamma = variable(0), 0.0
            continue
        log_power_gradient(state.trial_m, work, state.trial_gradient)
        _rescale(work, state)
        ss, sy, yy = _accept(x_m, work, state, spare)
        if sy > 1e-8 * math.sqrt(ss * yy):
            state.inverse_curvatures[spare], gamma = 1 / sy, sy / yy
            spare, stored = spare + 1 if spare < memory else 0, min(stored + 1, memory)
        else:  # the function is concave here: such a pair would make H indefinite, so drop it
            stored, gamma = variable(0), 2 * max(gamma, math.sqrt(ss) / steepest)
        value, iteration = trial, iteration + 1


@inline
def polish(x_m: Floats, work: Work, state: Descent, tolerance: float) -> float:
    """`descend` for callers that want only log f."""
    limit = variable(MAX_ITERATIONS)
    return descend(x_m, work, state, tolerance, limit, state.no_history)[0]


@inline
def come_to_rest(x_m: Floats, work: Work, value: float) -> float:
    """After a descent that ended at log f = `value`: go to the nearest sites, if there are any."""
    if work.room.num_sites == 0:
        return value
    settle(work, x_m)
    return log_power(x_m, work)


@large_kernel("L-BFGS and PGD")
def descend_batch(
    start: int, stop: int, drops: Drops, rules: Rules, found: Found, history_dbm: Floats
) -> None:
    """Descend from each start. A history that ends early is padded with its last value."""
    work = new_work(drops)
    state = new_descent(work.room, rules)
    for b in range(start, stop):
        take(work, drops, b)
        x_m, history = found.x_m[b], history_dbm[b]
        for n in range(len(x_m)):
            state.low_m[n] = max(x_m[n] - rules.reach_m, 0.0)
            state.high_m[n] = min(x_m[n] + rules.reach_m, work.room.length_m)
        value, found.iterations[b], found.converged[b] = descend(
            x_m, work, state, rules.tolerance_db_per_m, rules.max_iterations, history
        )
        found.power_dbm[b] = to_dbm(come_to_rest(x_m, work, value))
        for k in range(found.iterations[b], len(history)):
            history[k] = found.power_dbm[b]


@large_kernel("the L-BFGS reference")
def reference_batch(start: int, stop: int, drops: Drops, rules: Rules, power_dbm: Floats) -> None:
    """A descent from the centre, as an env's reference: 0 where nobody is present."""
    work = new_work(drops)
    state, x_m = new_descent(work.room, rules), np.empty(work.room.num_antennas)
    for b in range(start, stop):
        take(work, drops, b)
        for n in range(len(x_m)):
            x_m[n] = work.rows[START, n]
        value = come_to_rest(x_m, work, polish(x_m, work, state, rules.tolerance_db_per_m))
        power_dbm[b] = to_dbm(value) if value > -math.inf else 0.0
