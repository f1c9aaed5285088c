"""What a forecast of the users is, and the two that give a single future.

The one that gives samples of the future is in `fitted_forecast`.
"""

from typing import Protocol

from pinch_baselines.policies.planning.horizon import Horizon
from pinch_gym import Observation, Problem, Scenario
from pinch_gym.envs.beliefs import forecast_problem
from pinch_gym.envs.groups import SimulationView
from pinch_gym.envs.simulation import Simulation
from pinch_gym.kernels.model import model_of
from pinch_gym.kernels.workspace import Drops
from pinch_gym.problem.problem import problem_over
from pinch_gym.support.pickling import OwnsArrays


class Forecast(Protocol):
    """Predicts the users, and any obstacles, in each stage of a horizon."""

    def predict(self, seen: Observation) -> Problem:
        """Return the future drops of a batch of observations, in the order that `Horizon` gives."""


class ConstantVelocityForecast(OwnsArrays):
    """Users and obstacles keep their observed velocity, and stop at walls."""

    def __init__(self, scenario: Scenario, horizon: Horizon) -> None:
        self._scenario = scenario
        self._times_s = horizon.periods_ahead * scenario.period_s

    def predict(self, seen: Observation) -> Problem:
        return forecast_problem(seen, self._scenario, self._times_s)


class PerfectForecast:
    """The true future, read from a running simulation. Each stage must be a single period."""

    def __init__(
        self, scenario: Scenario, horizon: Horizon, simulation: Simulation | SimulationView
    ) -> None:
        self._scenario = scenario
        self._periods = horizon.stages
        self._simulation = simulation

    def predict(self, seen: Observation) -> Problem:
        future = self._simulation.future(self._periods)
        model = model_of(self._scenario)
        # The simulation's scenario may need tables where this one, without its sites, does not.
        obstacles = None if model.tables is None else future.obstacles
        return problem_over(self._scenario, Drops(model, future.users, obstacles))
