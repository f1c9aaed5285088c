"""DAgger: the `planner` baseline labels states with its moves, for the warm start to imitate.

A gradient only leads to the nearest good placement. The planner also shows when to leave for a
better one. Powers are not imitated, since the planner's suit its own move and not the actor's.
"""

import dataclasses
from collections import deque

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.actors import Actor
from pinch_agents.networks.architecture import Architecture
from pinch_agents.networks.scenario_features import ScenarioFeatures
from pinch_agents.networks.scene_modules import in_scenario
from pinch_agents.runs.rooms import Rooms, scenario_in
from pinch_agents.training.env_batch import MOVING_BATCH, SEEDS_PER_BATCH, EnvBatch
from pinch_baselines import make_policy
from pinch_gym import Scenario
from pinch_gym.envs.catalog import copy_env, settings_of
from pinch_gym.envs.overrides import Keywords

_PERIODS_PER_CHUNK = 3
_MAX_EPISODE_PERIODS = 100
_KEPT_OWN_CHUNKS = 3000
_KEPT_OTHER_ROOMS = 64
# A minibatch is drawn from many chunks, and has as many rows as a few.
_CHUNKS_DRAWN = 32
_CHUNKS_PER_MINIBATCH = 4


@dataclasses.dataclass
class _Dataset:
    """The labelled states of one scenario. A row of a chunk is an observation and then a move."""

    features: ScenarioFeatures
    chunks: deque[Tensor]


class Dagger:
    """Collects the planner's moves and gives the loss of imitating them.

    Every other episode is in the env's own room, and so is every other minibatch.
    """

    # Of the episode in hand
    _batch: EnvBatch
    _dataset: _Dataset
    _state: object  # the planner's

    def __init__(
        self,
        rooms: Rooms,
        settings: Keywords,
        actor: Actor,
        architecture: Architecture,
        first_seed: int,
    ) -> None:
        self._rooms = rooms
        self._settings = settings
        self._actor = actor
        self._architecture = architecture
        self._seed = first_seed
        self._rng = np.random.default_rng(first_seed)
        own_features = ScenarioFeatures(scenario_in(settings))
        self._own_room = _Dataset(own_features, deque(maxlen=_KEPT_OWN_CHUNKS))
        self._other_rooms = deque[_Dataset](maxlen=_KEPT_OTHER_ROOMS)
        self._num_episodes = 0
        self._num_minibatches = 0
        self._start_episode()

    def collect(self) -> int:
        """Have the planner label a few more periods. Returns the env steps played."""
        if self._batch.periods >= min(self._settings["max_episode_steps"], _MAX_EPISODE_PERIODS):
            self._start_episode()
        batch = self._batch
        act = batch.quick_actor(in_scenario(self._actor, batch.features), self._architecture)
        count = batch.features.num_antennas
        stride = batch.features.action_stride
        # Half of the envs follow the actor, so that it learns to mend its own mistakes.
        of_actor = slice(len(batch.observations) // 2)
        rows = []
        for _ in range(_PERIODS_PER_CHUNK):
            actions, self._state = self._planner.predict(batch.observations, self._state)
            planned_moves = ((actions[:, :count] - batch.positions) / stride).clip(-1, 1)
            rows.append(np.hstack([batch.observations, planned_moves]))
            moves = act(torch.from_numpy(batch.observations[of_actor])).numpy()[:, :count]
            actions[of_actor, :count] = batch.positions[of_actor] + stride * moves
            batch.step(actions)
        chunk = torch.tensor(np.concatenate(rows), dtype=torch.float32)
        self._dataset.chunks.append(chunk)
        return len(chunk)

    def loss(self) -> Tensor:
        """The squared error of the actor's moves, on a minibatch of one room."""
        self._num_minibatches += 1
        dataset = self._own_room
        if self._other_rooms and self._num_minibatches % 2:
            dataset = self._other_rooms[self._rng.integers(len(self._other_rooms))]
        drawn = self._rng.integers(len(dataset.chunks), size=_CHUNKS_DRAWN)
        rows = torch.cat([dataset.chunks[index] for index in drawn])
        size = len(rows) * _CHUNKS_PER_MINIBATCH // _CHUNKS_DRAWN
        rows = rows[self._rng.integers(len(rows), size=size)]

        num_antennas = dataset.features.num_antennas
        observations = rows[:, :-num_antennas]
        planned_moves = rows[:, -num_antennas:]
        outputs: Tensor = in_scenario(self._actor, dataset.features)(observations)
        return (outputs[:, :num_antennas] - planned_moves).square().sum()

    def _start_episode(self) -> None:
        """Make a new batch of envs with its planner, and choose the dataset that it fills."""
        rooms = self._rooms if self._num_episodes % 2 else Rooms(self._settings)
        self._num_episodes += 1
        self._seed += SEEDS_PER_BATCH

        def make(settings: Keywords, scenario: Scenario) -> EnvBatch:
            return EnvBatch(settings, scenario, MOVING_BATCH, self._seed)

        self._batch = rooms.enter(self._rng, make)
        time_limit = {"max_episode_steps": self._settings["max_episode_steps"]}
        self._planner = make_policy("planner", copy_env(settings_of(self._batch.env) | time_limit))
        self._state = None
        if rooms:
            self._dataset = _Dataset(self._batch.features, deque())
            self._other_rooms.append(self._dataset)
        else:
            self._dataset = self._own_room
