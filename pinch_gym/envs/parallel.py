"""The PettingZoo view, with an agent for each waveguide."""

import copy
from collections.abc import Callable, Mapping
from typing import TypeVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from pinch_gym.envs.actions import action_size
from pinch_gym.envs.adjustable import Forwarding
from pinch_gym.envs.info import Info, copied_info
from pinch_gym.support.arrays import Floats, Floats32
from pinch_gym.support.checks import InputError, as_floats, check_name

_T = TypeVar("_T")
_CONTROLS_AGENT = "controls"


class PinchParallelEnv(Forwarding, ParallelEnv):  # type: ignore[misc]
    """A team of agents that share one observation, one reward and one info.

    Each waveguide's agent places its antennas. If the scheme takes controls, a further agent,
    "controls", chooses all of them.
    """

    def __init__(self, env: gymnasium.Env[Floats32, ArrayLike], name: str) -> None:
        self.env = env
        self.render_mode = env.render_mode
        self.metadata = copy.deepcopy(env.metadata) | {"name": name, "is_parallelizable": True}
        scenario = self.scenario
        self._sizes = {
            f"waveguide_{n}": scenario.antennas_per_waveguide
            for n in range(scenario.num_waveguides)
        }
        if scenario.controls:
            self._sizes[_CONTROLS_AGENT] = action_size(scenario) - scenario.num_antennas
        self.possible_agents = list(self._sizes)
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self.observation_spaces = self._for_each(env.observation_space, copy.deepcopy)
        self.action_spaces = {
            agent: Box(-1, 1, (size,), np.float32) for agent, size in self._sizes.items()
        }
        self._observation: Floats32 | None = None

    def observation_space(self, agent: str) -> Space[Floats32]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[dict[str, Floats32], dict[str, Info]]:
        # PettingZoo's own API test passes an option named "options".
        known = {name: each for name, each in (options or {}).items() if name != "options"}
        self._observation, info = self.env.reset(seed=seed, options=known)
        self.agents = self.possible_agents.copy()
        return self._for_each(self._observation), self._for_each(info, copied_info)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[
        dict[str, Floats32], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]
    ]:
        if not self.agents:
            raise ResetNeeded("call reset before step, and again when an episode has ended")
        observation, reward, terminated, truncated, info = self.env.step(self._joined(actions))
        self._observation = observation
        if terminated or truncated:
            self.agents = []
        return (
            self._for_each(observation),
            self._for_each(float(reward)),
            self._for_each(terminated),
            self._for_each(truncated),
            self._for_each(info, copied_info),
        )

    def state(self) -> Floats32:
        """The observation, which every agent has in full."""
        if self._observation is None:
            raise ResetNeeded("call reset before state")
        return self._observation.copy()

    def render(self) -> object:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _for_each(self, value: _T, copied: Callable[[_T], _T] = copy.copy) -> dict[str, _T]:
        """A copy of the value for each agent, so that one agent's edits do not reach the others."""
        return {agent: copied(value) for agent in self.possible_agents}

    def _joined(self, actions: Mapping[str, ArrayLike]) -> Floats:
        """The env's action, from those of all agents."""
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict by agent, not {actions!r:.60}")
        for agent in actions:
            check_name("agent", agent, self.agents)
        targets = []
        for agent in self.agents:
            if agent not in actions:
                raise InputError(f"{agent} has no action; every agent acts in every period")
            targets.append(as_floats(f"the action of {agent}", actions[agent]))
            shape = (self._sizes[agent],)
            if targets[-1].shape != shape:
                meaning = "one target in [-1, 1] for each of its antennas"
                if agent == _CONTROLS_AGENT:
                    meaning = f"values in [-1, 1] for {', '.join(self.scenario.controls)}"
                raise InputError(
                    f"the action of {agent} has shape {targets[-1].shape}, but must have shape "
                    f"{shape}: {meaning}"
                )
        return np.concatenate(targets)
