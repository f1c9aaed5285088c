"""The built-in objective: what the radio model predicts that a placement will cost."""

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.objective import Objective
from pinch_baselines.objectives.sample_average import SampleAverage, cost_batch
from pinch_baselines.objectives.samples import Samples, one_drop_per_row
from pinch_gym import Problem
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import drops_of, pick
from pinch_gym.support.arrays import Floats
from pinch_gym.support.threads import spread


class ModelObjective(Objective):
    """A criterion's weighted mean over some of a problem's drops.

    As in a `Problem`, a single row stands for any number of rows.

    Args:
        criterion: What one drop costs.
        problem: The drops.
        samples: Which drops each row is scored on. By default, row b is scored on drop b.
        belief: For a criterion that `uses_belief`, the interval that each link's blockage draw is
            known to lie in, shape (B, M, 2, N). By default nothing is known.
        draws: For a sampled criterion, the draws of blockage and fading in each drop.

    Attributes:
        compiled: This objective as compiled code takes it, together with `drops`.
        cost_us: Roughly how long the cost of one candidate takes.
    """

    def __init__(
        self,
        criterion: Criterion,
        problem: Problem,
        samples: Samples | None = None,
        *,
        belief: Floats | None = None,
        draws: int = 1,
    ) -> None:
        scenario = problem.scenario
        super().__init__(scenario)
        self.criterion = criterion
        self.drops = drops_of(problem)
        if samples is None:
            samples = one_drop_per_row(len(self.drops.users), scenario.num_antennas)
        self._problem = problem
        self._samples = samples
        self.compiled = SampleAverage(
            criterion.constants(scenario, samples, belief, draws),
            criterion.tracks_mean_rates,
            samples.first_drops,
            samples.weights,
            samples.travels_m,
            samples.origins_m,
        )
        evaluations_per_drop = 1 if criterion.is_power else 1 + draws
        self.cost_us = objective_us(scenario) * len(samples.weights) * evaluations_per_drop

    def cost(self, candidates_m: Floats) -> Floats:
        candidates_m = np.ascontiguousarray(candidates_m, float)
        self.check_shape(candidates_m)
        num_rows, num_candidates, _ = candidates_m.shape
        costs = np.empty((num_rows, num_candidates))
        row_us = self.cost_us * num_candidates
        spread(cost_batch, num_rows, row_us, self.compiled, self.drops, candidates_m, costs)
        return costs

    def check_shape(self, candidates_m: Floats) -> None:
        """Refuse candidates of the wrong shape, which compiled code would not notice."""
        num_rows = len(self._samples.first_drops)
        num_antennas = self.scenario.num_antennas
        if candidates_m.shape[2:] != (num_antennas,) or num_rows not in (1, len(candidates_m)):
            raise ValueError(
                f"candidates must have shape ({num_rows}, C, {num_antennas}), "
                f"not {candidates_m.shape}"
            )

    @property
    def has_gradient(self) -> bool:
        return self.criterion.has_gradient(self.scenario)

    def gradient(self, x_m: Floats) -> Floats:
        samples = self._samples
        gradient = np.zeros(x_m.shape)
        for sample, travel_m in enumerate(samples.travels_m):
            drops = pick(self._problem, samples.first_drops + sample)
            reached_m = x_m.clip(samples.origins_m - travel_m, samples.origins_m + travel_m)
            in_drop = samples.weights[sample] * self.criterion.gradient(drops, reached_m)
            # An antenna that is still on its way does not feel a small change of its target.
            gradient += np.where(reached_m == x_m, in_drop, 0.0)
        return gradient
