"""Playing seeded episodes through an env of any kind, as the user built it."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate
from numpy.typing import ArrayLike

from pinch_gym.envs.env import PinchEnv
from pinch_gym.envs.info import Info
from pinch_gym.envs.layers import Effect, class_name, effect_of, layers_of, sub_envs_of
from pinch_gym.envs.scores import is_scalar
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.metrics import FAIRNESS, POWER_W, REWARD
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark

# The attributes that stop the normalising wrappers of Gymnasium, and VecNormalize, from learning.
_FROZEN_STATISTICS = ({"_update_running_mean": False}, {"training": False, "norm_reward": False})
_BOOKKEEPING = ("TimeLimit.truncated",)  # what Stable-Baselines3 adds to every info
_SCORED_BY_EVALUATE = (REWARD.name, FAIRNESS.name, POWER_W.name)


class Period(NamedTuple):
    """A period in some sub-envs, with the info and the rewards of the innermost env."""

    envs: Ints
    info: Info
    rewards: Floats


class Step(NamedTuple):
    """What a step through the wrappers gave, by sub-env, and the periods that it played."""

    observations: Any  # whatever the wrappers make of them
    rewards: Floats
    ended: Bools
    periods: list[Period]


@runtime_checkable
class _Sb3VecEnv(Protocol):
    """What is used of a Stable-Baselines3 `VecEnv`, which this package does not import."""

    @property
    def unwrapped(self) -> object: ...
    def reset(self) -> object: ...
    def step(self, actions: object) -> tuple[object, Floats, Bools, object]: ...
    def step_wait(self) -> object: ...


class WrappedEnv:
    """A Gymnasium env or vector env, or an SB3 VecEnv, behind one batched interface.

    Periods are read from the innermost envs, since a wrapper may drop `info`, or play several
    periods in one step. The numbers that wrappers add to `info` go to the last period of the step.
    """

    def __init__(self, env: object) -> None:
        self.subs = sub_envs_of(env)
        if not isinstance(env, gymnasium.Env | VectorEnv | _Sb3VecEnv):
            raise InputError(f"as_given takes a Gymnasium env or an SB3 VecEnv, not {env!r:.60}")
        self.env = env
        self._periods: list[Period] = []

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Note the periods played, and keep running statistics from learning on test episodes."""
        with contextlib.ExitStack() as stack:
            for first, sub in enumerate(self.subs):
                if sub.row == 0:
                    step = self._noting_step(sub.core, first)
                    stack.enter_context(_attributes_set(sub.core, {"step": step}))
            for layer in layers_of(self.env):
                for frozen in _FROZEN_STATISTICS:
                    if frozen.keys() <= vars(layer).keys():
                        stack.enter_context(_attributes_set(layer, frozen))
            yield

    def reset(self, seeds: Sequence[int]) -> Any:
        """The first observations. Spare sub-envs replay the last seed."""
        filled = [int(seeds[min(row, len(seeds) - 1)]) for row in range(len(self.subs))]
        if isinstance(self.env, gymnasium.Env):
            return _batched(self.env, self.env.reset(seed=filled[0])[0])
        if isinstance(self.env, VectorEnv):
            return self.env.reset(seed=filled)[0]  # type: ignore[arg-type]
        vars(self.env.unwrapped)["_seeds"] = filled  # its `seed` takes only consecutive seeds
        return self.env.reset()

    def step(self, actions: object) -> Step:
        """Step every sub-env once."""
        self._periods = []
        env = self.env
        rewards: ArrayLike
        ended: ArrayLike
        outer_info: object
        if isinstance(env, gymnasium.Env):
            observation, reward, is_terminated, is_truncated, info = env.step(
                _unbatched(env, actions)
            )
            outer_info = [info]
            observations = _batched(env, observation)
            rewards = [float(reward)]
            ended = [is_terminated or is_truncated]
        elif isinstance(env, VectorEnv):
            observations, rewards, terminated, truncated, outer_info = env.step(actions)
            ended = terminated | truncated
            if np.any(ended) and env.metadata.get("autoreset_mode") is AutoresetMode.DISABLED:
                observations, _ = env.reset(options={"reset_mask": np.array(ended)})
        else:
            observations, rewards, ended, outer_info = env.step(actions)
        self._add_outer_figures(_figures_of(outer_info))
        return Step(
            observations, np.asarray(rewards, float), np.asarray(ended, bool), self._periods
        )

    def _add_outer_figures(self, figures: Mapping[str, Floats]) -> None:
        """Put what the outermost env gave for each sub-env into the info of its last period."""
        is_last = np.ones(len(self.subs), bool)
        for envs, info, _ in reversed(self._periods):
            for name, all_values in figures.items():
                values = np.where(is_last[envs], all_values[envs], np.nan)
                if name in info or name in _SCORED_BY_EVALUATE:
                    _check_unchanged(name, values, info.get(name))
                else:
                    info[name] = values
            is_last[envs] = False

    def _noting_step(
        self, core: PinchEnv | PinchVectorEnv, first: int
    ) -> Callable[[ArrayLike], object]:
        """The core's `step`, which also notes the period. Its first env is sub-env `first`."""
        step = core.step
        is_lone = isinstance(core, PinchEnv)
        envs = first + np.arange(getattr(core, "num_envs", 1))

        def noting_step(action: ArrayLike) -> object:
            result = step(action)
            _, rewards, _, _, info = result
            info = _as_batch(info) if is_lone else _just_played(info)
            self._periods.append(Period(envs, info, np.array(rewards, float, ndmin=1)))
            return result

        return noting_step


def warn_of_missing_wrappers(policy: object, env: object | None) -> None:
    """Warn if a Stable-Baselines3 model is to play without a wrapper of the env that it holds.

    `env` is None if it plays in a copy of settings, which has no wrappers.
    """
    trained_in = policy.get_env() if hasattr(policy, "get_env") else None
    present = set() if env is None else {_name(each) for each in layers_of(env)}
    missing = []
    while trained_in is not None:  # not `layers_of`, since its envs may be in other processes
        changes_play = effect_of(trained_in) in (Effect.OBSERVATIONS, Effect.ACTIONS)
        if changes_play and _name(trained_in) not in present:
            missing.append(_name(trained_in))
        held = vars(trained_in)
        trained_in = held.get("venv") or held.get("env") or next(iter(held.get("envs", ())), None)
    if missing:
        remark(
            f"the model was trained under {', '.join(missing)}, but plays without, and may do "
            "badly; give its env with as_given=True, or as (model, env) in a comparison"
        )


@contextlib.contextmanager
def _attributes_set(owner: object, values: Mapping[str, object]) -> Iterator[None]:
    """Give an object these attributes for the length of a block."""
    attributes = vars(owner)
    before = {name: attributes[name] for name in values if name in attributes}
    attributes.update(values)
    try:
        yield
    finally:
        for name in values:
            attributes.pop(name, None)
        attributes.update(before)


def _name(layer: object) -> str:
    """A wrapper's name. MoveAction and SiteAction return another class for a vector env."""
    return getattr(vars(layer).get("_restate"), "name", class_name(type(layer)))


def _batched(env: gymnasium.Env[object, object], observation: object) -> object:
    """A lone env's observation as a batch of one."""
    if isinstance(observation, np.ndarray):  # many a wrapper leaves the space as it was
        return observation[None]
    space = env.observation_space
    batch: Any = create_empty_array(space, 1)
    return concatenate(space, [observation], batch)


def _unbatched(env: gymnasium.Env[object, object], actions: Any) -> object:
    """A lone env's action out of a batch of one."""
    if isinstance(actions, dict | tuple) and env.action_space.shape is None:
        return next(iterate(batch_space(env.action_space, 1), actions))
    shape = np.shape(actions)
    if shape[:1] != (1,):
        raise InputError(
            f"predict got a batch of one observation, so its actions must have a first axis of "
            f"length 1, not shape {shape}"
        )
    return actions[0]


def _as_batch(info: Info) -> Info:
    """A lone env's info as that of a batch of one."""
    batch = {}
    for key, value in info.items():
        is_tensor = getattr(value, "ndim", None) == 0 and hasattr(value, "item")  # or NumPy's
        if is_tensor:
            batch[key] = np.array([value.item()])
        elif isinstance(value, np.ndarray | int | float):
            batch[key] = np.array([value])
    return batch


def _just_played(info: Info) -> Info:
    """A vector env's info of the period just played, which autoreset may put in `final_info`."""
    played = {key: value.copy() for key, value in info.items() if isinstance(value, np.ndarray)}
    for key, value in info.get("final_info", {}).items():
        if isinstance(value, np.ndarray):
            ended = info["_final_info"]
            played.setdefault(key, value.copy())[ended] = value[ended]
    return played


def _figures_of(info: object) -> dict[str, Floats]:
    """The numbers in a vector env's info, or in a list of infos; NaN for a sub-env without one."""
    figures: dict[str, Floats] = {}
    if isinstance(info, dict):
        played = _just_played(info)
        for key, values in played.items():
            if is_scalar(key, values):
                figures[key] = np.where(played.get(f"_{key}", True), values, np.nan)
    elif isinstance(info, list | tuple):
        for row, each in enumerate(info):
            for key, value in _as_batch(each).items():
                if is_scalar(key, value) and key not in _BOOKKEEPING:
                    figures.setdefault(key, np.full(len(info), np.nan))[row] = value[0]
    return figures


def _check_unchanged(name: str, outer: Floats, inner: Floats | None) -> None:
    """Warn if a wrapper gives a value of its own under a name that has a meaning already."""
    given = ~np.isnan(outer)
    is_same = inner is not None and inner.ndim == 1 and np.allclose(outer[given], inner[given])
    if given.any() and not is_same:
        remark(
            f"a wrapper sets info[{name!r}], but the result's {name} is the env's own; give the "
            "wrapper's figure another name to have it reported"
        )
