"""A batch of envs in one room, as the scene network's warm start plays it."""

from typing import Any

import numpy as np

from pinch_agents.networks.room import Room
from pinch_agents.networks.scale import periods_to_travel
from pinch_agents.runs.model_cost import ModelCost
from pinch_gym import PinchVectorEnv, Scenario
from pinch_gym.envs.catalog import drawn_settings

_LINKS = {True: 5120, False: 1280}  # in a batch, by whether antennas jump
_MOST_ENVS = {True: 256, False: 32}
_MOVE_LENGTH, _LONGEST_HOLD = 0.22, 8  # a move is held until an antenna has gone that share of s


class Pool:
    """A batch of envs in one room. Under `randomize`, the network is told of the room undrawn."""

    def __init__(self, settings: dict[str, Any], told: Scenario, jumps: bool, seed: int) -> None:
        self.room = Room(told)
        links = self.room.antennas * self.room.users
        size = min(max(_LINKS[jumps] // links, 4), _MOST_ENVS[jumps])
        endless: dict[str, Any] = {"reference": None, "max_episode_steps": None}
        self.env = PinchVectorEnv(size, **drawn_settings(settings, seed) | endless)
        self.observations, _ = self.env.reset(seed=seed)
        self.hold = 1 if jumps else periods_to_travel(told, _MOVE_LENGTH, _LONGEST_HOLD)
        self.periods = self.updates = 0
        self._reward = settings["reward"]
        self._memory: Any = None

    def judge(self) -> ModelCost:
        first = np.full(len(self.observations), self.periods == 0)
        judge = ModelCost(self.env.scenario, self._reward, self.observations, first, self._memory)
        self._memory = judge.memory if self.hold == 1 else None
        return judge

    def step(self, actions: Any) -> Any:
        """Returns where the antennas got to."""
        self.observations, *_, info = self.env.step(actions)
        self.periods += 1
        return info["positions_m"]
