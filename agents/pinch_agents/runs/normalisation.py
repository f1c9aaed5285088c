"""The running statistics of `VecNormalize` and of Gymnasium's normalising wrappers."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from pinch_gym.envs.layers import wrappers_of
from pinch_gym.support.arrays import Floats

Values = NDArray[np.floating]
Observation = Values | dict[str, Values]
WHOLE = ""  # the key of an observation that is one array, and no dict


class RunningMeanStd(Protocol):
    """As both Gymnasium and Stable-Baselines3 define it."""

    mean: Floats
    var: Floats
    count: float


@dataclasses.dataclass(frozen=True, eq=False)
class Moments:
    """The mean and the variance of `count` samples."""

    mean: Floats
    var: Floats
    count: float

    @classmethod
    def pooled(cls, running: Sequence[RunningMeanStd]) -> Self:
        """The moments of all the samples of several sub-envs, with the count of an average one."""
        distinct = list({id(each): each for each in running}.values())
        first = distinct[0]
        if all(_are_equal(each, first) for each in distinct):
            return cls(np.array(first.mean), np.array(first.var), float(first.count))
        counts = [each.count for each in distinct]
        mean = np.average([each.mean for each in distinct], axis=0, weights=counts)
        squares = [each.var + (each.mean - mean) ** 2 for each in distinct]
        return cls(mean, np.average(squares, axis=0, weights=counts), float(np.mean(counts)))

    def write_to(self, running: RunningMeanStd) -> None:
        running.mean = self.mean.copy()
        running.var = self.var.copy()
        running.count = self.count


@dataclasses.dataclass(frozen=True, eq=False)
class Normalisation:
    """clip((observation − mean) / √(var + epsilon), ±clip), for the keys that have `moments`."""

    moments: dict[str, Moments]
    epsilon: float
    clip: float

    @classmethod
    def of(cls, wrappers: Sequence[object]) -> Self:
        """The normalisation that a wrapper now applies, pooled over several sub-envs."""
        running = [running_statistics(each) for each in wrappers]
        moments = {key: Moments.pooled([each[key] for each in running]) for key in running[0]}
        held = vars(wrappers[0])
        return cls(moments, float(held["epsilon"]), float(held.get("clip_obs", np.inf)))

    @property
    def count(self) -> float:
        return min(each.count for each in self.moments.values())

    def equals(self, other: Self) -> bool:
        if (self.epsilon, self.clip) != (other.epsilon, other.clip):
            return False
        if self.moments.keys() != other.moments.keys():
            return False
        return all(_are_equal(each, other.moments[key]) for key, each in self.moments.items())

    def std(self, key: str) -> Floats:
        return np.sqrt(self.moments[key].var + self.epsilon)

    def apply(self, observation: Observation) -> Observation:
        def normalised(key: str, values: Values) -> Values:
            return np.clip((values - self.moments[key].mean) / self.std(key), -self.clip, self.clip)

        return self._mapped(normalised, observation)

    def undo(self, observation: Observation) -> Observation:
        """The inverse of `apply`, but for what it clipped."""

        def original(key: str, values: Values) -> Values:
            return values * self.std(key) + self.moments[key].mean

        return self._mapped(original, observation)

    def _mapped(
        self, function: Callable[[str, Values], Values], observation: Observation
    ) -> Observation:
        parts = parts_of(observation)
        for key in self.moments:
            parts[key] = function(key, parts[key]).astype(np.float32)
        return joined(parts)


def parts_of(observation: Observation) -> dict[str, Values]:
    """The arrays of an observation by their keys, so that one code serves arrays and dicts."""
    if isinstance(observation, Mapping):
        return {key: np.asarray(each) for key, each in observation.items()}
    return {WHOLE: np.asarray(observation)}


def joined(parts: dict[str, Values]) -> Observation:
    """The inverse of `parts_of`."""
    return parts.get(WHOLE, parts)


def running_statistics(wrapper: object) -> dict[str, RunningMeanStd]:
    """The statistics by which a wrapper normalises observations, by key; none for others."""
    held = vars(wrapper)
    if "obs_rms" not in held or "epsilon" not in held or not held.get("norm_obs", True):
        return {}
    running = held["obs_rms"]
    return dict(running) if isinstance(running, Mapping) else {WHOLE: running}


def observation_normalisers(env: object) -> list[Sequence[object]]:
    """The wrappers that normalise observations, from the inside out.

    Each entry holds that wrapper of every innermost env, so they may all be one object.
    """
    found = [[each for each in around if running_statistics(each)] for around in wrappers_of(env)]
    if len({len(each) for each in found}) > 1:  # the first stands for sub-envs that differ
        found = found[:1]
    return list(zip(*found, strict=True))


def return_statistics(env: object) -> list[Sequence[RunningMeanStd]]:
    """The statistics that scale rewards, laid out like `observation_normalisers`."""
    names = "ret_rms", "return_rms"  # of VecNormalize and of NormalizeReward
    found = [
        [vars(each)[name] for each in around for name in names if name in vars(each)]
        for around in wrappers_of(env)
    ]
    return list(zip(*found, strict=False))


def _are_equal(first: RunningMeanStd | Moments, second: RunningMeanStd | Moments) -> bool:
    return np.array_equal(first.mean, second.mean) and np.array_equal(first.var, second.var)
