"""Playing seeded episodes through an env of any kind, as the user built it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from pinch_gym.envs.env import PinchEnv
from pinch_gym.envs.layers import Effect, class_name, effect_of, layers_of, sub_envs_of
from pinch_gym.envs.task import Info
from pinch_gym.support.arrays import Bools, Floats, Ints
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import remark

Period = tuple[Ints, Info, Floats]  # some sub-envs, their info and the innermost env's rewards
_LEARNING = {"_update_running_mean": False}  # of Gymnasium's normalising wrappers
_SB3_LEARNING = {"training": False, "norm_reward": False}  # of VecNormalize


class WrappedEnv:
    """A Gymnasium env or vector env, or an SB3 VecEnv, behind one batched interface.

    Periods are read from the innermost envs, since a wrapper may drop `info`, or play several
    periods in one step.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.subs = env, sub_envs_of(env)
        self._is_lone, self._is_sb3 = isinstance(env, gymnasium.Env), hasattr(env, "step_wait")
        if not self._is_sb3 and not isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv):
            raise InputError(f"as_given takes a Gymnasium env or an SB3 VecEnv, not {env!r:.60}")
        self._periods: list[Period] = []

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Note the periods played, and keep running statistics from learning on test episodes."""
        changes = [
            (sub.core, {"step": self._noting(sub.core, b)})
            for b, sub in enumerate(self.subs)
            if sub.row == 0
        ]
        for layer in layers_of(self.env):
            frozen = [each for each in (_LEARNING, _SB3_LEARNING) if set(each) <= set(vars(layer))]
            changes += [(layer, each) for each in frozen]
        saved = [{name: vars(at)[name] for name in new if name in vars(at)} for at, new in changes]
        try:
            for layer, new in changes:
                vars(layer).update(new)
            yield
        finally:
            for (layer, new), old in zip(changes, saved, strict=True):
                for name in new:
                    vars(layer).pop(name, None)
                vars(layer).update(old)

    def reset(self, seeds: Sequence[int]) -> Any:
        """The first observations. Spare sub-envs replay the last seed."""
        filled = [int(seeds[min(b, len(seeds) - 1)]) for b in range(len(self.subs))]
        if self._is_lone:
            return self._batched(self.env.reset(seed=filled[0])[0])
        if not self._is_sb3:
            return self.env.reset(seed=filled)[0]
        self.env.unwrapped._seeds = filled  # noqa: SLF001 - its `seed` takes only a run of seeds
        return self.env.reset()

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, list[Period]]:
        """The observations, the rewards, which sub-envs ended, and the periods that were played."""
        self._periods = []
        if self._is_sb3:
            observations, rewards, ended, _ = self.env.step(actions)
        elif self._is_lone:
            observation, reward, *endings, _ = self.env.step(self._unbatched(actions))
            observations, rewards, ended = self._batched(observation), [reward], [any(endings)]
        else:
            observations, rewards, terminated, truncated, _ = self.env.step(actions)
            ended = terminated | truncated
            if ended.any() and self.env.metadata.get("autoreset_mode") is AutoresetMode.DISABLED:
                observations, _ = self.env.reset(options={"reset_mask": ended.copy()})
        return observations, np.asarray(rewards, float), np.asarray(ended, bool), self._periods

    def _batched(self, observation: Any) -> Any:
        space = self.env.observation_space
        if isinstance(observation, np.ndarray):  # many a wrapper leaves the space as it was
            return observation[None]
        batch: Any = create_empty_array(space, 1)
        return concatenate(space, [observation], batch)

    def _unbatched(self, actions: Any) -> Any:
        space = self.env.action_space
        if isinstance(actions, dict | tuple) and space.shape is None:
            return next(iterate(gymnasium.vector.utils.batch_space(space, 1), actions))
        if np.shape(actions)[:1] != (1,):
            raise InputError(
                f"predict got a batch of one observation, so its actions must have a first axis of "
                f"length 1, not shape {np.shape(actions)}"
            )
        return actions[0]

    def _noting(self, core: Any, first: int) -> Any:
        step, is_lone = core.step, isinstance(core, PinchEnv)
        rows = first + np.arange(1 if is_lone else core.num_envs)

        def noted_step(action: Any) -> Any:
            result = step(action)
            info = _as_batch(result[4]) if is_lone else _just_played(result[4])
            self._periods.append((rows, info, np.array(result[1], float, ndmin=1)))
            return result

        return noted_step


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


def _name(layer: object) -> str:
    """MoveAction and SiteAction return a class of another name for a vector env."""
    return getattr(vars(layer).get("_restate"), "name", class_name(type(layer)))


def _as_batch(info: Info) -> Info:
    return {
        key: np.array([value])
        for key, value in info.items()
        if isinstance(value, np.ndarray | np.generic | int | float)
    }


def _just_played(info: Info) -> Info:
    """Same-step autoreset moves an episode's last period into `final_info`."""
    played = {key: value.copy() for key, value in info.items() if isinstance(value, np.ndarray)}
    for key, value in info.get("final_info", {}).items():
        played.setdefault(key, value.copy())[info["_final_info"]] = value[info["_final_info"]]
    return played
