"""A Monte Carlo estimate of the weighted sum rate."""

import math
from typing import NamedTuple

from pinch_baselines.objectives.criterion import Criterion, Scratch, Trial
from pinch_baselines.objectives.monte_carlo import draw_sinrs
from pinch_baselines.objectives.samples import Samples
from pinch_gym import Scenario
from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.serving import log_needed_power
from pinch_gym.kernels.user_rows import WEIGHT
from pinch_gym.kernels.workspace import Workspace, count_present
from pinch_gym.support.arrays import Floats


class SumRateConstants(NamedTuple):
    draws: int


class SumRate(Criterion):
    """Minus the weighted sum rate Σ w log₂(1 + SINR), per present user."""

    def constants(
        self, scenario: Scenario, samples: Samples, belief: Floats | None, draws: int
    ) -> SumRateConstants:
        return SumRateConstants(draws)


SUM_RATE = SumRate()


@inline
def sum_rate(
    constants: SumRateConstants, x_m: Floats, trial: Trial, work: Workspace, scratch: Scratch
) -> float:
    """The cost of `SumRate` in the loaded drop."""
    log_needed_power(x_m, work)
    cost = 0.0
    for draw in range(constants.draws):
        draw_sinrs(trial, draw, work, scratch)
        for m in range(len(scratch.sinrs)):
            if scratch.sinrs[m] > 0:
                cost -= work.users[WEIGHT, m] * math.log2(1 + scratch.sinrs[m]) / constants.draws
    return cost / max(count_present(work), 1.0)
