"""Moves of the `planner` baseline, for the warm start to imitate.

A gradient only leads to the nearest good placement. The planner also shows when to leave for a
better one.
"""

from collections import deque
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pinch_agents.networks.room import Room
from pinch_agents.networks.scene import SceneActor
from pinch_agents.runs.rooms import Rooms
from pinch_agents.training.pools import Pool
from pinch_baselines import make_policy
from pinch_gym.envs.catalog import copy_env, settings_of

_PERIODS, _MOST_PERIODS = 3, 100  # in a lesson, and in an episode
_KEPT_LESSONS, _KEPT_ROOMS = 3000, 64  # of the env's own room, and other rooms
_DRAWN, _ROWS = 32, 4  # a batch is drawn from this many lessons, and is as large as that many


class Dagger:
    """Every other episode is in the env's own room, and so is every other batch."""

    def __init__(
        self, rooms: Rooms, settings: dict[str, Any], actor: SceneActor, first_seed: int
    ) -> None:
        self._rooms, self._settings, self._actor = rooms, settings, actor
        self._seed, self._rng = first_seed, np.random.default_rng(first_seed)
        self._own = actor.room, deque[Tensor](maxlen=_KEPT_LESSONS)
        self._others = deque[tuple[Room, deque[Tensor]]](maxlen=_KEPT_ROOMS)
        self._episodes = self._batches = 0
        self._state: Any
        self._lessons: deque[Tensor]
        self._begin()

    def take(self) -> int:
        """Watch the planner for a few periods. Returns the steps played."""
        if self._pool.periods >= min(self._settings["max_episode_steps"], _MOST_PERIODS):
            self._begin()
        pool, rows, self._actor.room = self._pool, [], self._pool.room
        for _ in range(_PERIODS):
            seen, half = pool.observations, len(pool.observations) // 2
            targets, self._state = self._planner.predict(seen, self._state)
            positions = seen[:, : pool.room.antennas]
            rows.append(np.hstack([seen, ((targets - positions) / pool.room.stride).clip(-1, 1)]))
            # Half of the envs follow the actor, so that it learns to mend its own mistakes.
            with torch.no_grad():
                moves = self._actor(torch.from_numpy(seen[:half])).numpy()
            targets[:half] = positions[:half] + pool.room.stride * moves
            pool.step(targets)
        self._lessons.append(torch.tensor(np.concatenate(rows), dtype=torch.float32))
        return len(self._lessons[-1])

    def loss(self) -> Tensor:
        """The actor's squared distance from the planner, on a batch of one room."""
        self._batches += 1
        room, lessons = self._own
        if self._others and self._batches % 2:
            room, lessons = self._others[self._rng.integers(len(self._others))]
        rows = torch.cat([lessons[i] for i in self._rng.integers(len(lessons), size=_DRAWN)])
        rows = rows[self._rng.integers(len(rows), size=len(rows) * _ROWS // _DRAWN)]
        self._actor.room = room
        moves: Tensor = self._actor(rows[:, : -room.antennas])
        return (moves - rows[:, -room.antennas :]).square().sum()

    def _begin(self) -> None:
        rooms = self._rooms if self._episodes % 2 else Rooms(self._settings)
        self._episodes, self._seed = self._episodes + 1, self._seed + 256
        self._pool = rooms.enter(self._rng, lambda own, told: Pool(own, told, False, self._seed))
        steps = {"max_episode_steps": self._settings["max_episode_steps"]}
        self._planner = make_policy("planner", copy_env(settings_of(self._pool.env) | steps))
        self._state = None
        self._lessons = deque() if rooms else self._own[1]
        if rooms:
            self._others.append((self._pool.room, self._lessons))
