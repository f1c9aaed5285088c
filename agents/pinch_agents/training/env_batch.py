"""A batch of envs in one scenario, as the warm start and DAgger play it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.actors import Actor
from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.blueprint import Blueprint
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.runs.model_cost import ModelCost, has_model_cost
from pinch_agents.runs.scene_network import SceneNetwork
from pinch_agents.runs.torch_network import weights_of
from pinch_agents.training.reward_gradient import Played, reward_gradient
from pinch_gym import PinchVectorEnv, Scenario, split_observation
from pinch_gym.envs.beliefs import known_from_flags
from pinch_gym.envs.catalog import drawn_settings
from pinch_gym.envs.layers import sub_envs_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import reward_for
from pinch_gym.support.arrays import Bools, Floats, Floats32

_MIN_ENVS = 4
SEEDS_PER_BATCH = 256  # at least as many as any batch has envs


class BatchSize(NamedTuple):
    """A batch has about this many links, so that an update takes as long in any scenario."""

    links: int
    max_envs: int

    def num_envs(self, scenario: Scenario) -> int:
        links_per_env = scenario.num_antennas * scenario.num_users
        return min(max(self.links // links_per_env, _MIN_ENVS), self.max_envs)


JUMPING_BATCH = BatchSize(links=5120, max_envs=SEEDS_PER_BATCH)
MOVING_BATCH = BatchSize(links=1280, max_envs=32)  # an update then plays many periods


class Period(NamedTuple):
    """One period of a batch: the observations before it, whether it was the first, its actions."""

    observations: Floats32
    is_first: Bools
    played: Played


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

    def __init__(self, settings: Keywords, nominal: Scenario, size: BatchSize, seed: int) -> None:
        self.features = ScenarioFeatures(nominal)
        # A reference has no gradient, but a function or weights may read it.
        reward = reward_for(settings["reward"])
        needs_reference = not has_model_cost(nominal, reward)
        endless: Keywords = drawn_settings(settings, seed) | {
            "reference": settings["reference"] if needs_reference else None,
            "max_episode_steps": None,
        }
        self.env = PinchVectorEnv(size.num_envs(nominal), **endless)
        self.observations: Floats32 = self.env.reset(seed=seed)[0]
        self.repeats = 1
        self.keeps_history = False
        self.periods = 0
        self.updates = 0
        self._network: SceneNetwork | None = None
        self._task = sub_envs_of(self.env)[0].settings.task
        self._history: Floats | None = None

    @property
    def positions(self) -> Floats32:
        """Those of the antennas in the units of actions, shape (envs, antennas)."""
        return self.observations[:, : self.features.num_antennas]

    @property
    def metres_per_action(self) -> Floats:
        """How far each antenna's target moves if its action changes by 1."""
        low_m, high_m = self.env.scenario.antenna_bounds_m
        return (high_m - low_m) / 2

    def quick_actor(self, actor: Actor, architecture: Architecture) -> Callable[[Tensor], Tensor]:
        """An actor of this scenario without its gradients, and compiled if it can be."""
        if architecture.kind.needs_torch:
            return torch.no_grad()(actor)
        weights = weights_of(actor)
        if self._network is None:
            self._network = SceneNetwork(Blueprint(architecture, self.features.scenario), weights)
        network = self._network
        network.set_weights(weights)
        return lambda observations: torch.from_numpy(network.outputs(observations.numpy())).float()

    def model_cost(self) -> ModelCost:
        """The cost of placements in the coming period."""
        return self._model_cost(self.observations, self._are_first())

    def cost_gradient(
        self, periods: Sequence[Period], smoothing_m: float, rng: np.random.Generator
    ) -> Played:
        """The gradient of the cost of each of these periods; all have the axes (periods, envs).

        The cost is the exact one of `ModelCost` if there is one, and else minus the reward.
        """
        scenario = self.env.scenario
        by_period = Played(*map(np.stack, zip(*(each.played for each in periods), strict=True)))
        if has_model_cost(scenario, self._task.paid):
            by_x = [
                self._model_cost(observations, is_first).estimate_gradient(x_m, smoothing_m, rng)
                for observations, is_first, (x_m, *_) in periods
            ]
            return Played(np.stack(by_x), 0 * by_period.controls, 0 * by_period.moved_m)

        seen = split_observation(np.concatenate([each.observations for each in periods]), scenario)
        known = None
        if scenario.blockage_hold_s:
            is_first = np.concatenate([each.is_first for each in periods])
            known = known_from_flags(scenario, seen, is_first)
        played = Played(*map(np.concatenate, by_period))
        gradient = reward_gradient(scenario, self._task, seen, known, played, smoothing_m, rng)
        pairs = zip(gradient, by_period, strict=True)
        return Played(*(-of_reward.reshape(like.shape) for of_reward, like in pairs))

    def draw_new_users(self) -> None:
        """Start new episodes, without counting that as a period."""
        self.observations = self.env.reset()[0]

    def step(self, actions: Floats | Floats32) -> Period:
        """Play a period."""
        before = self.observations
        is_first = self._are_first()
        self.observations, _, _, _, info = self.env.step(actions)
        self.periods += 1
        controls = np.array(actions[:, self.features.num_antennas :], float)
        return Period(before, is_first, Played(info["positions_m"], controls, info["moved_m"]))

    def _are_first(self) -> Bools:
        return np.full(len(self.observations), self.periods == 0)

    def _model_cost(self, observations: Floats32, is_first: Bools) -> ModelCost:
        cost = ModelCost(self.env.scenario, self._task.paid, observations, is_first, self._history)
        if self.keeps_history:
            self._history = cost.history
        return cost
