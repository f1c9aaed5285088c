"""Normalising and stacking an env's observations, so that an agent sees them as in training."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinch_agents.runs.normalisation import (
    Normalisation,
    Observation,
    Values,
    joined,
    observation_normalisers,
    parts_of,
)
from pinch_agents.runs.wrappers import Wrapper, describe_wrappers
from pinch_gym import InputError
from pinch_gym.envs.beliefs import read_episode_start
from pinch_gym.support.checks import warn_caller

Frames = dict[str, Values]  # the stacked observations, as `parts_of` gives them


class Preprocessing:
    """Stands in for the outermost observation wrappers of a training: a normaliser, then a stack.

    What the env's own wrappers do is not done again. If they normalise by other statistics than
    the training's, that is undone first.

    Attributes:
        normalisation: The training's, if it is reproduced here.
        frames: The number of observations that the agent sees at once.
        needed: The training's other wrappers, which the env must have itself.
        present: The env's other wrappers.
    """

    def __init__(self, trained: Sequence[Wrapper], env: object | None = None) -> None:
        self.needed = list(trained)
        stack = _take_outermost(self.needed, _stacks)
        normaliser = _take_outermost(self.needed, _has_statistics)
        self.frames = stack.frames if stack else 1
        self.normalisation = normaliser.normalisation if normaliser else None

        self.present = [] if env is None else describe_wrappers(env)
        self._env_frames = 1
        if stack and self._has_spare(_stacks):
            env_stack = _take_outermost(self.present, _stacks)
            if env_stack:
                self._env_frames = env_stack.frames
        self._env_normalisers: Sequence[object] = ()
        has_spare = normaliser and self._has_spare(lambda each: each.normalises)
        if has_spare and _take_outermost(self.present, _has_statistics):
            self._env_normalisers = observation_normalisers(env)[-1]
        self._warned_of_clipping = False

    @property
    def env_preprocesses(self) -> bool:
        """Whether the env's own wrappers do any of this work."""
        return self._env_frames > 1 or bool(self._env_normalisers)

    def shape_for(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that it makes of observations of this shape."""
        if not shape:
            return shape
        return (*shape[:-1], shape[-1] // self._env_frames * self.frames)

    def __call__(
        self, observation: Observation, earlier: Frames | None, episode_start: ArrayLike | None
    ) -> tuple[Observation, Frames | None]:
        """The observation for the network, and the `earlier` of the next call."""
        in_env = self._normalisations_in_env()
        wanted = self.normalisation
        is_normalised = wanted is None or (bool(in_env) and all(map(wanted.equals, in_env)))
        if is_normalised and self._env_frames == self.frames:
            return observation, parts_of(observation) if self.frames > 1 else None
        if self._env_frames > 1:
            observation = _newest_frame(observation, self._env_frames)
        if wanted is not None and not is_normalised:
            observation = self._renormalised(observation, in_env, wanted)
        if self.frames == 1:
            return observation, None
        frames = {
            key: _pushed(newest, (earlier or {}).get(key), self.frames, episode_start)
            for key, newest in parts_of(observation).items()
        }
        return joined(frames), frames

    def _has_spare(self, is_of_kind: Callable[[Wrapper], bool]) -> bool:
        """Whether the env has more wrappers of a kind than it needs further inside."""
        return sum(map(is_of_kind, self.present)) > sum(map(is_of_kind, self.needed))

    def _normalisations_in_env(self) -> list[Normalisation]:
        """The env's normalisation, or each sub-env's. They are read anew, as they may change."""
        distinct = {id(each): each for each in self._env_normalisers}
        return [Normalisation.of([each]) for each in distinct.values()]

    def _renormalised(
        self, observation: Observation, in_env: list[Normalisation], wanted: Normalisation
    ) -> Observation:
        """Undo the env's normalisations, and apply the training's."""
        if not in_env:
            return wanted.apply(observation)
        result = wanted.apply(_undone(observation, in_env))
        given = parts_of(observation)
        made = parts_of(result)
        for key in wanted.moments:
            lost = (np.abs(given[key]) >= in_env[0].clip) & (np.abs(made[key]) < wanted.clip)
            if lost.any() and not self._warned_of_clipping:
                self._warned_of_clipping = True
                warn_caller(
                    "the env's VecNormalize has other statistics than the agent's training, and "
                    "clips values that the agent saw unclipped; give the env without it"
                )
        return result


def _stacks(wrapper: Wrapper) -> bool:
    return wrapper.frames > 1


def _has_statistics(wrapper: Wrapper) -> bool:
    return wrapper.normalisation is not None


def _take_outermost(
    wrappers: list[Wrapper], is_of_kind: Callable[[Wrapper], bool]
) -> Wrapper | None:
    """Remove and return the last wrapper that changes observations, if it is of that kind."""
    candidates = [each for each in wrappers if each.changes_observations]
    if not candidates or not is_of_kind(candidates[-1]):
        return None
    wrappers.remove(candidates[-1])
    return candidates[-1]


def _undone(observation: Observation, normalisations: list[Normalisation]) -> Observation:
    """Undo one normalisation in all rows, or each sub-env's own in its row."""
    if len(normalisations) == 1:
        return normalisations[0].undo(observation)
    parts = parts_of(observation)
    if any(len(each) != len(normalisations) for each in parts.values()):
        raise InputError(
            f"each of this env's {len(normalisations)} sub-envs normalises in its own way, so the "
            "agent needs an observation of each; load it for the env that you step"
        )
    rows = [
        parts_of(normalisation.undo(joined({key: each[b] for key, each in parts.items()})))
        for b, normalisation in enumerate(normalisations)
    ]
    return joined({key: np.stack([row[key] for row in rows]) for key in parts})


def _newest_frame(observation: Observation, frames: int) -> Observation:
    parts = parts_of(observation)
    return joined({key: np.split(each, frames, axis=-1)[-1] for key, each in parts.items()})


def _pushed(
    newest: Values, earlier: Values | None, frames: int, episode_start: ArrayLike | None
) -> Values:
    """Append a frame and drop the oldest. As in `VecFrameStack`, an episode starts with zeros."""
    size = newest.shape[-1]
    stacked = np.zeros((*newest.shape[:-1], size * frames), newest.dtype)
    if earlier is not None and earlier.shape == stacked.shape:
        stacked[..., :-size] = earlier[..., size:]
        starts = read_episode_start(episode_start).reshape(-1)
        if starts.all():
            stacked[...] = 0
        elif starts.any():
            stacked[starts] = 0
    stacked[..., -size:] = newest
    return stacked
