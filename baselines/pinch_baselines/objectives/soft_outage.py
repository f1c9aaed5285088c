"""A Monte Carlo estimate of the outage, for models in which it has no exact sum."""

from typing import NamedTuple

from pinch_baselines.objectives.criterion import Criterion, Scratch, Trial
from pinch_baselines.objectives.monte_carlo import draw_sinrs
from pinch_baselines.objectives.samples import Samples
from pinch_gym import Scenario
from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.serving import log_needed_power
from pinch_gym.kernels.user_rows import PRESENT
from pinch_gym.kernels.workspace import TARGET_SNR, Workspace, count_present
from pinch_gym.support.arrays import Floats

_MARGIN = 1.2  # the sigmoid's midpoint lies 0.8 dB under the target
_SHARPNESS = 8  # it falls from 0.9 to 0.1 within 2.4 dB


class SoftOutageConstants(NamedTuple):
    draws: int


class SoftOutage(Criterion):
    """The share of the present users in outage, with a sigmoid in log SINR in place of the step.

    The sigmoid lets a few draws rank two placements.
    """

    def constants(
        self, scenario: Scenario, samples: Samples, belief: Floats | None, draws: int
    ) -> SoftOutageConstants:
        return SoftOutageConstants(draws)


SOFT_OUTAGE = SoftOutage()


@inline
def soft_outage(
    constants: SoftOutageConstants, x_m: Floats, trial: Trial, work: Workspace, scratch: Scratch
) -> float:
    """The cost of `SoftOutage` in the loaded drop."""
    log_needed_power(x_m, work)
    cost = 0.0
    for draw in range(constants.draws):
        draw_sinrs(trial, draw, work, scratch)
        for m in range(len(scratch.sinrs)):
            relative_sinr = scratch.sinrs[m] / work.rows[TARGET_SNR, m]
            outage = 1 / (1 + (relative_sinr * _MARGIN) ** _SHARPNESS)
            cost += work.users[PRESENT, m] * outage / constants.draws
    return cost / max(count_present(work), 1.0)
