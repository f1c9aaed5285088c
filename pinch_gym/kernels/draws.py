"""Random numbers as pure functions of a key and an index, with SplitMix64's mixing.

No generator state exists, so a draw cannot depend on batch size, threads or earlier draws.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pinch_gym.kernels.compiler.jit import inline, kernel
from pinch_gym.kernels.simd.key_lanes import as_float, counting
from pinch_gym.support.arrays import Ints, Keys

Key: TypeAlias = Any  # a uint64, or one in each lane; the numbers drawn are then `Lanes` too

_STEP = 0x9E3779B97F4A7C15

# The independent streams under an episode's key.
MOVEMENT, BLOCKAGE, POSITION_NOISE, FADING, OBSTACLES = range(5)


@inline
def fork(key: Key, index: int) -> Key:
    """The key of substream `index`."""
    z = key + (np.uint64(index) + np.uint64(1)) * np.uint64(_STEP)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def fan(key: Key) -> Key:
    """A key for each lane: index m of lane i is index m + i of `key`."""
    return counting(key, np.uint64(_STEP))


@inline
def uniform(key: Key, index: int) -> float:
    """Number `index` of a stream, uniform on the open interval (0, 1)."""
    return (as_float(fork(key, index) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def uniform_pair(key: Key, index: int) -> tuple[float, float]:
    """Two independent uniform numbers of 32 bits, for the price of one."""
    bits = fork(key, index)
    high, low = as_float(bits >> np.uint64(32)), as_float(bits & np.uint64(0xFFFFFFFF))
    return (high + 0.5) * 2.0**-32, (low + 0.5) * 2.0**-32


@inline
def normal_pair(key: Key) -> tuple[float, float]:
    """Two independent standard normal numbers, by the Box–Muller transform."""
    radius, angle = math.sqrt(-2 * math.log(uniform(key, 0))), 2 * math.pi * uniform(key, 1)
    return radius * math.cos(angle), radius * math.sin(angle)


@kernel
def episode_keys(seeds: Keys, episodes: Ints) -> Keys:
    """The key of episode number episodes[i] after seeding with seeds[i]."""
    keys = np.empty(len(seeds), np.uint64)
    for i in range(len(seeds)):
        keys[i] = fork(fork(seeds[i], 0), episodes[i])
    return keys


@kernel
def stream_keys(keys: Keys, stream: int, index: int) -> Keys:
    """For each key, that of substream `index` of one of its streams."""
    forked = np.empty_like(keys)
    for i in range(len(keys)):
        forked[i] = fork(fork(keys[i], stream), index)
    return forked
