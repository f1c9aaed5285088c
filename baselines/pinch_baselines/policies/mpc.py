"""Policies that plan the antennas' paths over the coming periods."""

from typing import Any, Self

import numpy as np

from pinch_baselines.policies.base import Stepping
from pinch_baselines.policies.paths import plan_batch
from pinch_baselines.solvers.methods import solve
from pinch_gym import InputError, Observation, Problem, split_observation
from pinch_gym.envs.beliefs import forecast_problem
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.kernels.model import model_of, objective_us
from pinch_gym.kernels.workspace import Drops
from pinch_gym.problem.problem import check_smooth, drops_of, pick, problem_over
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer
from pinch_gym.support.threads import spread

LEAST_REACH_M = 1e-9


class Mpc(Stepping):
    """Model-predictive control: users are forecast to keep their velocity, and stop at walls."""

    def __init__(self, env: Any, *, horizon: int = 10) -> None:
        super().__init__(env)
        check_smooth(self.scenario, "planning by slopes", "planner or elementwise")
        reach_m = reach_of(self.scenario)
        self._jumps, self._stuck = reach_m >= self.scenario.length_m, reach_m < LEAST_REACH_M
        horizon = check_integer("horizon", horizon, 1, 1000)
        self._horizon = 1 if self._jumps else horizon  # then one period cannot harm the next

    def _place(self, seen: Observation, first: Bools) -> Floats:
        scenario, x_m = self._free, seen.positions_m.copy()
        if self._stuck:
            return x_m
        forecasts, horizon = self._forecast(seen), self._horizon

        def best_m(ahead: int) -> Floats:
            problem = pick(forecasts, np.arange(ahead, len(x_m) * horizon, horizon))
            return solve(problem, "multistart", seen.positions_m).positions

        if self._jumps:
            return best_m(0)
        goals_m = np.stack([x_m, best_m(horizon // 2), best_m(horizon - 1)], axis=1)
        item_us = 1000 * self._horizon * objective_us(scenario)
        spread(plan_batch, len(x_m), item_us, x_m, goals_m, drops_of(forecasts), horizon)
        return x_m

    def _forecast(self, seen: Observation) -> Problem:
        """Each env's coming periods, one after another."""
        return forecast_problem(seen, self._free, np.arange(self._horizon) * self._free.period_s)


class Clairvoyant(Mpc):
    """The same planner on the users' true future, which no real policy can see.

    Its search is local and its horizon finite, so it is not a bound.
    """

    def __init__(self, env: Any, *, horizon: int = 20) -> None:
        super().__init__(env, horizon=horizon)
        self._simulation = simulation_of(env)

    def watching_env(self, env: Any) -> Self:
        return type(self)(env, horizon=self._horizon)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        simulation = self._simulation
        watched = split_observation(simulation.observe(), simulation.scenario)
        if not np.array_equal(watched.users_m, seen.users_m):
            raise InputError(
                "clairvoyant reads the future of the env that it was made for, and this is not "
                "that env's current observation; pass the env that you step to make_policy"
            )
        return super()._place(seen, first)

    def _forecast(self, seen: Observation) -> Problem:
        future = self._simulation.future(self._horizon)
        model = model_of(self._free)
        return problem_over(
            self._free, Drops(model, future.users, model.tables and future.obstacles)
        )
