"""How `planner` plans for a smooth power: it chooses the starts of a trajectory optimisation.

The starts are the last period's plan (a warm start), and straight paths to a few goals.
"""

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.policies.planning.fitted_forecast import FittedForecast
from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.policies.planning.long_run import LongRunPlacements
from pinch_baselines.policies.planning.trajectory_optimisation import optimise_trajectories
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation, Problem, Scenario
from pinch_gym.envs.beliefs import read_state
from pinch_gym.envs.observation import part_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.problem.problem import pick
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.pickling import OwnsArrays

# The best placements for the mean forecast of these stages are goals.
_NEAR_GOAL_STAGE = 4
_FAR_GOAL_STAGE = 6


class TrajectoryPlanning(OwnsArrays):
    """Plans whole paths. The state is the last plan, in metres, shape (B, stages, antennas)."""

    def __init__(
        self,
        settings: Keywords,
        scenario: Scenario,
        criterion: Criterion,
        horizon: Horizon,
        seed: int,
    ) -> None:
        self._horizon = horizon
        self._forecast = FittedForecast(settings, scenario, horizon, seed)
        # With several antennas on a waveguide, one is near any goal. More or better goals then gain
        # nothing, so the long run is not fitted.
        self._long_run = None
        if scenario.antennas_per_waveguide == 1:
            self._long_run = LongRunPlacements(settings, scenario, criterion, seed)

    def decide(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, Floats]:
        """Return the next placements, shape (B, antennas), and the plans that they begin."""
        paths_m = self._warm_start_m(seen.positions_m, first, state)
        next_m = np.empty(seen.positions_m.shape)
        for rows in self._forecast.chunks(len(first)):
            next_m[rows], paths_m[rows] = self._plan(part_of(seen, rows), paths_m[rows])
        return next_m, paths_m

    def _warm_start_m(self, x_m: Floats, first: Bools, state: object) -> Floats:
        """Shift the last plans on by one period. Where there is none, the antennas stand still."""
        paths_m = x_m[:, None].repeat(self._horizon.stages, axis=1)
        if state is not None:
            last_m = read_state(state, paths_m.shape)
            periods_between = np.diff(self._horizon.periods_ahead)
            step_m = np.diff(last_m, axis=1) / periods_between[:, None]
            paths_m[~first] = last_m[~first]
            paths_m[~first, :-1] += step_m[~first]
        return paths_m

    def _plan(self, seen: Observation, warm_start_m: Floats) -> tuple[Floats, Floats]:
        """Do `decide` for one chunk of the batch."""
        x_m = seen.positions_m
        future, mean_future = self._forecast.predict_with_mean(seen)
        goals_m = self._goals_m(x_m, mean_future)
        starts_m = np.empty((len(x_m), 1 + len(goals_m), *warm_start_m.shape[1:]))
        starts_m[:, 0] = warm_start_m
        for start, goal_m in enumerate(goals_m, 1):
            starts_m[:, start] = goal_m[:, None]  # the optimiser heads there at full speed
        return optimise_trajectories(x_m, starts_m, future, self._horizon)

    def _goals_m(self, x_m: Floats, mean_future: Problem) -> list[Floats]:
        """List placements that may be worth heading for, each of shape (B, antennas)."""
        stages = self._horizon.stages

        def best_in_stage_m(stage: int, method: str) -> Floats:
            drops = np.arange(len(x_m)) * stages + min(stage, stages - 1)
            return solve(pick(mean_future, drops), method, x_m).positions

        if self._long_run is None:
            return [best_in_stage_m(_NEAR_GOAL_STAGE, "lbfgs")]
        return [
            best_in_stage_m(_NEAR_GOAL_STAGE, "multistart"),
            best_in_stage_m(_FAR_GOAL_STAGE, "multistart"),
            self._long_run.nearest_m(x_m),
        ]
