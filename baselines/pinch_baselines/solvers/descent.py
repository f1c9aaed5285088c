"""The paper's local solvers, compiled: projected L-BFGS (Algorithm 1) and, without memory, PGD.

Both descend on log f, which has the stationary points of f and cannot overflow. The symbols s, y,
ρ, α, β and γ are the usual ones of L-BFGS.
"""

import math

import numpy as np

from pinch_baselines.solvers.active_set import average_over_ties, project_gradient
from pinch_baselines.solvers.descent_state import (
    MAX_ITERATIONS,
    Descent,
    DescentOptions,
    new_descent,
)
from pinch_baselines.solvers.line_search import backtrack
from pinch_baselines.solvers.solution import BatchResult
from pinch_baselines.solvers.vectors import add_and_dot, dot
from pinch_gym.kernels.compiler.jit import helper, inline, large_kernel
from pinch_gym.kernels.moving import project, space_out
from pinch_gym.kernels.objective import log_power, log_power_curvature, log_power_gradient
from pinch_gym.kernels.units import to_dbm
from pinch_gym.kernels.workspace import (
    HIGH_X,
    LOW_X,
    START_X,
    Drops,
    Workspace,
    load_drop,
    model_of_drop,
    new_workspace,
)
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER

_FIRST_STEP = 0.1  # of the room's length
_MIN_COSINE = 1e-8  # between s and y, for a pair to be kept
_MIN_CURVATURE = 0.002  # of the largest, which bounds how far apart the antennas' scales can be


@inline
def _two_loop_recursion(state: Descent, spare: int, num_pairs: int, gamma: float) -> None:
    """Multiply `state.direction` by the inverse Hessian that the latest pairs estimate.

    They lie in the rows before `spare`, where negative indices wrap around the ring. Each update of
    q also gives the inner product that the next one needs.
    """
    q = state.direction
    s = state.steps_m
    y = state.gradient_changes
    oldest = spare - num_pairs
    s_dot_q = dot(s[spare - 1], q)
    for pair in range(spare - 1, oldest - 1, -1):
        alpha = state.rho[pair] * s_dot_q
        state.alpha[pair] = alpha
        s_dot_q = add_and_dot(q, -alpha, y[pair], s[pair - 1])
    y_dot_q = 0.0
    for a in range(len(q)):
        q[a] *= gamma * state.scale[a]
        y_dot_q += y[oldest, a] * q[a]
    for pair in range(oldest, spare):
        beta = state.rho[pair] * y_dot_q
        y_dot_q = add_and_dot(q, state.alpha[pair] - beta, s[pair], y[pair + 1])


@inline
def _accept_step(
    x_m: Floats, work: Workspace, state: Descent, row: int
) -> tuple[float, float, float]:
    """Move x to the trial point, and put (s, y) in a row. Returns sᵀs, sᵀy and the scaled yᵀy."""
    s = state.steps_m[row]
    y = state.gradient_changes[row]
    for a in range(len(x_m)):
        y[a] = (state.trial_gradient[a] - state.gradient[a]) * state.free[a]
    average_over_ties(work, y, state)
    ss = sy = yy = 0.0
    for a in range(len(x_m)):
        step_m = state.trial_m[a] - x_m[a]
        ss += step_m * step_m
        sy += step_m * y[a]
        yy += y[a] * y[a] * state.scale[a]
        s[a] = step_m
        x_m[a] = state.trial_m[a]
        state.gradient[a] = state.trial_gradient[a]
    return ss, sy, yy


@inline
def _fill_derivatives(x_m: Floats, work: Workspace, state: Descent, gradient: Floats) -> None:
    """Fill the gradient and, for a scaled descent, the scales. `log_power` must have run at x."""
    log_power_gradient(x_m, work, gradient)
    if not state.scaled:
        return
    # An antenna that serves nobody has a gradient and a curvature near 0, but still far to go.
    largest = 1e-300
    for a in range(len(x_m)):
        state.curvature[a] = log_power_curvature(work, a)
        largest = max(largest, state.curvature[a])
    for a in range(len(x_m)):
        state.scale[a] = 1 / (state.curvature[a] / largest + _MIN_CURVATURE)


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
    _fill_derivatives(x_m, work, state, state.gradient)
    iteration = 0
    spare = 0  # the ring's row for the next pair
    num_pairs = 0
    gamma = 0.0  # the scale of the initial inverse Hessian; 0 asks for a restart
    while True:
        if iteration < len(history_dbm):
            history_dbm[iteration] = to_dbm(value)
        gradient_norm = project_gradient(x_m, work, state)
        is_stationary = gradient_norm * DB_PER_LOG_POWER <= tolerance_db_per_m
        if is_stationary or iteration == max_iterations:
            return value, iteration, is_stationary

        is_restart = gamma == 0
        if is_restart:
            gamma = _FIRST_STEP * work.params.length_m / gradient_norm
        _two_loop_recursion(state, spare, num_pairs, gamma)
        trial_value = backtrack(x_m, value, work, state)
        if trial_value == math.inf:
            if is_restart:  # not even steepest descent helps: a kink, or the limit of rounding
                return value, iteration, True
            num_pairs = 0
            gamma = 0.0
            continue

        _fill_derivatives(state.trial_m, work, state, state.trial_gradient)
        ss, sy, yy = _accept_step(x_m, work, state, spare)
        if sy > _MIN_COSINE * math.sqrt(ss * yy):
            state.rho[spare] = 1 / sy
            gamma = sy / yy
            spare = spare + 1 if spare < state.memory else 0
            num_pairs = min(num_pairs + 1, state.memory)
        else:  # concave here: the pair would make H indefinite, so start afresh with longer steps
            num_pairs = 0
            gamma = 2 * max(gamma, math.sqrt(ss) / gradient_norm)
        value = trial_value
        iteration += 1


@inline
def polish(x_m: Floats, work: Workspace, state: Descent, tolerance_db_per_m: float) -> float:
    """Descend from x in place to a local minimum, and return log f there."""
    no_history = x_m[:0]
    return descend(x_m, work, state, tolerance_db_per_m, MAX_ITERATIONS, no_history)[0]


@inline
def snap_to_sites(x_m: Floats, work: Workspace, value: float) -> float:
    """Move x, where log f is `value`, to the nearest sites if there are any. Returns log f."""
    if work.params.num_sites == 0:
        return value
    project(work, x_m)
    return log_power(x_m, work)


@large_kernel("L-BFGS and PGD")
def descend_batch(
    start: int,
    stop: int,
    drops: Drops,
    options: DescentOptions,
    result: BatchResult,
    history_dbm: Floats,
) -> None:
    """Descend from each start. A history that ends early is padded with its last value."""
    work = new_workspace(drops)
    state = new_descent(work, options)
    for b in range(start, stop):
        load_drop(work, drops, b)
        x_m = result.x_m[b]
        for a in range(len(x_m)):
            state.low_m[a] = max(x_m[a] - options.reach_m, work.rows[LOW_X, a])
            state.high_m[a] = min(x_m[a] + options.reach_m, work.rows[HIGH_X, a])
        value, iterations, converged = descend(
            x_m, work, state, options.tolerance_db_per_m, options.max_iterations, history_dbm[b]
        )
        result.power_dbm[b] = to_dbm(snap_to_sites(x_m, work, value))
        result.iterations[b] = iterations
        result.converged[b] = converged
        for iteration in range(iterations, history_dbm.shape[1]):
            history_dbm[b, iteration] = result.power_dbm[b]


@large_kernel("the L-BFGS reference")
def reference_batch(
    start: int, stop: int, drops: Drops, options: DescentOptions, power_dbm: Floats
) -> None:
    """Fill the power of a descent from the centre, an env's reference: 0 if nobody is present."""
    work = new_workspace(drops)
    state = new_descent(work, options)
    x_m = np.empty(work.params.num_antennas)
    for b in range(start, stop):
        load_drop(work, drops, b)
        for a in range(len(x_m)):
            x_m[a] = work.rows[START_X, a]
        value = polish(x_m, work, state, options.tolerance_db_per_m)
        value = snap_to_sites(x_m, work, value)
        power_dbm[b] = to_dbm(value) if value > -math.inf else 0.0


@large_kernel("the L-BFGS reference of envs with differing settings")
def varied_reference_batch(
    start: int, stop: int, drops: Drops, options: DescentOptions, power_dbm: Floats
) -> None:
    """Do as `reference_batch` does, with each drop's own model."""
    for b in range(start, stop):
        own = Drops(model_of_drop(drops.model, b), drops.users, drops.obstacles)
        reference_batch(b, b + 1, own, options, power_dbm)
