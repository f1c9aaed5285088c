"""A backtracking line search along the projected path, by Armijo's rule."""

import math

from pinch_baselines.solvers.active_set import average_over_ties, confine
from pinch_baselines.solvers.descent_state import Descent
from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.workspace import Workspace
from pinch_gym.support.arrays import Floats

_SUFFICIENT_DECREASE = (
    1e-4  # Armijo's constant: the share of the predicted fall that must come true
)
_MAX_BACKTRACKS = 40
# The bounds on the factor by which each backtrack shortens the step.
_MIN_SHRINK = 0.1
_MAX_SHRINK = 0.5


@inline
def backtrack(x_m: Floats, value: float, work: Workspace, state: Descent) -> float:
    """Shorten the step against `state.direction` until log f falls far enough below `value`.

    Returns log f at the point that it leaves in `state.trial_m`, or ∞ if no step is good enough.
    """
    direction = state.direction
    trial_m = state.trial_m
    average_over_ties(work, direction, state)
    longest_m = 0.0
    for a in range(len(x_m)):
        direction[a] *= state.free[a]
        longest_m = max(longest_m, abs(direction[a]))
    step_length = 1.0
    if longest_m > work.params.length_m:  # seldom, and the division is slow
        step_length = work.params.length_m / longest_m
    for _ in range(_MAX_BACKTRACKS):
        for a in range(len(x_m)):
            trial_m[a] = x_m[a] - step_length * direction[a]
        confine(trial_m, work, state)
        predicted_change = 0.0
        for a in range(len(x_m)):
            predicted_change += state.gradient[a] * (trial_m[a] - x_m[a])
        if not predicted_change < 0:  # the bounds have bent the step uphill
            step_length *= _MAX_SHRINK
            continue
        trial_value = log_power(trial_m, work)
        if trial_value <= value + _SUFFICIENT_DECREASE * predicted_change and trial_value < value:
            return trial_value
        if step_length * longest_m < work.params.finest_m:  # an edge, which it would creep along
            break
        # The lowest point of the parabola through both values, with the gradient at the first.
        shrink = -0.5 * predicted_change / (trial_value - value - predicted_change)
        step_length *= min(max(shrink, _MIN_SHRINK), _MAX_SHRINK)
    return math.inf
