"""The model-based cost of placements: for choosing among proposals, and for the warm start."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_agents.runs.zeroth_order import two_point_gradient
from pinch_baselines import solve
from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.objective import Objective
from pinch_baselines.objectives.registry import criterion_for
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import halving_steps
from pinch_gym import Problem, Scenario, split_observation
from pinch_gym.envs.actions import positions_in_metres
from pinch_gym.envs.beliefs import expected_problem, known_from_history, remember_flags
from pinch_gym.envs.rewards import Reward
from pinch_gym.problem.outage import MAX_EXACT_WAVEGUIDES, outage_given
from pinch_gym.problem.problem import pick
from pinch_gym.support.arrays import Bools, Floats


def has_model_cost(scenario: Scenario, reward: Reward) -> bool:
    """Whether `ModelCost` works for this reward in this scenario."""
    if scenario.controls:  # it scores positions alone
        return False
    criterion = _exact_criterion(scenario, reward)
    return criterion is not None and (criterion.uses_belief or criterion.has_gradient(scenario))


def _exact_criterion(scenario: Scenario, reward: Reward) -> Criterion | None:
    """The criterion that is the reward's expected metric itself, if there is one."""
    criterion = criterion_for(scenario, reward, MAX_EXACT_WAVEGUIDES)
    return criterion if criterion.is_exact and not reward.is_own else None


class ModelCost(Objective):
    """The cost in the coming period, for a batch of observations: dBm, or expected outages.

    `is_first` marks the observations that start an episode.

    Attributes:
        history: For outage, what the LoS indicators of the last periods said of each link. Pass
            it to the next period's `ModelCost`.
    """

    def __init__(
        self,
        scenario: Scenario,
        reward: Reward,
        observations: ArrayLike,
        is_first: Bools,
        history: object,
    ) -> None:
        super().__init__(scenario)
        seen = split_observation(observations, scenario)
        self._criterion = criterion_for(scenario, reward, MAX_EXACT_WAVEGUIDES)
        self._problem = expected_problem(seen, scenario)
        self.history: Floats | None = None
        self._belief: Floats | None = None
        if self._criterion.uses_belief:
            self.history = remember_flags(scenario, seen, is_first, history)
            self._belief = known_from_history(self.history)

    def to_metres(self, actions: ArrayLike) -> Floats:
        """The positions that these actions aim at."""
        return positions_in_metres(np.asarray(actions, float), self.scenario)

    def cost(self, candidates_m: Floats) -> Floats:
        """From candidates of shape (B, candidates, antennas) to their costs, (B, candidates)."""
        num_rows, num_candidates, num_antennas = candidates_m.shape
        # One batch of them all is quicker than a call for each candidate.
        rows = np.arange(num_rows).repeat(num_candidates)
        belief = None if self._belief is None else self._belief[rows]
        x_m = np.ascontiguousarray(candidates_m).reshape(-1, num_antennas)
        return _cost_of(pick(self._problem, rows), belief, x_m).reshape(num_rows, num_candidates)

    def estimate_gradient(
        self, x_m: Floats, smoothing_m: float, rng: np.random.Generator
    ) -> Floats:
        """The cost's gradient per metre, shape (B, antennas): exact for power, else a sample."""
        if self._belief is None:
            return self._problem.gradient(x_m)
        return self._zeroth_order_gradient(x_m, smoothing_m, rng)

    def polished(self, x_m: Floats, steps: int, first_step_m: float) -> Floats:
        """Refine placements by `steps` of L-BFGS, or for outage of coordinate descent."""
        if self._belief is None:
            return np.asarray(solve(self._problem, "lbfgs", x_m, max_iterations=steps).positions)
        # The same cost up to a factor, which the descent evaluates in compiled code.
        compiled = ModelObjective(self._criterion, self._problem, belief=self._belief)
        grid = halving_steps(first_step_m, levels=steps)
        return coordinate_descent(compiled, x_m[:, None], grid, ignore_sites=True).best_m()

    def _zeroth_order_gradient(
        self, x_m: Floats, smoothing_m: float, rng: np.random.Generator
    ) -> Floats:
        """A two-point estimate of the gradient of the cost under Gaussian smoothing.

        The smoothing lets an antenna feel a blocked user whom only a long move would reach.
        """
        bounds_m = self.scenario.antenna_bounds_m
        sigmas_m = np.full(x_m.shape[1], smoothing_m)
        return two_point_gradient(lambda each: self.cost(each.clip(*bounds_m)), x_m, sigmas_m, rng)


def _cost_of(problem: Problem, belief: Floats | None, x_m: Floats) -> Floats:
    """The cost of one placement in each drop: the outages if there is a belief, else the power."""
    if belief is None:
        return np.asarray(problem.power_dbm(x_m))
    return np.asarray(outage_given(problem, x_m, belief).sum(axis=1))
