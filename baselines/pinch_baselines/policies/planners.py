"""Policies that plan the antennas' paths over the coming periods."""

import copy
from typing import Any, Self

import numpy as np

from pinch_baselines._kernels.planning import plan_batch
from pinch_baselines._outage import inside
from pinch_baselines._policies.base import Baseline
from pinch_baselines._solvers import solve
from pinch_gym import InputError, Observation, Problem, split_observation
from pinch_gym._arrays import Bools, Floats
from pinch_gym._catalog import simulation_of
from pinch_gym._checks import check_integer
from pinch_gym._threads import spread

_LEAST_REACH_M = 1e-9


class Mpc(Baseline):
    """Model-predictive control: users are forecast to keep their velocity, and stop at walls."""

    def __init__(self, env: Any, *, horizon: int = 10) -> None:
        super().__init__(env)
        reach_m = self.scenario._room["reach_m"]
        self._jumps, self._stuck = reach_m >= self.scenario.length_m, reach_m < _LEAST_REACH_M
        horizon = check_integer("horizon", horizon, 1, 1000)
        self._horizon = 1 if self._jumps else horizon  # then one period cannot harm the next

    def _place(self, seen: Observation, first: Bools) -> Floats:
        scenario, x_m = self.scenario, seen.positions_m.copy()
        if self._stuck:
            return x_m
        forecasts = self._forecast(seen)

        def best_m(ahead: int) -> Floats:
            problem = Problem._view(scenario, forecasts[:, ahead].copy())
            return solve(problem, "multistart", seen.positions_m).positions

        if self._jumps:
            return best_m(0)
        goals_m = np.stack([x_m, best_m(self._horizon // 2), best_m(-1)], axis=1)
        item_us = 1000 * self._horizon * scenario._objective_us
        spread(
            plan_batch, len(x_m), item_us, x_m, goals_m, forecasts, scenario._room, scenario._needs
        )
        return x_m

    def _forecast(self, seen: Observation) -> Floats:
        """The users of the coming periods, in the kernels' layout."""
        scenario = self.scenario
        steps_m = seen.velocities_mps * scenario.period_s
        periods = (inside(scenario, seen.users_m + t * steps_m) for t in range(self._horizon))
        return np.stack([Problem(scenario, each, seen.present)._users for each in periods], axis=1)


class Clairvoyant(Mpc):
    """The same planner on the users' true future, which no real policy can see.

    Its search is local and its horizon finite, so it is not a bound.
    """

    def __init__(self, env: Any, *, horizon: int = 20) -> None:
        super().__init__(env, horizon=horizon)
        self._simulation = simulation_of(env)

    def _watching(self, env: Any) -> Self:
        twin = copy.copy(self)
        twin._simulation = simulation_of(env)
        return twin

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
