"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from pinch_gym.envs.env import METADATA, make_viewer
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.simulation import EPISODE_STEPS, Simulation, make_scenario
from pinch_gym.envs.task import Info, Reference, Reward, Task, info_row
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Floats, Floats32, Ints
from pinch_gym.support.checks import InputError, check_integer, check_name

_MODES = {name: mode for mode in AutoresetMode for name in (mode.value, mode.name.lower())}


class PinchVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `PinchEnv` in one compiled batch; `gymnasium.make_vec` returns it.

    Sub-env i, seeded with s, plays the same episodes as a single env seeded with s + i.
    `autoreset_mode` is a `gymnasium.vector.AutoresetMode` or its name. The other keywords are
    those of `PinchEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: Reward = "power",
        reference: Reference = "auto",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        scenario = make_scenario(settings)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_name("autoreset_mode", autoreset_mode, _MODES)
            autoreset_mode = _MODES[autoreset_mode]
        steps = 2**62 if max_episode_steps in (None, -1) else max_episode_steps
        self._max_steps = check_integer("max_episode_steps", steps, 1, 2**62)
        self._simulation = Simulation(scenario, Task(reward, reference), num_envs)
        self._mode = autoreset_mode
        self.num_envs = self._simulation.num_envs
        self.metadata = {**METADATA, "autoreset_mode": autoreset_mode}
        self.render_mode = render_mode
        self.single_observation_space, self.single_action_space = make_spaces(scenario)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._action_shape = self.num_envs, scenario.num_waveguides
        self._ended = np.zeros(self.num_envs, bool)
        viewers = (make_viewer(self._simulation, render_mode) for _ in range(self.num_envs))
        self._viewers = [viewer for viewer in viewers if viewer is not None]

    @property
    def scenario(self) -> Scenario:
        return self._simulation.scenario

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, Info]:
        """Reset every env, or those where `options["reset_mask"]` is true."""
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one true")
        rows = np.flatnonzero(mask)
        seeds: list[int | None] | None = None
        if isinstance(seed, int | np.integer):
            seeds = [int(seed) + b for b in rows.tolist()]
        elif seed is not None:
            if np.asarray(seed, object).shape != (self.num_envs,):
                raise InputError(f"seed must be a whole number, or a list of {self.num_envs}")
            seeds = [seed[b] for b in rows.tolist()]
        info = self._masked(self._reset(rows, seeds, options), rows)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        return self._simulation.observe(), info

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Bools, Bools, Info]:
        simulation = self._simulation
        waiting = self._ended.nonzero()[0]
        if len(waiting) and self._mode is AutoresetMode.DISABLED:
            raise InputError(
                f"env {waiting[0]} has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": truncated}) first'
            )
        info = simulation.step(actions, self._action_shape)
        self._record(info, simulation.all_rows, first=False)
        rewards = simulation.task.rewards_of(info)
        if len(waiting):  # their step is thrown away: a new episode depends on nothing before it
            rewards[waiting] = 0.0
            self._restart(info, waiting)
        truncated = simulation.state.periods >= self._max_steps
        self._ended = truncated.copy()
        final: Info = {}
        if self._mode is AutoresetMode.SAME_STEP and truncated.any():
            rows = np.flatnonzero(truncated)
            final = self._final(info, rows)
            self._restart(info, rows)
        info = self._masked(info, simulation.all_rows) | final
        return simulation.observe(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def render(self) -> tuple[Any, ...] | None:
        return tuple(viewer.render() for viewer in self._viewers) or None

    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()

    def _reset(
        self, rows: Ints, seeds: list[int | None] | None = None, options: Info | None = None
    ) -> Info:
        info = self._simulation.reset(rows, seeds, options)
        self._ended[rows] = False
        self._record(info, rows, first=True)
        return info

    def _restart(self, info: Info, rows: Ints) -> None:
        for key, value in self._reset(rows).items():
            info[key][rows] = value

    def _final(self, info: Info, rows: Ints) -> Info:
        observations = self._simulation.observe()
        final_obs = np.full(self.num_envs, None, object)
        for b in rows:
            final_obs[b] = observations[b]
        return {
            "final_obs": final_obs,
            "_final_obs": self._ended.copy(),
            "final_info": self._masked({key: value[rows] for key, value in info.items()}, rows),
            "_final_info": self._ended.copy(),
        }

    def _masked(self, info: Info, rows: Ints) -> Info:
        """Gymnasium's layout: a row for every env, and a `_key` mask of the rows that hold data."""
        complete = len(rows) == self.num_envs
        masks = np.full((len(info), self.num_envs), complete)
        if not complete:
            masks[:, rows] = True
        result = {}
        for (key, value), mask in zip(info.items(), masks, strict=True):
            result[key], result["_" + key] = value, mask
            if not complete:
                result[key] = np.zeros((self.num_envs, *value.shape[1:]), value.dtype)
                result[key][rows] = value
        return result

    def _record(self, info: Info, rows: Ints, first: bool) -> None:
        for i, b in enumerate(rows if self._viewers else ()):
            self._viewers[b].record(info_row(info, i), first=first)
