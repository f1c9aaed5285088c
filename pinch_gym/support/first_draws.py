"""The first number of many of NumPy's default generators, without making each of them.

It is the faster twin of `np.random.default_rng([key, salt]).random()`, which takes 20 µs, and so
follows NumPy's `SeedSequence` and the PCG64 generator (O'Neill, 2014). NumPy keeps both stable.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pinch_gym.support.arrays import Floats, Keys, Numbers

_Words = NDArray[np.uint32]
_Wide = tuple[Numbers, Numbers]  # the high and the low half of numbers of 128 bits

_POOL_WORDS = 4
_STATE_WORDS = 8
# Each is the first factor of a hash, and what that factor is multiplied by for each word.
_ENTROPY_HASH = 0x43B0D7E5, 0x931E8875
_STATE_HASH = 0x8B51F9DD, 0x58F38DED
_MIX_FACTORS = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)
_PCG_MULTIPLIER = 0x2360ED051FC65DA4, 0x4385DF649FCCF645
_LOW_WORD = 0xFFFFFFFF


def first_uniform(keys: Keys, salt: int) -> Floats:
    """Return `default_rng([key, salt]).random()` for each key. `salt` has at most 32 bits."""
    low, high = keys.astype(np.uint32), (keys >> np.uint64(32)).astype(np.uint32)
    is_short = high == 0  # such a key takes one word, and the salt moves up
    salts = np.full_like(low, salt)
    entropy = [low, np.where(is_short, salts, high), salts * ~is_short, np.zeros_like(low)]
    words = np.stack(_seed_words(entropy), axis=1).astype(np.uint64)
    return _first_of_pcg64(*(words[:, 0::2] | (words[:, 1::2] << 32)).T)


def _seed_words(entropy: list[_Words]) -> list[_Words]:
    """Mix four words of entropy into a pool, and stretch that to a generator's seed."""
    hashed = _hash(*_ENTROPY_HASH)
    pool = [hashed(word) for word in entropy]
    for source in range(_POOL_WORDS):
        for target in range(_POOL_WORDS):
            if source != target:
                mixed = _MIX_FACTORS[0] * pool[target] - _MIX_FACTORS[1] * hashed(pool[source])
                pool[target] = mixed ^ (mixed >> 16)
    hashed = _hash(*_STATE_HASH)
    return [hashed(pool[index % _POOL_WORDS]) for index in range(_STATE_WORDS)]


def _hash(factor: int, growth: int) -> Callable[[_Words], _Words]:
    """Return a hash of words whose factor changes with each call."""

    def hashed(words: _Words) -> _Words:
        nonlocal factor
        before = np.uint32(factor)
        factor = factor * growth % 2**32
        product = (words ^ before) * np.uint32(factor)
        return np.asarray(product ^ (product >> 16))

    return hashed


def _first_of_pcg64(seed_high: Keys, seed_low: Keys, stream_high: Keys, stream_low: Keys) -> Floats:
    increment = stream_high << 1 | stream_low >> 63, stream_low << 1 | 1
    state = _sum(increment, (seed_high, seed_low))
    for _ in range(2):  # one step ends the seeding, and one makes the draw
        state = _sum(_times_multiplier(state), increment)
    high, low = state
    folded = high ^ low
    rotation = high >> 58
    bits = folded >> rotation | folded << (64 - rotation) % 64
    return np.asarray((bits >> 11) / 2**53)


def _sum(first: _Wide, second: _Wide) -> _Wide:
    low = first[1] + second[1]
    carry = low < first[1]
    return first[0] + second[0] + carry, low


def _times_multiplier(value: _Wide) -> _Wide:
    high, low = value
    factor_high, factor_low = _PCG_MULTIPLIER
    # The upper 64 bits of low × factor_low, by long multiplication in words of 32 bits.
    lower = (low & _LOW_WORD) * (factor_low & _LOW_WORD)
    first_middle = (low >> 32) * (factor_low & _LOW_WORD) + (lower >> 32)
    second_middle = (low & _LOW_WORD) * (factor_low >> 32) + (first_middle & _LOW_WORD)
    upper = (low >> 32) * (factor_low >> 32) + (first_middle >> 32) + (second_middle >> 32)
    return upper + high * factor_low + low * factor_high, low * factor_low
