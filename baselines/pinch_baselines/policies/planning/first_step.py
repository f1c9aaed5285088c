"""What the compiled planners share: the cost of a period, and the step that a plan leads to."""

import math

from pinch_baselines.solvers.descent import polish
from pinch_baselines.solvers.descent_state import TOLERANCE_DB_PER_M, Descent
from pinch_baselines.solvers.vectors import copy_into
from pinch_gym.kernels.compiler.jit import helper, inline
from pinch_gym.kernels.moving import space_out
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.workspace import HIGH_X, LOW_X, Workspace
from pinch_gym.support.arrays import Floats


@inline
def period_cost(x_m: Floats, work: Workspace) -> float:
    """Return log f for the loaded drop with the antennas at `x_m`, or 0 if nobody is present."""
    cost = log_power(x_m, work)
    return cost if cost > -math.inf else 0.0


@helper
def take_first_step(
    x_m: Floats, first_m: Floats, second_m: Floats, work: Workspace, descent: Descent
) -> None:
    """Refine a plan's first placement by gradient descent, and move the antennas there.

    The descent minimises the power of the loaded drop. It stays within one period's reach of both
    the present placement and the plan's second, so the rest of the plan remains feasible.

    Args:
        x_m: The present placement, shape (antennas,). Overwritten with the new one.
        first_m, second_m: The plan's first two placements. Both may be changed.
    """
    reach_m = work.params.reach_m
    space_out(work, first_m)
    space_out(work, second_m)
    for n in range(len(x_m)):
        low_m = max(max(x_m[n], second_m[n]) - reach_m, work.rows[LOW_X, n])
        high_m = min(min(x_m[n], second_m[n]) + reach_m, work.rows[HIGH_X, n])
        # Keeping the antennas' minimum spacing may have pushed the start out of these bounds.
        descent.low_m[n] = min(low_m, first_m[n])
        descent.high_m[n] = max(high_m, first_m[n])
    polish(first_m, work, descent, TOLERANCE_DB_PER_M)
    copy_into(x_m, first_m)
