"""The strongest baseline that neither learns nor sees the future."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.objectives.registry import criterion_for
from pinch_baselines.objectives.samples import Samples
from pinch_baselines.policies.aims import best_constants, sample_drops
from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.forecast import Forecast
from pinch_baselines.policies.horizon import Horizon, make_horizon
from pinch_baselines.policies.mpc import LEAST_REACH_M
from pinch_baselines.policies.trajectory_optimisation import steer_batch
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.elementwise import is_rugged
from pinch_baselines.solvers.grids import Grid, zooming_grid
from pinch_baselines.solvers.methods import solve
from pinch_gym import Observation, Problem, Scenario
from pinch_gym.envs.beliefs import known_from_history, read_state, remember_flags
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.observation import part_of
from pinch_gym.kernels.model import centre_m, objective_us
from pinch_gym.kernels.outcomes import nothing_known
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.metrics import reward_for
from pinch_gym.problem.problem import drops_of, pick, projected
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import reach_of
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.remarks import remark
from pinch_gym.support.seeds import check_seed
from pinch_gym.support.threads import spread

_LEAST_PERIODS, _MOST_PERIODS = 12, 200
_GOAL_STAGES = 4, 6  # whose best placements paths start towards
_LONG_RUN_EPISODES = 64
_DRAWS = 32  # of blockage and fading, for each placement that is tried
_MAX_VALUES = 4_000_000  # in the samples of a batch


class Planner(Baseline):
    """Plans against samples of the users' future, for the env's reward.

    Where the power is smooth it descends on whole paths, and its state is the last one. Otherwise
    it searches for a target for each antenna, and under the outage reward its state is that of
    `greedy_los`.
    """

    def __init__(self, env: Any, *, seed: int = 0) -> None:
        super().__init__(env)
        scenario, settings, seed = self.scenario, settings_of(env), check_seed(seed)
        reward = reward_for(settings["reward"])
        self._criterion = criterion_for(scenario, reward)
        if reward.is_own:
            remark("planner cannot read a reward of your own, so it plans for the least power")
        self._smooth = self._criterion.is_power and not is_rugged(scenario)
        self._horizon = self._fitting_horizon(settings["max_episode_steps"])
        self._plans = len(self._horizon.ahead) > 1
        # In an array some antenna is near every goal, and more or better goals gain nothing.
        self._crowded = self._smooth and self._plans and scenario.antennas_per_waveguide > 1
        self._forecast = Forecast(settings, scenario, self._horizon.ahead, seed)
        self._constants_m = centre_m(scenario)[None]
        if self._plans and not self._criterion.tracks_mean_rates and not self._crowded:
            sample = sample_drops(settings, _LONG_RUN_EPISODES, seed, 2)
            if len(sample.present):
                self._constants_m = best_constants(sample, self._criterion, 4, 6, seed)

    def _fitting_horizon(self, steps: int) -> Horizon:
        """It lasts about as long as an antenna needs to cross half of its part of the room."""
        scenario, reach_m = self.scenario, reach_of(self.scenario)
        if not LEAST_REACH_M <= reach_m < scenario.length_m:  # then no period can harm the next
            return make_horizon(1, 1, 0, reach_m, 1)
        side_m = min(scenario.length_m, math.sqrt(scenario.length_m * scenario.width_m))
        crossing = side_m / scenario.antennas_per_waveguide / 2 / reach_m
        periods = min(max(math.ceil(crossing), _LEAST_PERIODS), steps + 1, _MOST_PERIODS)
        if self._criterion.tracks_mean_rates:  # the scheduler's weights soon change
            return make_horizon(math.ceil(periods / 2.5) + 1, 7, 3.0, reach_m, 1)
        if self._smooth and scenario.antennas_per_waveguide > 1:
            return make_horizon(periods + 4, 8, 0.5, reach_m, 24)
        stages, samples = (9, 24) if self._smooth else (5, 4)
        # A short horizon must not fade, or the way to a better placement would never seem to pay.
        fade = 1.3 * min(max(2 * crossing / _LEAST_PERIODS - 1, 0), 1)
        return make_horizon(periods, stages, fade, reach_m, samples)

    def _decide(self, seen: Observation, first: Bools, state: Any) -> tuple[Floats, Any]:
        scenario, count = self.scenario, len(first)
        if reach_of(scenario) < LEAST_REACH_M:
            return seen.positions_m, None
        plan: Callable[[Observation, Floats], Floats]
        if self._smooth and self._plans:
            state = memory = self._carried_paths_m(seen.positions_m, first, state)
            plan = self._steer
        elif self._criterion.uses_belief:
            state = remember_flags(scenario, seen, first, state)
            plan, memory = self._search, known_from_history(state)
        else:
            plan, memory, state = self._search, nothing_known(count), None
        drops = len(self._horizon.ahead) * self._horizon.samples
        size = _MAX_VALUES // (drops * _values_in_a_drop(scenario)) + 1
        parts = (slice(start, start + size) for start in range(0, count, size))
        return np.concatenate([plan(part_of(seen, rows), memory[rows]) for rows in parts]), state

    def _carried_paths_m(self, x_m: Floats, first: Bools, state: Any) -> Floats:
        """The last paths, a period on. Without one, the antennas stand still."""
        ahead = self._horizon.ahead
        paths_m = x_m[:, None].repeat(len(ahead), axis=1)
        if state is not None:
            state = read_state(state, paths_m.shape)
            onward = np.diff(state, axis=1) / np.diff(ahead)[:, None]
            paths_m[~first] = state[~first]
            paths_m[~first, :-1] += onward[~first]
        return paths_m

    def _steer(self, seen: Observation, carried_m: Floats) -> Floats:
        """The first step of the best path, which replaces the carried one."""
        horizon, x_m, stages = self._horizon, seen.positions_m.copy(), len(self._horizon.ahead)
        means_m = self._forecast.means_m(seen)
        mean, firsts = self._forecast.samples(seen, means_m, 1), np.arange(len(x_m)) * stages
        goals_m = [
            self._least_power_m(x_m, mean, firsts + min(stage, stages - 1))
            for stage in _GOAL_STAGES[: 1 if self._crowded else None]
        ]
        if not self._crowded:
            goals_m.append(self._nearest_constant_m(x_m))
        paths_m = np.empty((len(x_m), 1 + len(goals_m), *carried_m.shape[1:]))
        paths_m[:, 0], paths_m[:, 1:] = carried_m, np.stack(goals_m, axis=1)[:, :, None]
        future = drops_of(self._forecast.samples(seen, means_m, horizon.samples))
        item_us = 1500 * objective_us(self.scenario)
        spread(steer_batch, len(x_m), item_us, x_m, paths_m, future, horizon)
        carried_m[:] = paths_m[:, 0]
        return x_m

    def _search(self, seen: Observation, known: Floats) -> Floats:
        """Each antenna heads straight for a target. The targets are searched from a few starts."""
        belief = known if self._criterion.uses_belief else None
        scenario, horizon, x_m = self.scenario, self._horizon, seen.positions_m
        samples, covers = horizon.samples, self._criterion.tracks_mean_rates
        # Under a scheduler, plans that step around shadows earn less than plans that ignore them.
        future = self._forecast.samples(seen, self._forecast.means_m(seen), samples, not covers)
        firsts = np.arange(len(x_m)) * (len(horizon.ahead) * samples)
        starts = [x_m]
        if not (covers and self._plans):
            starts.append(self._least_power_m(x_m, future, firsts))
            other_m = (
                self._nearest_constant_m(x_m) if self._plans else scenario.length_m - starts[1]
            )
            starts.append(other_m)
        origins_m, rows = x_m.repeat(len(starts), axis=0), firsts.repeat(len(starts))
        starts_m = projected(future, np.stack(starts, axis=1).reshape(origins_m.shape))
        if self._smooth:
            solution = solve(pick(future, rows), "multistart", starts_m)
            return _best_of(solution.positions, solution.power_dbm, len(starts))
        farthest_m = math.inf if scenario.sites_m is not None else horizon.travels_m[-1]
        sampled = Samples(
            first_drops=firsts,
            weights=horizon.weights.repeat(samples) / samples,
            periods_ahead=horizon.ahead.repeat(samples),
            travels_m=horizon.travels_m.repeat(samples),
            origins_m=np.ascontiguousarray(x_m),
        )
        draws = math.ceil(_DRAWS / len(sampled.weights))
        targets_m = coordinate_descent(
            ModelObjective(self._criterion, future, sampled, belief=belief, draws=draws),
            starts_m.reshape(len(x_m), len(starts), -1),
            self._grid(),
            low_m=(x_m - farthest_m).clip(0),
            high_m=(x_m + farthest_m).clip(max=scenario.length_m),
        ).best_m()
        if not self._plans or covers or scenario.sites_m is not None:
            return targets_m
        return self._first_step_m(x_m, targets_m, pick(future, firsts), belief)

    def _first_step_m(
        self, x_m: Floats, targets_m: Floats, now: Problem, belief: Floats | None
    ) -> Floats:
        """The best place for the coming period from which the second stage is still in reach."""
        reach_m, later_m = self._horizon.travels_m[:2]
        first_m, second_m = (targets_m.clip(x_m - m, x_m + m) for m in (reach_m, later_m))
        low_m = np.maximum(x_m - reach_m, second_m - (later_m - reach_m)).clip(0)
        high_m = np.minimum(x_m + reach_m, second_m + (later_m - reach_m))
        grid = zooming_grid(2 * reach_m, 41) if self._criterion.is_power else Grid(9, 1, 2, 2, 1e-4)
        high_m = high_m.clip(max=self.scenario.length_m)
        objective = ModelObjective(self._criterion, now, belief=belief, draws=_DRAWS)
        optima = coordinate_descent(objective, first_m[:, None], grid, low_m=low_m, high_m=high_m)
        return optima.best_m()

    def _grid(self) -> Grid:
        if self._plans:
            return (
                Grid(9, 1, 2, 1, 1e-4)
                if self._criterion.tracks_mean_rates
                else Grid(13, 3, 2, 4, 1e-4)
            )
        if self._criterion.is_power:
            return zooming_grid(self.scenario.length_m, 201)
        return Grid(41, 3, 2, 6, 1e-12 if self._criterion.uses_belief else 1e-4)

    def _least_power_m(self, x_m: Floats, future: Problem, rows: Ints) -> Floats:
        method = "lbfgs" if self._crowded else "multistart"
        method = method if scheme_of(self.scenario).has_gradient else "elementwise"
        return solve(pick(future, rows), method, x_m).positions

    def _nearest_constant_m(self, x_m: Floats) -> Floats:
        """Of the placements that are locally best in the long run."""
        distances = np.square(self._constants_m - x_m[:, None]).sum(axis=2)
        return np.asarray(self._constants_m[distances.argmin(axis=1)])


def _values_in_a_drop(scenario: Scenario) -> int:
    return 4 * padded(scenario.num_users) + 7 * count_obstacles(scenario)


def _best_of(x_m: Floats, costs: Floats, count: int) -> Floats:
    """Of each `count` rows that follow each other."""
    return np.asarray(x_m[np.arange(0, len(x_m), count) + costs.reshape(-1, count).argmin(axis=1)])
