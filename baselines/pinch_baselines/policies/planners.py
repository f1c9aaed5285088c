"""Policies that plan the antennas' paths over the coming periods."""

from typing import Any, Self

import numpy as np

from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.paths import plan_batch
from pinch_baselines.solvers.methods import solve
from pinch_gym import InputError, Observation, split_observation
from pinch_gym.envs.beliefs import expected_problem
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.radio.layout import Drops
from pinch_gym.radio.model import model_of, objective_us, reach_of
from pinch_gym.radio.problem import drops_of, problem_over
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer
from pinch_gym.support.threads import spread

_LEAST_REACH_M = 1e-9


class Mpc(Baseline):
    """Model-predictive control: users are forecast to keep their velocity, and stop at walls."""

    def __init__(self, env: Any, *, horizon: int = 10) -> None:
        super().__init__(env)
        reach_m = reach_of(self.scenario)
        self._jumps, self._stuck = reach_m >= self.scenario.length_m, reach_m < _LEAST_REACH_M
        horizon = check_integer("horizon", horizon, 1, 1000)
        self._horizon = 1 if self._jumps else horizon  # then one period cannot harm the next

    def _place(self, seen: Observation, first: Bools) -> Floats:
        scenario, x_m = self.scenario, seen.positions_m.copy()
        if self._stuck:
            return x_m
        forecasts = self._forecast(seen)

        def best_m(ahead: int) -> Floats:
            problem = problem_over(scenario, Drops(model_of(scenario), forecasts[:, ahead].copy()))
            return solve(problem, "multistart", seen.positions_m).positions

        if self._jumps:
            return best_m(0)
        goals_m = np.stack([x_m, best_m(self._horizon // 2), best_m(-1)], axis=1)
        item_us = 1000 * self._horizon * objective_us(scenario)
        spread(plan_batch, len(x_m), item_us, x_m, goals_m, model_of(scenario), forecasts)
        return x_m

    def _forecast(self, seen: Observation) -> Floats:
        """The users of the coming periods, in the kernels' layout."""
        scenario = self.scenario
        periods = (
            expected_problem(seen, scenario, t * scenario.period_s) for t in range(self._horizon)
        )
        return np.stack([drops_of(each).users for each in periods], axis=1)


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

    def _forecast(self, seen: Observation) -> Floats:
        return self._simulation.future_users(self._horizon)
