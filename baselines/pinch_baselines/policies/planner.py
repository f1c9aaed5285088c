"""`planner`, the strongest baseline that neither learns nor sees the future.

It is stochastic model-predictive control for the env's own reward. This file chooses the horizon
and the method of planning. The methods themselves are in `planning/`.

The constants here and there trade the quality of a plan against the time of a decision. After
changing one, compare the table of `python benchmarks/planner.py` with that in docs/solvers.md.
"""

import math
from typing import Protocol

from pinch_baselines.objectives.criterion import Criterion
from pinch_baselines.objectives.registry import criterion_for
from pinch_baselines.policies.base import Baseline
from pinch_baselines.policies.planning.horizon import MIN_REACH_M, Horizon, make_horizon
from pinch_baselines.policies.planning.target_search import SinglePeriodSearch, TargetSearch
from pinch_baselines.policies.planning.trajectory_optimisation import SAMPLES
from pinch_baselines.policies.planning.trajectory_planning import TrajectoryPlanning
from pinch_baselines.solvers.elementwise import is_rugged
from pinch_gym import Observation, Scenario
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import reward_for
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.remarks import remark
from pinch_gym.support.seeds import check_seed

# The usual horizon lasts as long as an antenna needs to cross half of its share of the room, within
# these limits. Its last period then weighs exp(−_DISCOUNT) times as much as its first.
_MIN_PERIODS, _MAX_PERIODS = 12, 200
_DISCOUNT = 1.3

# For trajectory optimisation. With several antennas on a waveguide, the horizon is a little longer
# than the usual one, and its discount does not depend on the antennas' speed.
_TRAJECTORY_STAGES = 9
_ARRAY_STAGES = 8
_ARRAY_EXTRA_PERIODS = 4
_ARRAY_DISCOUNT = 0.5

# For the target search, which scores every candidate on every drop and so can afford few.
_SEARCH_STAGES = 5
_SEARCH_SAMPLES = 4

# For the target search under a scheduler, whose weights soon change.
_SCHEDULER_STAGES = 7
_SCHEDULER_SHORTENING = 2.5  # the usual horizon is this many times as long
_SCHEDULER_DISCOUNT = 3.0


class _Method(Protocol):
    """A method of planning."""

    def decide(
        self, seen: Observation, first: Bools, state: object
    ) -> tuple[Floats, Floats | None]:
        """Return the antennas' targets, shape (B, antennas), and the policy's next state."""


class Planner(Baseline):
    """Plans against samples of the users' future, for the env's reward.

    Where the objective is a smooth power, it optimises whole paths by stochastic gradient descent,
    and its state is the last plan. Otherwise it searches for a target for each antenna, and under
    the outage reward its state is that of `greedy_los`.
    """

    def __init__(self, env: object, *, seed: int = 0) -> None:
        super().__init__(env)
        settings = settings_of(env)
        seed = check_seed(seed)
        reward = reward_for(settings["reward"])
        if reward.is_own:
            remark("planner cannot read a reward of your own, so it plans for the least power")
        criterion = criterion_for(self.scenario, reward)
        self._method = _choose_method(settings, self.scenario, criterion, seed)

    def _decide(
        self, seen: Observation, first: Bools, state: object
    ) -> tuple[Floats, Floats | None]:
        return self._method.decide(seen, first, state)


class _StandStill:
    """The only plan for antennas that cannot move."""

    def decide(self, seen: Observation, first: Bools, state: object) -> tuple[Floats, None]:
        return seen.positions_m, None


def _choose_method(
    settings: Keywords, scenario: Scenario, criterion: Criterion, seed: int
) -> _Method:
    """Set up the method that suits the antennas' speed and the objective."""
    reach_m = reach_of(scenario)
    is_smooth = criterion.is_power and not is_rugged(scenario)
    if reach_m < MIN_REACH_M:
        return _StandStill()
    if reach_m >= scenario.length_m:  # no placement limits the next, so looking ahead gains nothing
        return SinglePeriodSearch(settings, scenario, criterion, seed, is_smooth=is_smooth)
    horizon = _choose_horizon(scenario, criterion, settings["max_episode_steps"], is_smooth)
    if is_smooth:
        return TrajectoryPlanning(settings, scenario, criterion, horizon, seed)
    return TargetSearch(settings, scenario, criterion, horizon, seed)


def _choose_horizon(
    scenario: Scenario, criterion: Criterion, episode_steps: int, is_smooth: bool
) -> Horizon:
    """Size the horizon for antennas of limited speed."""
    reach_m = reach_of(scenario)
    room_size_m = min(scenario.length_m, math.sqrt(scenario.length_m * scenario.width_m))
    crossing_periods = room_size_m / scenario.antennas_per_waveguide / 2 / reach_m
    periods = min(max(math.ceil(crossing_periods), _MIN_PERIODS), _MAX_PERIODS, episode_steps + 1)
    # The discount is phased out as the crossing shrinks from the shortest horizon to half of that.
    # Otherwise the way to a better placement would never seem to pay.
    discount = _DISCOUNT * min(max(2 * crossing_periods / _MIN_PERIODS - 1, 0), 1)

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
        return make_horizon(
            periods, reach_m, max_stages=_ARRAY_STAGES, discount=_ARRAY_DISCOUNT, samples=SAMPLES
        )
    return make_horizon(
        periods, reach_m, max_stages=_TRAJECTORY_STAGES, discount=discount, samples=SAMPLES
    )
