"""What the model says of placements: for choosing among proposals, and for the warm start."""

from typing import Any

import numpy as np

from pinch_baselines import solve
from pinch_baselines.objectives.exact_outage import EXACT_OUTAGE
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import halving_steps
from pinch_gym import Scenario, split_observation
from pinch_gym.envs.beliefs import expected_problem, known_from_history, remember_flags
from pinch_gym.metrics import Reward
from pinch_gym.problem.outage import MAX_EXACT_WAVEGUIDES, has_exact_outage, outage_given
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats


def is_modelled(reward: Reward) -> bool:
    """Whether the radio model can give this reward's expected cost in some scenario."""
    return reward.metric.counts_outages or not reward.metric.is_drawn


def has_model_cost(scenario: Scenario, reward: Reward) -> bool:
    if reward.metric.counts_outages:
        return has_exact_outage(scenario) and scenario.num_waveguides <= MAX_EXACT_WAVEGUIDES
    return is_modelled(reward) and scheme_of(scenario).has_gradient


class ModelCost:
    """The cost in the coming period, for a batch of observations: dBm, or expected outages.

    For outage it also uses `memory`, what the last periods' flags said of each link.
    """

    def __init__(
        self, scenario: Scenario, reward: str, observations: Any, first: Bools, memory: Any
    ) -> None:
        seen = split_observation(observations, scenario)
        self._scenario, self._problem = scenario, expected_problem(seen, scenario)
        self.memory, self._known = None, None
        if reward == "outage":
            self.memory = remember_flags(scenario, seen, first, memory)
            self._known = known_from_history(self.memory)

    def metres(self, actions: Any) -> Floats:
        scaled: Floats = np.asarray(actions, float).clip(-1, 1)
        return (scaled + 1) * (self._scenario.length_m / 2)

    def cost(self, x_m: Floats) -> Floats:
        """Of one placement for each observation."""
        if self._known is None:
            return np.asarray(self._problem.power_dbm(x_m))
        return np.asarray(outage_given(self._problem, x_m, self._known).sum(axis=1))

    def costs(self, proposals_m: Floats) -> Floats:
        """(B, proposals, antennas) → (B, proposals)."""
        return np.stack([self.cost(each) for each in proposals_m.swapaxes(0, 1).copy()], axis=1)

    def slope(self, x_m: Floats, blur_m: float, rng: np.random.Generator) -> Floats:
        """The cost's gradient per metre. That of outage is blurred, and only a sample."""
        if self._known is None:
            return self._problem.gradient(x_m)
        return blurred_slope(self.cost, x_m, self._scenario.length_m, blur_m, rng)

    def polished(self, x_m: Floats, steps: int, step_m: float) -> Floats:
        """After steps of L-BFGS, or for outage after trying each antenna at ever finer steps."""
        if self._known is None:
            return np.asarray(solve(self._problem, "lbfgs", x_m, max_iterations=steps).positions)
        objective = ModelObjective(EXACT_OUTAGE, self._problem, belief=self._known)
        grid = halving_steps(step_m, steps)
        return coordinate_descent(objective, x_m[:, None], grid, ignore_sites=True).x_m[:, 0]


def blurred_slope(
    cost: Any, x_m: Floats, length_m: float, blur_m: float, rng: np.random.Generator
) -> Floats:
    """A sample of the gradient of a cost that is blurred by a Gaussian.

    The blur lets an antenna feel a blocked user whom only a long move would reach.
    """
    slope = np.empty_like(x_m)
    for n, axis in enumerate(np.eye(x_m.shape[1])):
        normal = rng.standard_normal(len(x_m))
        ahead, behind = (
            cost((x_m + shift_m).clip(0, length_m))
            for shift_m in np.multiply.outer([blur_m, -blur_m], np.outer(normal, axis))
        )
        slope[:, n] = (ahead - behind) * normal / (2 * blur_m)
    return slope
