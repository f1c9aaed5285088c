"""What a policy knows of the coming period."""

import math
from collections.abc import Callable

from pinch_baselines.objectives.expected_reward import ExpectedReward
from pinch_gym import Observation, Scenario
from pinch_gym.envs.actions import action_size
from pinch_gym.envs.expectation.reward_model import RewardModel
from pinch_gym.envs.task import Task
from pinch_gym.settings.antennas import wavelength_m
from pinch_gym.support.arrays import Floats

_MAX_BLUR = 0.3  # in wavelengths; a larger error averages the ripple out
_SEEDS_APART = 1009  # so that no two policies' seeds share a set of draws
_NUM_SEEDS = 2**32
_MAX_VALUES_AT_ONCE = 200_000


class Outlook:
    """A batch of observations, from which it makes objectives on the expected reward.

    Args:
        known: The intervals of the held blockage draws, or None if blockage does not last.
        seed: Picks all sets of draws.

    Attributes:
        make_objective: From a model to the objective. A planner puts in one with a cost-to-go.
    """

    def __init__(
        self, scenario: Scenario, task: Task, seen: Observation, known: Floats | None, seed: int
    ) -> None:
        self.scenario = scenario
        self.task = task
        self.seen = seen
        self.known = known
        self.make_objective: Callable[[RewardModel], ExpectedReward] = ExpectedReward
        self._seed = seed
        self._sets_drawn = 0

    def next_seed(self) -> int:
        """The seed of a set of draws that no earlier objective has met."""
        self._sets_drawn += 1
        return (self._seed * _SEEDS_APART + self._sets_drawn) % _NUM_SEEDS

    def objective(self, samples: int) -> ExpectedReward:
        """Minus the mean reward over fresh draws."""
        seed = self.next_seed()
        model = RewardModel(
            self.scenario, self.task, self.seen, samples=samples, seed=seed, known=self.known
        )
        return self.make_objective(model)


def in_parts(scenario: Scenario, num_rows: int, samples: int) -> list[slice]:
    """Split a batch into parts whose draws and candidates take a bounded amount of memory."""
    links = scenario.num_users * scenario.num_antennas
    values_per_row = max(links * samples, action_size(scenario) * links)
    size = _MAX_VALUES_AT_ONCE // values_per_row + 1
    return [slice(start, start + size) for start in range(0, num_rows, size)]


def depends_on_phases(scenario: Scenario) -> bool:
    """Whether signals add up with their phases, so that millimetres change a period's reward."""
    if scenario.antennas_per_waveguide > 1 and not scenario.phase_alignment:
        return True
    return scenario.scheme.shares_slot


def has_ripple(scenario: Scenario) -> bool:
    """Whether even the mean reward changes within a wavelength, so that phases can be aimed at."""
    blur_m = math.hypot(scenario.actuator_error_m, scenario.position_noise_m)
    return depends_on_phases(scenario) and blur_m < _MAX_BLUR * wavelength_m(scenario)
