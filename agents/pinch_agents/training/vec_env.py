"""The native Stable-Baselines3 vector environment."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike, NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from pinch_gym import InputError
from pinch_gym.envs.adjustable import Forwarding
from pinch_gym.envs.catalog import copy_env, make_env, settings_of
from pinch_gym.envs.layers import dropped, sub_envs_of
from pinch_gym.envs.overrides import Keywords, resolve
from pinch_gym.envs.task import Info
from pinch_gym.support.arrays import Bools, Floats32
from pinch_gym.support.checks import warn_caller


class PinchVecEnv(Forwarding, VecEnv):
    """Equals a `DummyVecEnv` of `num_envs` pinch-gym envs step for step, in one compiled batch.

    Args:
        env: An env id, or an env whose settings are copied.
        num_envs: How many run at once.
        render_mode: As for `gymnasium.make`. Left out, it is that of `env`.
        as_given: False says that leaving out the wrappers and subclasses of `env` is intended.
            Left out, it warns of any that could change a result. True needs a `DummyVecEnv`.
        settings: Keywords of `gymnasium.make`, on top of those of `env`.
    """

    def __init__(
        self,
        env: object,
        num_envs: int = 1,
        *,
        render_mode: str | None = None,
        as_given: bool | None = None,
        **settings: object,
    ) -> None:
        if as_given is not False and (lost := dropped(env)):
            message = (
                f"PinchVecEnv copies the env's settings and so leaves out {'; '.join(lost)}. Use "
                "a DummyVecEnv of such envs, or pass as_given=False if this is intended"
            )
            if as_given:
                raise InputError(message)
            warn_caller(message)
        keywords = _keywords(env, settings)
        if render_mode is None and not isinstance(env, str):
            render_mode = sub_envs_of(env)[0].core.render_mode
        keywords["render_mode"] = render_mode
        self.env = copy_env(keywords | {"autoreset_mode": "disabled"}, num_envs)
        self.env.spec = _spec(env, keywords)
        self._actions: ArrayLike = ()
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self.metadata = self.env.get_attr("metadata")[0]

    def set_options(self, options: list[Info] | Info | None = None) -> None:
        """Set the options of the next `reset`: one dict for all envs, or a list with one each."""
        if isinstance(options, list | tuple) and len(options) != self.num_envs:
            raise InputError(
                f"set_options got {len(options)} entries for {self.num_envs} env(s); "
                "give one dict for all, or a list with one for each"
            )
        super().set_options(options)

    def reset(self) -> Floats32:
        if any(self._options):  # they may differ, so the envs start one by one
            for b, options in enumerate(self._options):
                mask = np.arange(self.num_envs) == b
                observations = self._reset(mask, self._seeds, options or {})
        else:
            observations = self._reset(np.ones(self.num_envs, bool), self._seeds, {})
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: ArrayLike) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, ended, info = self.env.step(self._actions)
        infos = _per_env(info | {"TimeLimit.truncated": ended})
        if ended.any():
            for b in np.flatnonzero(ended):
                infos[b]["terminal_observation"] = observations[b]
            observations = self._reset(ended, None, {})
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[NDArray[np.uint8] | None]:
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = self.env.get_attr(attr_name)
        return [values[b] for b in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Change a setting in these envs, from their next episodes on."""
        rows = list(self._get_indices(indices))
        self.env.set_attr(attr_name, [value] * len(rows), rows)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        """Call a method of these envs, such as "render". They cannot step or reset alone."""
        # These two are far quicker for all envs at once.
        if method_name == "get_wrapper_attr" and len(args) == 1:
            return self.get_attr(args[0], indices)
        if method_name == "set_wrapper_attr" and len(args) == 2 and not kwargs:
            rows = list(self._get_indices(indices))
            self.set_attr(args[0], args[1], rows)
            return [True] * len(rows)
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _reset(self, mask: Bools, seeds: list[int | None] | None, options: Info) -> Floats32:
        """Start new episodes in the envs of `mask`. Returns the observations of all."""
        observations, info = self.env.reset(seed=seeds, options=options | {"reset_mask": mask})
        infos = _per_env(info)
        for b in np.flatnonzero(mask):
            self.reset_infos[b] = infos[b]
        return observations


def _keywords(env: object, settings: Keywords) -> Keywords:
    """The keywords of `env` with `settings` on top. A reference "auto" follows later rewards."""
    if isinstance(env, str):
        env = make_env(env, **settings)
        settings = {}
    keywords = settings_of(env)
    if settings.get("reward", keywords["reward"]) == keywords["reward"]:
        keywords["reference"] = sub_envs_of(env)[0].settings.reference
    keywords = resolve("", keywords, settings)
    sub_envs_of(copy_env(keywords))[0].settings.check(chosen=settings)
    return keywords


def _spec(env: object, keywords: Keywords) -> EnvSpec | None:
    """The spec of the id of `env`, if it has one, with the keywords that are played."""
    if isinstance(env, str):
        registered: EnvSpec | None = gymnasium.spec(env.removeprefix("pinch_gym:"))
    else:
        registered = sub_envs_of(env)[0].core.spec
    if registered is None:
        return None
    return dataclasses.replace(registered, kwargs=keywords)


def _per_env(info: Info) -> list[Info]:
    """Split a vector env's info, which has a column for each key, into an info for each env."""
    keys = [key for key in info if not key.startswith("_")]
    columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in keys]
    infos = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    for key in keys:  # envs of different settings may lack each other's keys
        has_key = info.get("_" + key, np.True_)
        if 0 in has_key.tobytes():  # far quicker than all()
            for b in np.flatnonzero(~has_key):
                del infos[b][key]
    return infos
