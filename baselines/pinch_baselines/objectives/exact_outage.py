"""The exact outage probability, summed over the outcomes of a user's links."""

from typing import NamedTuple

from pinch_baselines.objectives.criterion import Criterion, Scratch, Trial
from pinch_baselines.objectives.samples import Samples
from pinch_gym import Scenario
from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.model import model_of
from pinch_gym.kernels.outcomes import fill_outages, in_lanes, nothing_known
from pinch_gym.kernels.simd.lane_math import sum_of
from pinch_gym.kernels.workspace import Workspace, count_present
from pinch_gym.support.arrays import Floats

MAX_SEARCHED_WAVEGUIDES = 16  # a search takes thousands of sums, each of up to 2^N terms


class ExactOutageConstants(NamedTuple):
    belief: Floats  # of each row, in the kernels' layout
    keep_probabilities: Floats  # (J,): that the blockage which the belief is about lasts till then


class ExactOutage(Criterion):
    """The mean outage probability of the present users. It needs `has_exact_outage`."""

    is_exact = True
    uses_belief = True

    def constants(
        self, scenario: Scenario, samples: Samples, belief: Floats | None, draws: int
    ) -> ExactOutageConstants:
        keep_probability = model_of(scenario).params["keep_probability"][0]
        return ExactOutageConstants(
            nothing_known(len(samples.first_drops)) if belief is None else in_lanes(belief),
            keep_probability ** (samples.periods_ahead + 1),
        )


EXACT_OUTAGE = ExactOutage()


@inline
def exact_outage(
    constants: ExactOutageConstants, x_m: Floats, trial: Trial, work: Workspace, scratch: Scratch
) -> float:
    """The cost of `ExactOutage` in the loaded drop."""
    belief = constants.belief[trial.row]
    keep_probability = constants.keep_probabilities[trial.sample]
    fill_outages(x_m, belief, keep_probability, work, scratch.outcomes, scratch.outages)
    return sum_of(scratch.outages) / max(count_present(work), 1.0)
