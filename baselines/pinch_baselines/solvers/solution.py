"""What a solver returns."""

import dataclasses
from typing import Any

from pinch_baselines.solvers.descent import Found
from pinch_gym.support.arrays import Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A placement and how it was found. For a batch, every field has a leading axis B.

    Attributes:
        positions: The antennas in metres, shape (N·K,).
        power_dbm: The power there.
        iterations: Iterations of `pgd` and `lbfgs`, grid points of `exhaustive`, descents of
            `multistart`, sweeps of `elementwise`, boxes of `global`, and otherwise 0.
        converged: False if the method's budget ran out first.
        history: For `pgd` and `lbfgs`, the power in dBm at the start and after each iteration; in
            a batch, shorter rows repeat their last value. For other methods, the final power.
        lower_bound_dbm: No placement needs less power than this. None unless certified.
    """

    positions: Floats
    power_dbm: Any
    iterations: Any
    converged: Any
    history: Floats
    lower_bound_dbm: Any = None


def solution_of(found: Found, history: Floats | None = None, bound_dbm: Any = None) -> Solution:
    history = found.power_dbm[:, None].copy() if history is None else history
    return Solution(*found, history, bound_dbm)
