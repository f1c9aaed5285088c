"""`planner`, the baseline to beat. It neither learns nor sees the future.

It is stochastic model-predictive control for the env's own reward. This file chooses the horizon
and the method of planning. The methods themselves are in `planning/`.

The constants here and there trade the quality of a plan against the time of a decision. After
changing one, compare the tables of benchmarks/planner.py and drawn_scenarios.py with those in
docs/baselines.md.
"""

import math
from typing import Protocol

import numpy as np

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.registry import criterion_for, needs_scheduler_surrogate
from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.fitting import sample_observations
from pinch_baselines.policies.planning.horizon import MIN_REACH_M, Horizon, make_horizon
from pinch_baselines.policies.planning.reward_planning import BASE_SAMPLES, RewardPlanning
from pinch_baselines.policies.planning.target_search import SinglePeriodSearch, TargetSearch
from pinch_baselines.policies.planning.trajectory_optimisation import SAMPLES
from pinch_baselines.policies.planning.trajectory_planning import TrajectoryPlanning
from pinch_baselines.policies.searching.choices import num_controls
from pinch_baselines.policies.searching.outlook import has_ripple
from pinch_baselines.solvers.elementwise import is_rugged
from pinch_gym import Observation, Scenario
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import Reward
from pinch_gym.envs.task import Task
from pinch_gym.metrics import POWER_DBM
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.seeds import check_seed

# The usual horizon lasts as long as an antenna needs to cross half of its share of the room, within
# these limits. Its last period then weighs exp(−_DISCOUNT) times as much as its first.
_MIN_PERIODS, _MAX_PERIODS = 12, 200
_DISCOUNT = 1.3

# For trajectory optimisation. With several antennas on a waveguide, the horizon is a little longer
# than the usual one, and has no discount.
_TRAJECTORY_STAGES = 9
_ARRAY_STAGES = 8
_ARRAY_EXTRA_PERIODS = 4

# For the target search, which scores every candidate on every drop and so can afford few.
_SEARCH_STAGES = 5
_SEARCH_SAMPLES = 4

# For the target search under a scheduler, whose weights soon change.
_SCHEDULER_STAGES = 7
_SCHEDULER_SHORTENING = 2.5  # the usual horizon is this many times as long
_SCHEDULER_DISCOUNT = 3.0

# For planning on the expected reward.
_REWARD_STAGES = 5
_REWARD_SAMPLES = 2
_LEAST_REWARD_DISCOUNT = 1.0
_PROBED_EPISODES = 16

_CRITERION_DECISION_US, _REWARD_DECISION_US = 500, 10_000


class _Method(Protocol):
    """A method of planning."""

    def decide(
        self, seen: Observation, first: Bools, state: object
    ) -> tuple[Floats, Floats | None]:
        """Return the antennas' targets with any controls after them, and the next state."""


class Planner(Baseline):
    """Plans against samples of the users' future, for the env's reward and its controls.

    Its state holds the recent LoS indicators and its last plan, as far as it uses them.
    """

    def __init__(self, env: object, *, seed: int = 0) -> None:
        super().__init__(env)
        settings = settings_of(env)
        seed = check_seed(seed)
        criterion = _compiled_criterion(self.scenario, self._task.paid)
        self._method: _Method
        if criterion is not None:
            self._method = _choose_method(settings, self.scenario, criterion, seed)
            self.decision_us = _CRITERION_DECISION_US
        else:
            probe = _probe(settings, self.scenario, self._task, seed)
            horizon = _reward_horizon(probe, settings["max_episode_steps"])
            self._method = RewardPlanning(settings, self._task, probe, horizon, seed)
            self.decision_us = _REWARD_DECISION_US

    def _decide(
        self, seen: Observation, first: Bools, state: object
    ) -> tuple[Floats, Floats | None]:
        return self._method.decide(seen, first, state)


def _compiled_criterion(scenario: Scenario, reward: Reward) -> Criterion | None:
    """The criterion to plan on in place of the expected reward, if one does better.

    That is so where it is the reward itself, without the noise of sampling, and under a fair
    scheduler, whose changing weights only the surrogate follows.
    """
    criterion = criterion_for(scenario, reward)
    is_blurred = scenario.actuator_error_m > 0 or scenario.position_noise_m > 0
    is_slow = antenna_reach_m(scenario) < scenario.length_m
    if reward.metric is POWER_DBM:
        if is_slow and scenario.scheme.has_joint_beams:
            return None  # the target search would take the ripple of its few futures for gains
        # A smooth power hardly feels an actuator error, and a forecast allows for position noise.
        is_felt = is_rugged(scenario) or (scenario.position_noise_m > 0 and not is_slow)
        return None if is_blurred and is_felt else criterion
    if criterion.uses_belief:
        return None if is_blurred else criterion
    if needs_scheduler_surrogate(scenario, reward):
        return criterion if is_slow and not has_ripple(scenario) else None
    return None


def _probe(settings: Keywords, scenario: Scenario, task: Task, seed: int) -> RewardModel:
    """The expected reward in a few situations, from which to learn how it behaves."""
    seen = sample_observations(settings, _PROBED_EPISODES, seed, periods=1, max_steps=1)
    return RewardModel(scenario, task, seen, samples=BASE_SAMPLES, seed=seed)


def _reward_horizon(probe: RewardModel, episode_steps: int | None) -> Horizon | None:
    """The horizon for planning on the expected reward, or None if looking ahead gains nothing."""
    scenario = probe.scenario
    reach_m = antenna_reach_m(scenario)
    if reach_m < MIN_REACH_M:
        return None
    if reach_m >= scenario.length_m and not _charges_for_travel(probe):
        return None
    periods, discount = _usual_length(scenario, episode_steps)
    return make_horizon(
        periods,
        min(reach_m, scenario.length_m),
        max_stages=_REWARD_STAGES,
        discount=max(discount, _LEAST_REWARD_DISCOUNT),
        samples=_REWARD_SAMPLES,
    )


def _charges_for_travel(model: RewardModel) -> bool:
    """Whether the reward depends on `moved_m`. Only trying can tell that of a user's function."""
    scenario = model.scenario
    x_m = model.seen.positions_m[:, None]
    controls = np.zeros((len(x_m), 1, num_controls(scenario)))
    resting, travelling = (
        model.at(x_m, controls, None, np.full((len(x_m), 1), moved_m))
        for moved_m in (0.0, scenario.length_m)
    )
    return not np.array_equal(resting, travelling)


class _StandStill:
    """The only plan for antennas that cannot move."""

    def decide(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, None]:
        return seen.positions_m, None


def _choose_method(
    settings: Keywords, scenario: Scenario, criterion: Criterion, seed: int
) -> _Method:
    """Set up the method that suits the antennas' speed and the objective."""
    reach_m = antenna_reach_m(scenario)
    is_smooth = criterion.is_power and not is_rugged(scenario)
    if reach_m < MIN_REACH_M:
        return _StandStill()
    if reach_m >= scenario.length_m:  # no placement limits the next, so looking ahead gains nothing
        return SinglePeriodSearch(settings, scenario, criterion, seed, is_smooth=is_smooth)
    horizon = _choose_horizon(scenario, criterion, settings["max_episode_steps"], is_smooth)
    if is_smooth:
        return TrajectoryPlanning(settings, scenario, criterion, horizon, seed)
    return TargetSearch(settings, scenario, criterion, horizon, seed)


def _usual_length(scenario: Scenario, episode_steps: int | None) -> tuple[int, float]:
    """The periods of the usual horizon, and its discount."""
    room_size_m = min(scenario.length_m, math.sqrt(scenario.length_m * scenario.width_m))
    crossing_periods = room_size_m / scenario.antennas_per_waveguide / 2 / antenna_reach_m(scenario)
    periods = min(max(math.ceil(crossing_periods), _MIN_PERIODS), _MAX_PERIODS)
    if episode_steps is not None:
        periods = min(periods, episode_steps + 1)
    # The discount is phased out as the crossing shrinks from the shortest horizon to half of that.
    # Otherwise the way to a better placement would never seem to pay.
    return periods, _DISCOUNT * min(max(2 * crossing_periods / _MIN_PERIODS - 1, 0), 1)


def _choose_horizon(
    scenario: Scenario, criterion: Criterion, episode_steps: int, is_smooth: bool
) -> Horizon:
    """Size the horizon of a compiled criterion, for antennas of limited speed."""
    reach_m = antenna_reach_m(scenario)
    periods, discount = _usual_length(scenario, episode_steps)
    if criterion.tracks_mean_rates:  # which needs a single future, the mean
        periods = math.ceil(periods / _SCHEDULER_SHORTENING) + 1
        return make_horizon(
            periods, reach_m, max_stages=_SCHEDULER_STAGES, discount=_SCHEDULER_DISCOUNT
        )
    if not is_smooth:
        return make_horizon(
            periods, reach_m, max_stages=_SEARCH_STAGES, discount=discount, samples=_SEARCH_SAMPLES
        )
    if scenario.antennas_per_waveguide > 1:
        periods += _ARRAY_EXTRA_PERIODS
        return make_horizon(periods, reach_m, max_stages=_ARRAY_STAGES, samples=SAMPLES)
    return make_horizon(
        periods, reach_m, max_stages=_TRAJECTORY_STAGES, discount=discount, samples=SAMPLES
    )
