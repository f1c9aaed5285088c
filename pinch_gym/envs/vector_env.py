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
from pinch_gym.envs.env import METADATA, make_viewer, render_with
from pinch_gym.envs.info import Info, InfoPart, by_env, parts_of_envs, vector_info
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.settings import CHANGEABLE, Settings
from pinch_gym.envs.simulation import EPISODE_STEPS, NO_TIME_LIMIT
from pinch_gym.envs.sub_env_view import SubEnvView
from pinch_gym.envs.task import Reference, RewardSetting
from pinch_gym.support.arrays import Bools, Floats, Floats32, Ints, Numbers
from pinch_gym.support.checks import InputError, as_array, check_integer, check_name
from pinch_gym.support.conversion import to_scalar

_MODES = {name: mode for mode in AutoresetMode for name in (mode.value, mode.name.lower())}
# The keywords in a vector env's spec that a lone env's does not hold.
_VECTOR_KEYWORDS = ("num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps")


class _BatchMethodError(InputError, AttributeError):
    """Also an AttributeError, which is how `has_attr` learns that sub-envs lack something."""


class PinchVectorEnv(Adjustable, VectorEnv[Floats32, ArrayLike, Numbers]):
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
        reward: RewardSetting = "power",
        reference: Reference = "auto",
        metrics: object = None,
        randomize: Mapping[str, object] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        chosen = Settings.of(settings, reward, reference, randomize, metrics)
        self.metadata = copy.deepcopy(self.metadata)
        self.autoreset_mode = autoreset_mode
        steps = NO_TIME_LIMIT if max_episode_steps in (None, -1) else max_episode_steps
        self._max_steps = check_integer("max_episode_steps", steps, 1, NO_TIME_LIMIT)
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
        options: Mapping[str, object] | None = None,
    ) -> tuple[Floats32, Info]:
        """Reset every env, or those where `options["reset_mask"]` is true."""
        options = dict(options or {})
        rows = self._read_reset_mask(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        is_everyone = len(rows) == self.num_envs
        given = to_scalar(seed)
        seeds = self._read_seeds(given, rows)
        if seeds is None or None in seeds or not is_everyone:
            self._seed_if_unseeded()
        info = vector_info(self._reset(rows, seeds, options), self.num_envs)
        if seeds is not None:
            self._note_seeds(rows, seeds)
        if isinstance(given, int | np.integer) and is_everyone:
            super().reset(seed=int(given))
        elif seeds is not None and any(each is not None for each in seeds):
            super().reset(seed=int(self._batch.seeds[0]))
            # No one number replays these.
            self._np_random_seed = tuple(self._sub_env_seeds())  # type: ignore[assignment]
        return self._batch.observe(), info

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Bools, Bools, Info]:
        """Play a period in every sub-env, and reset those that end as `autoreset_mode` says."""
        batch = self._batch
        waiting = self._ended.nonzero()[0]
        if len(waiting) and self._mode is AutoresetMode.DISABLED:
            raise InputError(
                f"env {waiting[0]} has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": truncated}) first'
            )
        parts, rewards = batch.step(actions, self._action_shape)
        if self._viewers:
            for row, info in by_env(parts_of_envs(parts, ~self._ended)).items():
                self._viewers[row].record(info)
        if len(waiting):  # their step is thrown away: a new episode depends on nothing before it
            rewards[waiting] = 0.0
            parts = parts_of_envs(parts, ~self._ended) + self._reset(waiting)
        truncated = batch.periods() >= self._max_steps
        self._ended = truncated.copy()
        final: Info = {}
        if self._mode is AutoresetMode.SAME_STEP and truncated.any():
            final = self._final(parts_of_envs(parts, truncated))
            parts = parts_of_envs(parts, ~truncated) + self._reset(np.flatnonzero(truncated))
        info = vector_info(parts, self.num_envs) | final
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

    def call(self, name: str, /, *arguments: object, **keywords: object) -> tuple[Any, ...]:
        """Call a method of each sub-env, such as "render". Any other attribute is only read."""
        values = self.get_attr(name)
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in values)

    def set_attr(self, name: str, values: object, indices: Sequence[int] | None = None) -> None:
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
        checked = [check_integer("index", index, -count, count - 1) for index in picked]
        rows = np.array(checked, int) % count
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

    def close_extras(self, **kwargs: object) -> None:
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()

    def _read_reset_mask(self, given: object) -> Ints:
        """The sub-envs to reset."""
        mask, masked = as_array("reset_mask", given)
        is_flags = mask.dtype == bool and masked is None
        if not is_flags or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one true")
        return np.flatnonzero(mask)

    def _read_seeds(self, seed: object, rows: Ints) -> list[int | None] | None:
        """The seeds of the sub-envs `rows`, from one number for the batch or from a list."""
        if seed is None:
            return None
        if isinstance(seed, int | np.integer):
            return [int(seed) + row for row in rows.tolist()]
        if as_array("seed", seed).values.shape != (self.num_envs,):
            raise InputError(f"seed must be a whole number, or a list of {self.num_envs}")
        listed = list(cast(Sequence[object], seed))  # a pandas Series would look up labels
        return [cast(int | None, to_scalar(listed[row])) for row in rows.tolist()]

    def _common_attribute(self, name: str) -> object:
        """The value of an attribute that is the same in every sub-env."""
        if name in ("observation_space", "action_space"):
            return getattr(self, f"single_{name}")
        if name == "metadata":
            return {key: value for key, value in self.metadata.items() if key != "autoreset_mode"}
        if name == "spec":
            return self._sub_env_spec()
        if name == "_max_episode_steps" and self._max_steps != NO_TIME_LIMIT:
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
        steps = None if self._max_steps == NO_TIME_LIMIT else self._max_steps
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
    ) -> list[InfoPart]:
        parts = self._batch.reset(rows, seeds, options)
        self._ended = self._ended.copy()  # it is read-only in an env that joblib or Ray delivered
        self._ended[rows] = False
        if self._viewers:
            running = self._batch.running()
            for row, info in by_env(parts).items():
                self._viewers[row].begin(running[row].scenario, running[row].task, info)
        return parts

    def _final(self, parts: list[InfoPart]) -> Info:
        """What same-step autoreset adds to the info, before the ended envs are reset."""
        observations = self._batch.observe()
        final_obs = np.full(self.num_envs, None, object)
        for row in np.flatnonzero(self._ended):
            final_obs[row] = observations[row]
        return {
            "final_obs": final_obs,
            "_final_obs": self._ended.copy(),
            "final_info": vector_info(parts, self.num_envs),
            "_final_info": self._ended.copy(),
        }
