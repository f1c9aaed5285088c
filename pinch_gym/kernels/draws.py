"""Counter-based random numbers: pure functions of a key and an index, with SplitMix64's mixing.

No generator state exists, so a draw cannot depend on batch size, threads or earlier draws. A `Key`
gives floats, and `KeyLanes` give `Lanes`.
"""

import math
from typing import TypeAlias, TypeVar, overload

import numpy as np

from pinch_gym.kernels.compiler.jit import inline, kernel
from pinch_gym.kernels.simd.key_lanes import KeyLanes, as_float, counting
from pinch_gym.kernels.simd.lanes import Lanes
from pinch_gym.support.arrays import Complex, Ints, Keys

Key: TypeAlias = np.uint64
_KeyOrLanes = TypeVar("_KeyOrLanes", Key, KeyLanes)

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_INCREMENT = 0x9E3779B97F4A7C15
_FIRST_MULTIPLIER = 0xBF58476D1CE4E5B9
_SECOND_MULTIPLIER = 0x94D049BB133111EB

# The independent streams under an episode's key. Renumbering them would change every episode.
MOVEMENT = 0
BLOCKAGE = 1
POSITION_NOISE = 2
FADING = 3
OBSTACLES = 4
ACTUATOR_ERROR = 5
CSI_ERROR = 6


@inline
def fork(key: _KeyOrLanes, index: int) -> _KeyOrLanes:
    """Return the key of substream `index`."""
    bits = key + (np.uint64(index) + np.uint64(1)) * np.uint64(_INCREMENT)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(_FIRST_MULTIPLIER)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(_SECOND_MULTIPLIER)
    return bits ^ (bits >> np.uint64(31))


@inline
def lane_keys(key: Key) -> KeyLanes:
    """Return a key for each lane, so that index m of lane i is index m + i of `key`."""
    return counting(key, np.uint64(_INCREMENT))


@overload
def uniform(key: Key, index: int) -> float: ...
@overload
def uniform(key: KeyLanes, index: int) -> Lanes: ...
@inline
def uniform(key: _KeyOrLanes, index: int) -> float | Lanes:
    """Return number `index` of a stream, uniform on the open interval (0, 1)."""
    top_52_bits = fork(key, index) >> np.uint64(12)
    return (as_float(top_52_bits) + 0.5) * 2.0**-52


@inline
def uniform_pair(keys: KeyLanes, index: int) -> tuple[Lanes, Lanes]:
    """Return two independent uniform numbers of 32 bits in each lane, for the price of one."""
    bits = fork(keys, index)
    high = as_float(bits >> np.uint64(32))
    low = as_float(bits & np.uint64(0xFFFFFFFF))
    return (high + 0.5) * 2.0**-32, (low + 0.5) * 2.0**-32


@inline
def normal_pair(key: Key) -> tuple[float, float]:
    """Return two independent standard normal numbers, by the Box–Muller transform."""
    radius = math.sqrt(-2 * math.log(uniform(key, 0)))
    angle = 2 * math.pi * uniform(key, 1)
    return radius * math.cos(angle), radius * math.sin(angle)


@kernel
def episode_keys(seeds: Keys, episodes: Ints) -> Keys:
    """Return the key of episode number episodes[i] after seeding with seeds[i]."""
    keys = np.empty(len(seeds), np.uint64)
    for i in range(len(seeds)):
        keys[i] = fork(fork(seeds[i], 0), episodes[i])
    return keys


@kernel
def stream_keys(keys: Keys, stream: int, index: int) -> Keys:
    """For each key, return that of substream `index` of one of its streams."""
    forked = np.empty_like(keys)
    for i in range(len(keys)):
        forked[i] = fork(fork(keys[i], stream), index)
    return forked


@kernel
def complex_normals(keys: Keys, stream: int, periods: Ints, count: int) -> Complex:
    """For each key, return `count` draws of CN(0, 1) from a stream in that key's period."""
    draws = np.empty((len(keys), count), np.complex128)
    for i in range(len(keys)):
        period_key = fork(fork(keys[i], stream), periods[i])
        for index in range(count):
            real, imag = normal_pair(fork(period_key, index))
            draws[i, index] = complex(real, imag) * math.sqrt(0.5)
    return draws
