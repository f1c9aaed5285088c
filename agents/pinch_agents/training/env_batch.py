"""A batch of envs in one scenario, as the warm start and DAgger play it."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.runs.model_cost import ModelCost
from pinch_gym import PinchVectorEnv, Scenario
from pinch_gym.envs.catalog import drawn_settings
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import reward_for
from pinch_gym.support.arrays import Floats, Floats32

# A batch has about this many links, so that an update takes as long in any scenario. With a speed
# limit it is smaller, since an update then plays many periods.
_LINKS_IF_JUMPING = 5120
_LINKS_IF_MOVING = 1280
_MAX_ENVS_IF_JUMPING = 256
_MAX_ENVS_IF_MOVING = 32
_MIN_ENVS = 4
SEEDS_PER_BATCH = _MAX_ENVS_IF_JUMPING


class EnvBatch:
    """Envs whose episodes start together and never end.

    Under `randomize` they all play one draw, and the network is told `nominal`, the scenario
    before that draw.

    Attributes:
        features: What the scene network is told.
        observations: The latest, shape (envs, size).
        repeats: The periods from one decision to the next (action repeat).
        keeps_history: Whether `model_cost` remembers the LoS indicators of earlier periods.
        periods: Those played so far.
        updates: Those of the actor that it has served.
    """

    def __init__(self, settings: Keywords, nominal: Scenario, jumps: bool, seed: int) -> None:
        self.features = ScenarioFeatures(nominal)
        endless: Keywords = drawn_settings(settings, seed) | {
            "reference": None,
            "max_episode_steps": None,
        }
        self.env = PinchVectorEnv(_num_envs(nominal, jumps), **endless)
        self.observations: Floats32 = self.env.reset(seed=seed)[0]
        self.repeats = 1
        self.keeps_history = False
        self.periods = 0
        self.updates = 0
        self._reward = reward_for(settings["reward"])
        self._history: Floats | None = None

    @property
    def positions(self) -> Floats32:
        """Those of the antennas in the units of actions, shape (envs, antennas)."""
        return self.observations[:, : self.features.num_antennas]

    def model_cost(self) -> ModelCost:
        """The cost of placements in the coming period."""
        is_first = np.full(len(self.observations), self.periods == 0)
        cost = ModelCost(
            self.env.scenario, self._reward, self.observations, is_first, self._history
        )
        if self.keeps_history:
            self._history = cost.history
        return cost

    def draw_new_users(self) -> None:
        """Start new episodes, without counting that as a period."""
        self.observations = self.env.reset()[0]

    def step(self, actions: ArrayLike) -> Floats:
        """Play a period. Returns where the antennas got to, in metres."""
        self.observations, _, _, _, info = self.env.step(actions)
        self.periods += 1
        positions_m: Floats = info["positions_m"]
        return positions_m


def _num_envs(scenario: Scenario, jumps: bool) -> int:
    links_per_env = scenario.num_antennas * scenario.num_users
    wanted_links = _LINKS_IF_JUMPING if jumps else _LINKS_IF_MOVING
    most = _MAX_ENVS_IF_JUMPING if jumps else _MAX_ENVS_IF_MOVING
    return min(max(wanted_links // links_per_env, _MIN_ENVS), most)
