"""The least power that meets every user's SNR target: the paper's objective."""

import math
from typing import NamedTuple

from pinch_baselines.objectives.criterion import Criterion, Scratch, Trial
from pinch_baselines.objectives.samples import Samples
from pinch_gym import Problem, Scenario
from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.serving import log_needed_power
from pinch_gym.kernels.workspace import Workspace
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER


class PowerConstants(NamedTuple):
    empty_cost: float  # of a drop with nobody in it, where −∞ would swamp a mean


class LeastPower(Criterion):
    """The natural logarithm of the least power in watts."""

    is_power = True
    is_exact = True

    def has_gradient(self, scenario: Scenario) -> bool:
        return scheme_of(scenario).has_gradient

    def gradient(self, problem: Problem, x_m: Floats) -> Floats:
        return problem.gradient(x_m) / DB_PER_LOG_POWER

    def constants(
        self, scenario: Scenario, samples: Samples, belief: Floats | None, draws: int
    ) -> PowerConstants:
        return PowerConstants(empty_cost=0.0)


LEAST_POWER = LeastPower()


@inline
def least_power(
    constants: PowerConstants, x_m: Floats, trial: Trial, work: Workspace, scratch: Scratch
) -> float:
    """The cost of `LeastPower` in the loaded drop."""
    log_power_w = log_needed_power(x_m, work)
    return log_power_w if log_power_w > -math.inf else constants.empty_cost
