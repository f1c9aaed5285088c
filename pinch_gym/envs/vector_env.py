"""The native Gymnasium vector environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from pinch_gym.envs.adjustable import Adjustable, change_of, value_of
from pinch_gym.envs.batch import Parts
from pinch_gym.envs.env import METADATA, make_viewer
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.settings import CHANGEABLE, Settings
from pinch_gym.envs.simulation import EPISODE_STEPS
from pinch_gym.envs.task import Info, Reference, Reward, info_row
from pinch_gym.support.arrays import Bools, Floats, Floats32, Ints
from pinch_gym.support.checks import InputError, check_integer, check_name

_MODES = {name: mode for mode in AutoresetMode for name in (mode.value, mode.name.lower())}


class PinchVectorEnv(Adjustable, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `PinchEnv` in one compiled batch; `gymnasium.make_vec` returns it.

    Sub-env i, seeded with s, plays the same episodes as a single env seeded with s + i.
    `autoreset_mode` is a `gymnasium.vector.AutoresetMode` or its name. The other keywords are
    those of `PinchEnv`. Assigning a setting changes it in every sub-env, from its next episode on,
    and `set_attr` can give each its own value.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: Reward = "power",
        reference: Reference = "auto",
        randomize: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        chosen = Settings.of(settings, reward, reference, randomize)
        self.autoreset_mode = autoreset_mode
        steps = 2**62 if max_episode_steps in (None, -1) else max_episode_steps
        self._max_steps = check_integer("max_episode_steps", steps, 1, 2**62)
        self._open(chosen, num_envs)
        self.num_envs = self._batch.num_envs
        self.render_mode = render_mode
        self.single_observation_space, self.single_action_space = make_spaces(chosen.scenario)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._action_shape = self.num_envs, *self.single_action_space.shape
        self._ended = np.zeros(self.num_envs, bool)
        viewers = (make_viewer(chosen, render_mode) for _ in range(self.num_envs))
        self._viewers = [viewer for viewer in viewers if viewer is not None]

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """As on Gymnasium's own vector envs, where TorchRL looks for it."""
        return self._mode

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        if not isinstance(mode, AutoresetMode):
            check_name("autoreset_mode", mode, _MODES)
            mode = _MODES[mode]
        self._mode, self.metadata = mode, {**METADATA, "autoreset_mode": mode}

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
        if seeds is None or None in seeds or len(rows) < self.num_envs:
            self._seed_if_unseeded()
        info = self._gathered(self._reset(rows, seeds, options))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        elif seeds is not None and any(each is not None for each in seeds):
            super().reset(seed=int(self._batch.seeds[0]))
            self._np_random_seed = tuple(self._batch.seeds.tolist())  # type: ignore[assignment]
        return self._batch.observe(), info

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Bools, Bools, Info]:
        batch = self._batch
        waiting = self._ended.nonzero()[0]
        if len(waiting) and self._mode is AutoresetMode.DISABLED:
            raise InputError(
                f"env {waiting[0]} has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": truncated}) first'
            )
        parts, rewards = batch.step(actions, self._action_shape)
        if self._viewers:
            for b, info in _each(_among(parts, ~self._ended)):
                self._viewers[b].record(info)
        if len(waiting):  # their step is thrown away: a new episode depends on nothing before it
            rewards[waiting] = 0.0
            parts = _among(parts, ~self._ended) + self._reset(waiting)
        truncated = batch.periods() >= self._max_steps
        self._ended = truncated.copy()
        final: Info = {}
        if self._mode is AutoresetMode.SAME_STEP and truncated.any():
            final = self._final(_among(parts, truncated))
            parts = _among(parts, ~truncated) + self._reset(np.flatnonzero(truncated))
        info = self._gathered(parts) | final
        return batch.observe(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """A setting, or the `scenario` of the current episode, for each sub-env."""
        if name != "scenario" and name not in CHANGEABLE:
            return (getattr(self, f"single_{name}", None) or getattr(self, name),) * self.num_envs
        pairs = zip(self._batch.chosen, self._batch.running(), strict=True)
        return tuple(value_of(name, *pair) for pair in pairs)

    def set_attr(self, name: str, values: Any, indices: Sequence[int] | None = None) -> None:
        """Change a setting from the next episode on, in every sub-env or in those of `indices`.

        As in `SyncVectorEnv`, a list or tuple holds a value for each, and anything else is for all.
        """
        count = self.num_envs
        picked = range(count) if indices is None else indices
        rows = np.array([check_integer("index", b, -count, count - 1) % count for b in picked], int)
        if not isinstance(values, list | tuple):
            values = [values] * len(rows)
        if len(values) != len(rows):
            raise InputError(
                f"set_attr got {len(values)} values of {name} for {len(rows)} env(s); "
                "give a list with one for each"
            )
        changes = {id(value): change_of(name, value) for value in values}
        self._batch.change(rows, [changes[id(value)] for value in values])

    def render(self) -> tuple[Any, ...] | None:
        return tuple(viewer.render() for viewer in self._viewers) or None

    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()

    def _reset(
        self, rows: Ints, seeds: list[int | None] | None = None, options: Info | None = None
    ) -> Parts:
        parts = self._batch.reset(rows, seeds, options)
        self._ended[rows] = False
        if self._viewers:
            running = self._batch.running()
            for b, info in _each(parts):
                self._viewers[b].begin(running[b].scenario, running[b].task, info)
        return parts

    def _final(self, parts: Parts) -> Info:
        observations = self._batch.observe()
        final_obs = np.full(self.num_envs, None, object)
        for b in np.flatnonzero(self._ended):
            final_obs[b] = observations[b]
        return {
            "final_obs": final_obs,
            "_final_obs": self._ended.copy(),
            "final_info": self._gathered(parts),
            "_final_info": self._ended.copy(),
        }

    def _gathered(self, parts: Parts) -> Info:
        """Gymnasium's layout: a row for every env, and a `_key` mask of the rows that hold data."""
        result, (rows, info) = {}, parts[0]
        if len(rows) == self.num_envs:
            masks = np.full((len(info), self.num_envs), True)
            for (key, value), mask in zip(info.items(), masks, strict=True):
                result[key], result["_" + key] = value, mask
            return result
        for key in dict.fromkeys(key for _, info in parts for key in info):
            rows = np.concatenate([rows for rows, info in parts if key in info])
            values = np.concatenate([info[key] for _, info in parts if key in info])
            result[key] = np.zeros((self.num_envs, *values.shape[1:]), values.dtype)
            result["_" + key] = np.zeros(self.num_envs, bool)
            result[key][rows], result["_" + key][rows] = values, True
        return result


def _each(parts: Parts) -> list[tuple[int, Info]]:
    return [(b, info_row(info, i)) for rows, info in parts for i, b in enumerate(rows.tolist())]


def _among(parts: Parts, wanted: Bools) -> Parts:
    """The infos of the wanted envs alone."""
    return [
        (rows[kept], {key: value[kept] for key, value in info.items()})
        for rows, info in parts
        if (kept := wanted[rows]).any()
    ]
