"""Model-predictive control (MPC) of the antennas, for the least transmit power."""

from typing import Self

import numpy as np

from pinch_baselines.policies.base import WithinReach
from pinch_baselines.policies.planning.forecast import (
    ConstantVelocityForecast,
    Forecast,
    PerfectForecast,
)
from pinch_baselines.policies.planning.horizon import MIN_REACH_M, make_horizon
from pinch_baselines.policies.planning.paths import plan_paths
from pinch_baselines.solvers.methods import solve
from pinch_gym import InputError, Observation, Problem, split_observation
from pinch_gym.envs.catalog import simulation_of
from pinch_gym.problem.problem import check_smooth, pick
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import check_integer

_MAX_HORIZON = 1000


class Mpc(WithinReach):
    """Model-predictive control: users are forecast to keep their velocity, and stop at walls.

    In each period it plans speed-limited paths over `horizon` periods, for the least sum of the
    powers in dB, and takes their first step.
    """

    decision_us = 500

    def __init__(self, env: object, *, horizon: int = 10) -> None:
        super().__init__(env)
        check_smooth(self.scenario, "planning by gradients", "planner or elementwise")
        self._minimises_the_power()
        periods = check_integer("horizon", horizon, 1, _MAX_HORIZON)
        reach_m = antenna_reach_m(self.scenario)
        self._cannot_move = reach_m < MIN_REACH_M
        self._can_jump = reach_m >= self.scenario.length_m
        if self._can_jump:  # then no placement limits the next, and looking ahead gains nothing
            periods = 1
        self._horizon = make_horizon(periods, reach_m)
        self._forecast: Forecast = ConstantVelocityForecast(
            self._scenario_without_sites, self._horizon
        )

    def _place(self, seen: Observation, first: Bools) -> Floats:
        x_m = seen.positions_m
        if self._cannot_move:
            return x_m
        future = self._forecast.predict(seen)
        if self._can_jump:
            return solve(future, "multistart", x_m).positions
        # The search starts from three plans: to stand still, and to head for the best placement of
        # the horizon's middle or of its end.
        periods = self._horizon.stages
        middle_m = self._best_placement_m(future, periods // 2, x_m)
        end_m = self._best_placement_m(future, periods - 1, x_m)
        return plan_paths(x_m, np.stack([x_m, middle_m, end_m], axis=1), future, self._horizon)

    def _best_placement_m(self, future: Problem, period: int, x_m: Floats) -> Floats:
        """Solve one period of the forecast alone, without the speed limit."""
        problem = pick(future, self._horizon.first_drops(len(x_m), period))
        return solve(problem, "multistart", x_m).positions


class Clairvoyant(Mpc):
    """The same planner on the users' true future, which no real policy can see.

    Its search is local and its horizon finite, so it is not a bound.
    """

    def __init__(self, env: object, *, horizon: int = 20) -> None:
        super().__init__(env, horizon=horizon)
        self._given_horizon = horizon  # which another env may need, even if this one does not
        self._simulation = simulation_of(env)
        self._forecast = PerfectForecast(
            self._scenario_without_sites, self._horizon, self._simulation
        )

    def watching_env(self, env: object) -> Self:
        """Return this policy for another env, whose future it then reads."""
        return type(self)(env, horizon=self._given_horizon)

    def _place(self, seen: Observation, first: Bools) -> Floats:
        watched = split_observation(self._simulation.observe(), self._simulation.scenario)
        if not np.array_equal(watched.users_m, seen.users_m):
            raise InputError(
                "clairvoyant reads the future of the env that it was made for, and this is not "
                "that env's current observation; pass the env that you step to make_policy"
            )
        return super()._place(seen, first)
