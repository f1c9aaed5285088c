"""How `planner` plans for any reward and controls: on the expected reward itself.

If the antennas' speed limits them, or the reward charges for their travel, a `path_search` first
says where they should be heading. Then the search of `ao` chooses the coming period's action,
among those that keep the antennas on that course.
"""

import math

import numpy as np

from pinch_baselines.objectives.expected_reward import ExpectedReward
from pinch_baselines.policies.planning.fitted_forecast import FittedForecast
from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.policies.planning.path_search import PathSearch
from pinch_baselines.policies.planning.proposals import proposed_m
from pinch_baselines.policies.planning.scenes import Scenes
from pinch_baselines.policies.searching.alternating import (
    Budget,
    best_on_fresh_draws,
    finalists,
    guessed_choices,
)
from pinch_baselines.policies.searching.assignment import NOBODY, assigned_users
from pinch_baselines.policies.searching.choices import Box, box_between, box_within_reach, joined
from pinch_baselines.policies.searching.control_rules import beam_part
from pinch_baselines.policies.searching.outlook import Outlook, has_ripple, in_parts
from pinch_gym import Observation, Scenario
from pinch_gym.envs.actions import action_size
from pinch_gym.envs.beliefs import known_from_history, read_state, remember_flags
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.observation import part_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.task import Task
from pinch_gym.scenario import derived_scenario
from pinch_gym.settings.antennas import reach_of, wavelength_m
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.pickling import OwnsArrays

_ONLY_PERIOD = Budget(samples=36, starts=3, rounds=4)
_FIRST_PERIOD = Budget(samples=24, starts=2, rounds=2)
_SCENE_SAMPLES = 12
_SLACK = 0.25  # of the reach; so far the first step may fall behind the plan, as to meet a ripple


class RewardPlanning(OwnsArrays):
    """Plans for the env's reward. Without a horizon it looks at the coming period alone.

    Its state has a row for each env: the recent LoS intervals, and then the last path.
    """

    def __init__(
        self, settings: Keywords, scenario: Scenario, task: Task, horizon: Horizon | None, seed: int
    ) -> None:
        self._scenario = scenario
        self._task = task
        self._seed = seed
        self._look_ahead = None
        if horizon is not None:
            self._look_ahead = _LookAhead(settings, scenario, horizon, seed)

    def decide(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, Floats]:
        """Return the choices, shape (B, A), and the next state."""
        scenario = self._scenario
        history, paths_m = self._recalled(seen, first, state)
        known = known_from_history(history) if scenario.blockage_hold_s else None
        choices = np.empty((len(first), action_size(scenario)))
        for rows in in_parts(scenario, len(first), _ONLY_PERIOD.samples * (1 + paths_m.shape[1])):
            part_known = None if known is None else known[rows]
            outlook = Outlook(scenario, self._task, part_of(seen, rows), part_known, self._seed)
            if self._look_ahead is None:
                box = box_within_reach(scenario, outlook.seen.positions_m)
                choices[rows] = _best_choices(outlook, box, _ONLY_PERIOD)
            else:
                choices[rows], paths_m[rows] = self._look_ahead.plan(outlook, paths_m[rows])
        return choices, np.hstack([_flat(history), _flat(paths_m)])

    def _recalled(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, Floats]:
        """The LoS intervals with the newest added, and the last paths, or else resting ones."""
        scenario = self._scenario
        stages = 0 if self._look_ahead is None else self._look_ahead.horizon.stages
        paths_m = seen.positions_m[:, None].repeat(stages, axis=1)
        history = np.empty((len(first), 0))
        if scenario.blockage_hold_s:
            history = remember_flags(scenario, seen, first, None)
        if state is not None:
            size = _flat(history).shape[1]
            rows = read_state(state, (len(first), size + _flat(paths_m).shape[1]))
            paths_m[~first] = rows[:, size:].reshape(paths_m.shape)[~first]
            if scenario.blockage_hold_s:
                history = remember_flags(
                    scenario, seen, first, rows[:, :size].reshape(history.shape)
                )
        return history, paths_m


class _LookAhead(OwnsArrays):
    """Plans paths over a horizon, and takes their first step."""

    def __init__(self, settings: Keywords, scenario: Scenario, horizon: Horizon, seed: int) -> None:
        self.horizon = horizon
        self._forecast = FittedForecast(settings, scenario, horizon, seed, with_obstacles=False)
        # The forecast's samples hold the position noise already.
        changes = {"position_noise_m": 0.0}
        if has_ripple(scenario) and beam_part(scenario) is None:
            # Nobody can forecast the phases, so a path is judged by the mean over them.
            changes["actuator_error_m"] = wavelength_m(scenario)
        self._planned_in = derived_scenario(scenario, changes)

    def plan(self, outlook: Outlook, last_m: Floats) -> tuple[Floats, Floats]:
        """Return the choices, (B, A), and the paths, (B, stages, N·K), given the last ones."""
        seen = outlook.seen
        future = self._forecast.predict(seen)
        scenes = Scenes(outlook, self._planned_in, future, self.horizon, _SCENE_SAMPLES)
        starts_m = np.stack([self._carried_on_m(last_m), _following_m(scenes, outlook)], axis=1)
        search = PathSearch(scenes, seen, self.horizon, starts_m)
        search.improve()
        path_m = search.path_m
        planned = joined(path_m[:, 0], search.first_controls())
        box = _box_on_course(outlook.scenario, seen.positions_m, path_m)
        return _best_choices(_OnCourse(outlook, path_m), box, _FIRST_PERIOD, planned), path_m

    def _carried_on_m(self, paths_m: Floats) -> Floats:
        """Paths as they are one period later."""
        later_m = paths_m.copy()
        later_m[:, :-1] += np.diff(paths_m, axis=1) / np.diff(self.horizon.periods_ahead)[:, None]
        return later_m


class _OnCourse(Outlook):
    """An outlook that charges for the travel which a step leaves to the next period."""

    def __init__(self, outlook: Outlook, path_m: Floats) -> None:
        vars(self).update(vars(outlook))
        self._path_m = path_m

    def objective(self, samples: int) -> ExpectedReward:
        return _WithoutDelay(super().objective(samples).model, self._path_m)


class _WithoutDelay(ExpectedReward):
    """Else a charge on travel would put off every planned move, period after period."""

    def __init__(self, model: RewardModel, path_m: Floats) -> None:
        super().__init__(model)
        self._path_m = path_m

    def cost(self, candidates_m: Floats, rows: Ints | None = None) -> Floats:
        picked = slice(None) if rows is None else rows
        targets_m, controls = np.split(candidates_m, [self.scenario.num_antennas], axis=2)
        x_m = self.model.reached_m(targets_m, rows)
        now_m = self.model.seen.positions_m[picked, None]
        first_m, second_m = self._path_m[picked, 0, None], self._path_m[picked, 1, None]
        moved_m = np.abs(x_m - now_m) + np.abs(second_m - x_m) - np.abs(second_m - first_m)
        return -self.model.at(x_m, controls, rows, moved_m.clip(0).sum(axis=2))


def _best_choices(
    outlook: Outlook, box: Box, budget: Budget, planned: Floats | None = None
) -> Floats:
    """The search of `ao`, with further starts. These are finalists too, as they fit no draws."""
    guesses = [] if planned is None else [planned[:, None]]
    placements_m = proposed_m(outlook, box)
    if placements_m:
        objective = outlook.objective(budget.samples)
        guesses.append(guessed_choices(outlook, objective, box, placements_m)[0])
    further = np.concatenate(guesses, axis=1) if guesses else None
    candidates = np.concatenate([*guesses, finalists(outlook, box, budget, further)], axis=1)
    return best_on_fresh_draws(outlook, candidates, budget.samples)


def _following_m(scenes: Scenes, outlook: Outlook) -> Floats:
    """The aims of antennas that each follow an assigned user, shape (B, stages, N·K)."""
    users = assigned_users(outlook.scenario, outlook.seen)[:, None]
    users_x_m = np.take_along_axis(scenes.users_x_m, users, axis=2)
    return np.where(users == NOBODY, outlook.seen.positions_m[:, None], users_x_m)


def _box_on_course(scenario: Scenario, x_m: Floats, path_m: Floats) -> Box:
    """The choices from which a path's second placement is about within reach."""
    reach_m = min(reach_of(scenario), scenario.length_m)
    second_m = path_m[:, 1]
    low_m = np.maximum(x_m - reach_m, second_m - reach_m * (1 + _SLACK))
    high_m = np.minimum(x_m + reach_m, second_m + reach_m * (1 + _SLACK))
    if scenario.sites_m is not None:  # an antenna may head for a site that it cannot reach yet
        low_m = np.where(low_m == x_m - reach_m, -math.inf, low_m)
        high_m = np.where(high_m == x_m + reach_m, math.inf, high_m)
    return box_between(scenario, low_m, high_m)


def _flat(values: Floats) -> Floats:
    return values.reshape(len(values), math.prod(values.shape[1:]))
