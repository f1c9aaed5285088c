"""The constraints of projected descent: each antenna's bounds, and its distance from the next."""

from pinch_baselines.solvers.descent_state import Descent
from pinch_baselines.solvers.vectors import copy_into, max_norm
from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.moving import push_apart
from pinch_gym.kernels.workspace import Workspace
from pinch_gym.support.arrays import Floats

# In lengths of the room: a step that shows which constraints are active, and its rounding.
_PROBING_STEP = 1e-7
_ROUNDING = 1e-14


@inline
def confine(x_m: Floats, work: Workspace, state: Descent) -> None:
    """Move a point so that it keeps the spacing and lies in the box."""
    _keep_spacing(work, x_m)
    for a in range(len(x_m)):
        x_m[a] = min(max(x_m[a], state.low_m[a]), state.high_m[a])


@extension
def _keep_spacing(work: Workspace, x_m: Floats) -> None:
    if work.params.per_waveguide > 1:
        push_apart(x_m, work)


@inline
def project_gradient(x_m: Floats, work: Workspace, state: Descent) -> float:
    """Find the active constraints, and put the projected gradient in `state.direction`.

    Returns its largest magnitude.
    """
    largest = 0.0
    for a in range(len(x_m)):
        gradient = state.gradient[a]
        presses_low = (x_m[a] <= state.low_m[a]) & (gradient > 0)
        presses_high = (x_m[a] >= state.high_m[a]) & (gradient < 0)
        is_blocked = presses_low | presses_high
        state.free[a] = 0.0 if is_blocked else 1.0
        state.direction[a] = 0.0 if is_blocked else gradient
        largest = max(largest, abs(state.direction[a]))
    if work.params.per_waveguide > 1 and largest > 0:
        return _project_gradient_with_spacing(work, x_m, state)
    return largest


@extension
def _project_gradient_with_spacing(work: Workspace, x_m: Floats, state: Descent) -> float:
    """`project_gradient` for arrays, in which a tiny step shows which antennas must move as one."""
    params = work.params
    probe_m = state.trial_m
    step_length = _PROBING_STEP * params.length_m / max_norm(state.gradient)
    for a in range(len(x_m)):
        probe_m[a] = x_m[a] - state.gradient[a] * step_length
    confine(probe_m, work, state)
    rounding_m = _ROUNDING * params.length_m
    for a in range(len(x_m)):
        has_previous = a % params.per_waveguide > 0
        state.tied[a] = has_previous and probe_m[a] - probe_m[a - 1] < params.spacing_m + rounding_m
        state.free[a] = state.low_m[a] + rounding_m < probe_m[a] < state.high_m[a] - rounding_m
    copy_into(state.direction, state.gradient)
    average_over_ties(work, state.direction, state)
    return max_norm(state.direction)


@extension
def average_over_ties(work: Workspace, vector: Floats, state: Descent) -> None:
    """Give each run of tied antennas the mean of its entries, or 0 if one of them is not free."""
    if work.params.per_waveguide == 1:
        return
    first = 0
    summed = 0.0
    all_free = 1.0
    for a in range(len(vector)):
        summed += vector[a]
        all_free *= state.free[a]
        if a + 1 == len(vector) or not state.tied[a + 1]:
            for member in range(first, a + 1):
                vector[member] = all_free * summed / (a + 1 - first)
            first = a + 1
            summed = 0.0
            all_free = 1.0
