"""Adapters for training through an env as the user built and wrapped it (`as_given`)."""

import copy
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, NoReturn, TypeVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from pinch_agents.runs.spaces import Wrapped, spaces_of
from pinch_gym import InputError, PinchVectorEnv
from pinch_gym.envs.catalog import settings_of
from pinch_gym.envs.env import PinchEnv
from pinch_gym.envs.layers import class_name, dropped, layers_of, sub_envs_of
from pinch_gym.envs.overrides import without_later_defaults
from pinch_gym.envs.task import Info
from pinch_gym.envs.wrapped_env import WrappedEnv
from pinch_gym.support.arrays import Floats32
from pinch_gym.support.naming import digest_of
from pinch_gym.support.seeds import Stream, first_seed

SingleEnv = gymnasium.Env[object, object]
_GymnasiumVectorEnv = VectorEnv[Floats32, Floats32, Any]
_Inner = TypeVar("_Inner", VecEnv, _GymnasiumVectorEnv)

_TRIAL_STEPS = 3
_RUNNING_STATISTICS = ("obs_rms", "return_rms")  # of NormalizeObservation and NormalizeReward
# Our envs' keywords that stored digests lack. The settings, which are digested too, hold them.
_LATER_KEYWORDS = ("metrics",)


def describe(env: object) -> Wrapped:
    """Find out what a recipe needs to know of `env`, by playing a few steps."""
    observations, actions = spaces_of(env)
    if not (
        isinstance(observations, Box)
        and isinstance(actions, Box)
        and len(actions.shape) == 1
        and actions.is_bounded()
    ):
        raise InputError(
            "train needs a Box of observations and a flat, bounded Box of actions, not "
            f"{observations!s:.60} and {actions!s:.60}; for others, use Stable-Baselines3 directly"
        )
    subs = sub_envs_of(env)
    made_with = [list(_arguments(layer)) for layer in layers_of(env)]
    settings = [without_later_defaults(sub.settings.keywords()) for sub in subs]
    digest = digest_of([made_with, settings])
    can_be_copied = isinstance(env, gymnasium.Env) and _can_be_copied(env)
    bare = PinchVectorEnv(**settings_of(env))
    keeps_spaces = (
        observations.shape == bare.single_observation_space.shape
        and actions == bare.single_action_space
    )
    return Wrapped(
        layers=[digest, *dropped(env)],
        spaces=(observations, actions),
        num_envs=None if can_be_copied else len(subs),
        keeps_spaces=keeps_spaces,
        keeps_meaning=keeps_spaces and _plays_like(env, bare),
    )


def batched(env: object, num_envs: int) -> tuple[VecEnv, object]:
    """`env` as a `VecEnv`, and as `run_episodes` takes it. A single env is joined by copies."""
    if isinstance(env, VectorEnv):
        return _FromGymnasium(env), env
    if isinstance(env, gymnasium.Env):
        copies = [_copy_sharing_statistics(env) for _ in range(num_envs - 1)]
        env = DummyVecEnv([_maker_of(each) for each in (env, *copies)])
    assert isinstance(env, VecEnv)
    return _Opaque(env), env


def _maker_of(env: SingleEnv) -> Callable[[], SingleEnv]:
    return lambda: env


def _copy_sharing_statistics(env: SingleEnv) -> SingleEnv:
    """A copy that normalises like `env`, so that the network meets one set of statistics."""
    held = [vars(layer).get(name) for layer in layers_of(env) for name in _RUNNING_STATISTICS]
    return copy.deepcopy(env, {id(each): each for each in held if each is not None})


def _arguments(layer: object) -> Iterator[object]:
    """What a wrapper was made with, so far as it keeps that under the same names."""
    held = vars(layer)
    yield class_name(type(layer))
    is_ours = isinstance(layer, PinchEnv | PinchVectorEnv)
    for name in inspect.signature(type(layer)).parameters:
        if is_ours and name in _LATER_KEYWORDS:
            continue
        value = held.get(name, held.get(f"_{name}"))
        if not isinstance(value, gymnasium.Env | VectorEnv | VecEnv) and name != "env_fns":
            yield value


def _can_be_copied(env: object) -> bool:
    """Whether a deep copy is independent. It is not if a wrapper's function refers to an env."""
    for layer in layers_of(env):
        for function in filter(inspect.isfunction, vars(layer).values()):
            seen = inspect.getclosurevars(function)
            values = [*seen.nonlocals.values(), *seen.globals.values()]
            if any(isinstance(each, gymnasium.Env) for each in values):
                return False
    try:
        copy.deepcopy(env)
    except TypeError:  # it holds an open file, or the like
        return False
    return True


def _plays_like(env: object, bare: PinchVectorEnv) -> bool:
    """Whether a few random actions lead to the same observations in `env` as in the bare env."""
    given = WrappedEnv(env)
    seed = first_seed(Stream.FITTING)
    rng = np.random.default_rng(0)
    pairs = [(given.reset([seed])[0].copy(), bare.reset(seed=seed)[0][0])]
    for _ in range(min(_TRIAL_STEPS, given.subs[0].steps - 1)):
        action = rng.uniform(-1, 1, bare.action_space.shape).astype(np.float32)
        observations, _, ended, _ = given.step(action.repeat(len(given.subs), axis=0))
        if ended.any():
            break
        pairs.append((observations[0].copy(), bare.step(action)[0][0]))
    return all(np.allclose(of_given, of_bare, atol=1e-6) for of_given, of_bare in pairs)


class _Adapter(VecEnv, Generic[_Inner]):
    """A vector env as a `VecEnv`, as far as our own training uses it."""

    def __init__(self, env: _Inner) -> None:
        self._env: _Inner = env
        super().__init__(env.num_envs, *spaces_of(env))

    def step_async(self, actions: Floats32) -> None:
        self._actions = actions

    def get_attr(self, attr_name: str, indices: object = None) -> list[object]:
        return [getattr(self._env, attr_name)] * self.num_envs

    def _unused(self, *_: object, **__: object) -> NoReturn:
        raise NotImplementedError

    close = set_attr = env_method = env_is_wrapped = _unused


class _Opaque(_Adapter[VecEnv]):
    """Hides the wrappers of a `VecEnv` from SB3.

    Its off-policy algorithms would find a `VecNormalize`, and fill their replay buffer from inside
    that, without what outer wrappers and our own scaling of rewards do.
    """

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        return list(self._env.seed(seed))

    def reset(self) -> VecEnvObs:
        return self._env.reset()

    def step_wait(self) -> VecEnvStepReturn:
        return self._env.step(self._actions)


class _FromGymnasium(_Adapter[_GymnasiumVectorEnv]):
    """A Gymnasium vector env of any autoreset mode."""

    def reset(self) -> VecEnvObs:
        observations, _ = self._env.reset(seed=self._seeds[0])
        self._reset_seeds()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self._env.step(self._actions)
        ended = terminated | truncated
        last = info.get("final_obs", observations)
        infos: list[Info] = [{} for _ in ended]
        for b in np.flatnonzero(ended):
            infos[b]["terminal_observation"] = np.array(last[b])
            infos[b]["TimeLimit.truncated"] = not terminated[b]
        if ended.any() and self._env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            observations, _ = self._env.reset(options={} if ended.all() else {"reset_mask": ended})
        return observations, rewards, ended, infos
