"""Looking ahead for any reward: a planned path, and what it costs the coming period to leave it."""

from typing import NamedTuple

import numpy as np

from pinch_baselines.objectives.expected_reward import ExpectedReward
from pinch_baselines.objectives.registry import metrics_in
from pinch_baselines.policies.planning.fitted_forecast import FittedForecast
from pinch_baselines.policies.planning.horizon import Horizon
from pinch_baselines.policies.planning.path_search import PathSearch
from pinch_baselines.policies.planning.scenes import Scenes
from pinch_baselines.policies.searching.assignment import NOBODY, assigned_users
from pinch_baselines.policies.searching.choices import joined
from pinch_baselines.policies.searching.control_rules import beam_part
from pinch_baselines.policies.searching.outlook import Outlook, has_ripple
from pinch_gym import Scenario
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import Reward
from pinch_gym.scenario import derived_scenario
from pinch_gym.settings.antennas import antenna_reach_m, wavelength_m
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.pickling import OwnsArrays

# An antenna that is one period late loses, once, what its move gains in each period after arriving.
# This converts its mean gain over the horizon, less the search's luck, to that loss.
_DELAY_PRICE = 1.0
# Well-aimed phases bring the least power of joint beams close to this bound, on clear links.
_WITHOUT_INTERFERENCE: Keywords = {
    "access": "tdma",
    "phase_alignment": True,
    "los_law": "paper",
    "epsilon": 0.0,
    "rician_k_db": None,
}


class Plan(NamedTuple):
    """What looking ahead has found, for a batch of envs.

    Attributes:
        path_m: Shape (B, stages, N·K).
        first: The plan's choice for the coming period, shape (B, A).
        delay_costs: The reward that is lost if an antenna falls a period behind, shape (B, N·K).
    """

    path_m: Floats
    first: Floats
    delay_costs: Floats


class LookAhead(OwnsArrays):
    """Plans paths over a horizon, with `samples` draws in each scene."""

    def __init__(
        self,
        settings: Keywords,
        scenario: Scenario,
        reward: Reward,
        horizon: Horizon,
        samples: int,
        seed: int,
    ) -> None:
        self.horizon = horizon
        self._samples = samples
        self._forecast = FittedForecast(settings, scenario, horizon, seed, with_obstacles=False)
        self._planned_in = _planning_scenario(scenario, reward)

    def plan(self, outlook: Outlook, last_m: Floats) -> Plan:
        """Search from the last paths, and from paths that follow assigned users."""
        future = self._forecast.predict(outlook.seen)
        scenes = Scenes(outlook, self._planned_in, future, self.horizon, self._samples)
        starts_m = np.stack([self._carried_on_m(last_m), _following_m(scenes, outlook)], axis=1)
        search = PathSearch(scenes, outlook.seen, self.horizon, starts_m)
        gains = search.sweep()
        first = joined(search.path_m[:, 0], search.first_controls())
        return Plan(search.path_m, first, _DELAY_PRICE * gains)

    def _carried_on_m(self, paths_m: Floats) -> Floats:
        """Paths as they are one period later."""
        later_m = paths_m.copy()
        later_m[:, :-1] += np.diff(paths_m, axis=1) / np.diff(self.horizon.periods_ahead)[:, None]
        return later_m


class RewardOnCourse(ExpectedReward):
    """Minus the coming period's reward, plus a cost-to-go for leaving the plan.

    An antenna pays for as far as it falls behind. Travel that it leaves to the next period is
    counted now, or else a charge on travel would put off every move, period after period.
    """

    def __init__(self, model: RewardModel, plan: Plan) -> None:
        super().__init__(model)
        self._plan = plan
        self._reach_m = min(antenna_reach_m(self.scenario), self.scenario.length_m)

    def cost(self, candidates_m: Floats, rows: Ints | None = None) -> Floats:
        picked = slice(None) if rows is None else rows
        num_antennas = self.scenario.num_antennas
        x_m = self.model.reached_m(candidates_m[..., :num_antennas], rows)
        path_m = self._plan.path_m[picked, None]
        next_step_m = np.abs(path_m[:, :, 1] - x_m)
        put_off_m = next_step_m - np.abs(path_m[:, :, 1] - path_m[:, :, 0])
        moved_m = (np.abs(x_m - self.model.seen.positions_m[picked, None]) + put_off_m).clip(0)
        rewards = self.model.at(x_m, candidates_m[..., num_antennas:], rows, moved_m.sum(axis=2))
        periods_late = (next_step_m / self._reach_m - 1).clip(0)
        return np.asarray(
            (periods_late * self._plan.delay_costs[picked, None]).sum(axis=2) - rewards
        )


def _planning_scenario(scenario: Scenario, reward: Reward) -> Scenario:
    """The scenario in which paths are judged. It has no ripple, as no forecast knows the phases."""
    changes: Keywords = {"position_noise_m": 0.0}  # which the forecast's samples hold already
    if has_ripple(scenario) and beam_part(scenario) is None:
        paid = metrics_in(reward)
        if scenario.scheme.has_joint_beams and paid and not any(each.is_drawn for each in paid):
            changes |= _WITHOUT_INTERFERENCE
        else:
            changes["actuator_error_m"] = wavelength_m(scenario)
    return derived_scenario(scenario, changes)


def _following_m(scenes: Scenes, outlook: Outlook) -> Floats:
    """The aims of antennas that each follow an assigned user, shape (B, stages, N·K)."""
    users = assigned_users(outlook.scenario, outlook.seen)[:, None]
    users_x_m = np.take_along_axis(scenes.users_x_m, users, axis=2)
    return np.where(users == NOBODY, outlook.seen.positions_m[:, None], users_x_m)
