"""The native Gymnasium vector environment."""

import copy
import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from pinch_gym.envs.adjustable import Adjustable, change_of, value_of
from pinch_gym.envs.batch import Parts
from pinch_gym.envs.env import METADATA, make_viewer, render_with
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.settings import CHANGEABLE, Settings
from pinch_gym.envs.simulation import EPISODE_STEPS, NO_TIME_LIMIT
from pinch_gym.envs.sub_env_view import SubEnvView
from pinch_gym.envs.task import Info, Reference, Reward, info_row
from pinch_gym.support.arrays import Bools, Floats, Floats32, Ints
from pinch_gym.support.checks import InputError, as_array, check_integer, check_name
from pinch_gym.support.conversion import to_scalar

_MODES = {name: mode for mode in AutoresetMode for name in (mode.value, mode.name.lower())}
_NO_TIME_LIMIT = NO_TIME_LIMIT
# The keywords in a vector env's spec that a lone env's does not hold.
_VECTOR_KEYWORDS = ("num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps")


class _BatchMethodError(InputError, AttributeError):
    """Also an AttributeError, which is how `has_attr` learns that sub-envs lack something."""


class PinchVectorEnv(Adjustable, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `PinchEnv` in one compiled batch; `gymnasium.make_vec` returns it.

    Sub-env i, seeded with s, plays the same episodes as a single env seeded with s + i.
    `autoreset_mode` is a `gymnasium.vector.AutoresetMode` or its name. The other keywords are
    those of `PinchEnv`. Assigning a setting changes it in every sub-env, from its next episode on,
    and `set_attr` can give each its own value.
    """

    metadata = METADATA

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
        self.metadata = copy.deepcopy(self.metadata)
        self.autoreset_mode = autoreset_mode
        steps = _NO_TIME_LIMIT if max_episode_steps in (None, -1) else max_episode_steps
        self._max_steps = check_integer("max_episode_steps", steps, 1, _NO_TIME_LIMIT)
        self._forget_seeds()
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
        self._mode = mode
        self.metadata = self.metadata | {"autoreset_mode": mode}

    @property
    def np_random(self) -> np.random.Generator:
        """One generator for the batch. Assigning one reseeds every sub-env from this period on."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        vars(Adjustable)["np_random"].fset(self, value)
        self._forget_seeds()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, Info]:
        """Reset every env, or those where `options["reset_mask"]` is true."""
        options = dict(options or {})
        seed = cast(int | Sequence[int | None] | None, to_scalar(seed))
        everyone = np.ones(self.num_envs, bool)
        mask, masked = as_array("reset_mask", options.pop("reset_mask", everyone))
        is_flags = mask.dtype == bool and masked is None
        if not is_flags or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one true")
        rows = np.flatnonzero(mask)
        seeds: list[int | None] | None = None
        if isinstance(seed, int | np.integer):
            seeds = [int(seed) + b for b in rows.tolist()]
        elif seed is not None:
            if as_array("seed", seed).values.shape != (self.num_envs,):
                raise InputError(f"seed must be a whole number, or a list of {self.num_envs}")
            listed = list(seed)  # a pandas Series would look b up among its labels
            seeds = [cast(int | None, to_scalar(listed[b])) for b in rows.tolist()]
        if seeds is None or None in seeds or len(rows) < self.num_envs:
            self._seed_if_unseeded()
        info = self._gathered(self._reset(rows, seeds, options))
        if seeds is not None:
            self._note_seeds(rows, seeds)
        if isinstance(seed, int | np.integer) and mask.all():
            super().reset(seed=int(seed))
        elif seeds is not None and any(each is not None for each in seeds):
            super().reset(seed=int(self._batch.seeds[0]))
            # No one number replays these.
            self._np_random_seed = tuple(self._sub_env_seeds())  # type: ignore[assignment]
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
        """Each sub-env's value of an attribute, such as a setting, `scenario` or `np_random_seed`.

        The values are those that the envs of a `SyncVectorEnv` would have.
        """
        if name == "scenario" or name in CHANGEABLE:
            pairs = zip(self._batch.chosen, self._batch.running(), strict=True)
            return tuple(value_of(name, *pair) for pair in pairs)
        if name == "np_random_seed":
            return tuple(self._sub_env_seeds())
        if name == "np_random":
            return tuple(self._sub_env_generators())
        if name == "_elapsed_steps":  # of Gymnasium's TimeLimit
            return tuple(self._batch.periods().tolist())
        if not name.startswith("_") and hasattr(SubEnvView, name):
            viewers = dict(enumerate(self._viewers))
            views = [SubEnvView(self, index, viewers.get(index)) for index in range(self.num_envs)]
            return tuple(getattr(view, name) for view in views)
        return (self._common_attribute(name),) * self.num_envs

    def call(self, name: str, /, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of each sub-env, such as "render". Any other attribute is only read."""
        values = self.get_attr(name)
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in values)

    def set_attr(self, name: str, values: Any, indices: Sequence[int] | None = None) -> None:
        """Change a setting from the next episode on, in every sub-env or in those of `indices`.

        As in `SyncVectorEnv`, a list or tuple holds a value for each, and anything else is for all.
        """
        if name in ("np_random", "np_random_seed"):
            raise InputError(
                f"set_attr cannot change {name}; give each sub-env a seed with reset(seed=[...]), "
                "or assign one generator to the vector env's np_random"
            )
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
        if not self._viewers:
            render_with(None)  # which warns
            return None
        return tuple(viewer.render() for viewer in self._viewers)

    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()

    def _common_attribute(self, name: str) -> object:
        """The value of an attribute that is the same in every sub-env."""
        if name in ("observation_space", "action_space"):
            return getattr(self, f"single_{name}")
        if name == "metadata":
            return {key: value for key, value in self.metadata.items() if key != "autoreset_mode"}
        if name == "spec":
            return self._sub_env_spec()
        if name == "_max_episode_steps" and self._max_steps != _NO_TIME_LIMIT:
            return self._max_steps
        value = getattr(self, name)
        if inspect.ismethod(value) and value.__self__ is self:
            raise _BatchMethodError(
                f"{name} is a method of the whole batch, not of a sub-env; call it on the "
                f"{type(self).__name__}, or use a SyncVectorEnv or DummyVecEnv"
            )
        return value

    def _sub_env_spec(self) -> EnvSpec | None:
        """The spec from which `gymnasium.make` makes one of the sub-envs."""
        if self.spec is None:
            return None
        given = self.spec.kwargs
        keywords = {name: value for name, value in given.items() if name not in _VECTOR_KEYWORDS}
        steps = None if self._max_steps == _NO_TIME_LIMIT else self._max_steps
        return dataclasses.replace(self.spec, kwargs=keywords, max_episode_steps=steps)

    def _forget_seeds(self) -> None:
        # Both are by sub-env. The batch itself keeps only 64 bits of a seed.
        self._given_seeds: dict[int, int] = {}
        self._generators: dict[int, np.random.Generator] = {}

    def _note_seeds(self, rows: Ints, seeds: list[int | None]) -> None:
        for index, seed in zip(rows.tolist(), seeds, strict=True):
            if seed is not None:
                self._given_seeds[index] = int(seed)
                self._generators.pop(index, None)

    def _sub_env_seeds(self) -> list[int]:
        self._seed_if_unseeded()
        played = self._batch.seeds.tolist()
        return [self._given_seeds.get(index, seed) for index, seed in enumerate(played)]

    def _sub_env_generators(self) -> list[np.random.Generator]:
        """For a user's own draws, as a lone env's `np_random` is. Episodes do not use them."""
        for index, seed in enumerate(self._sub_env_seeds()):
            if index not in self._generators:
                self._generators[index] = np.random.default_rng(seed)
        return [self._generators[index] for index in range(self.num_envs)]

    def _reset(
        self, rows: Ints, seeds: list[int | None] | None = None, options: Info | None = None
    ) -> Parts:
        parts = self._batch.reset(rows, seeds, options)
        self._ended = self._ended.copy()  # it is read-only in an env that joblib or Ray delivered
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
