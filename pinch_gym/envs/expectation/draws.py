"""Random numbers for a Monte Carlo mean, by Latin hypercube sampling.

Of S samples of one number, exactly one falls into each of S equally likely intervals, and which one
is shuffled anew for every number. Each sample alone is an ordinary draw, so a mean stays unbiased.
"""

import enum
import functools
import math

import numpy as np

from pinch_gym.support.arrays import Complex, Floats, Keys

_EDGE = 2.0**-53  # keeps a uniform number inside the open interval (0, 1)
# Policies ask for the same small arrays in every period, so the latest are kept.
_MAX_KEPT_VALUES = 10_000
_KEPT_ARRAYS = 128


class Purpose(enum.IntEnum):
    """What random numbers decide. Each has its own stream, so one setting changes no other's."""

    BLOCKAGE = 0
    SHARED_BLOCKAGE = 1
    HELD_BLOCKAGE = 2
    FADING = 3
    ACTUATOR_ERROR = 4
    CSI_ERROR = 5
    POSITION_NOISE = 6
    OWN_CODE = 7


class Draws:
    """Makes arrays of shape (sets, samples, ...), whose sets are independent of one another.

    They come from NumPy's generator, and so share nothing with an env's draws, whatever the seed.
    """

    def __init__(self, seed: int, sets: int, samples: int) -> None:
        self.seed = seed
        self.sets = sets
        self.samples = samples

    def uniform(self, purpose: Purpose, *shape: int) -> Floats:
        """Numbers that are uniform on (0, 1)."""
        size = self.sets, self.samples, *shape
        if math.prod(size) > _MAX_KEPT_VALUES:
            return _latin_hypercube(self.seed, purpose, size)
        return _kept_hypercube(self.seed, purpose, size).copy()

    def keys(self) -> Keys:
        """Seeds for the random generators in a user's objects."""
        shape = self.sets, self.samples
        return _generator(self.seed, Purpose.OWN_CODE).integers(2**64, size=shape, dtype=np.uint64)

    def normal(self, purpose: Purpose, *shape: int) -> Floats:
        """Standard normal numbers."""
        from scipy.special import ndtri  # which is slow to import

        return np.asarray(ndtri(self.uniform(purpose, *shape)))

    def complex_normal(self, purpose: Purpose, *shape: int) -> Complex:
        """Draws of CN(0, 1)."""
        parts = self.normal(purpose, *shape, 2) * math.sqrt(0.5)
        return np.asarray(parts[..., 0] + 1j * parts[..., 1])

    def normal_between(self, purpose: Purpose, low: Floats, high: Floats) -> Floats:
        """Standard normal numbers, given that they lie between bounds of shape (B, 1, ...)."""
        from scipy.special import ndtr, ndtri

        uniform = self.uniform(purpose, *low.shape[2:])
        quantiles = ndtr(low) + uniform * (ndtr(high) - ndtr(low))
        return np.asarray(ndtri(quantiles).clip(low, high))


def _generator(seed: int, purpose: Purpose) -> np.random.Generator:
    return np.random.default_rng([purpose, seed])


def _latin_hypercube(seed: int, purpose: Purpose, size: tuple[int, ...]) -> Floats:
    """Uniform numbers that are stratified along axis 1."""
    rng = _generator(seed, purpose)
    samples = size[1]
    strata = np.arange(samples).reshape(samples, *[1] * len(size[2:]))
    ordered = (strata + rng.random(size)) / samples
    return np.asarray(rng.permuted(ordered, axis=1).clip(_EDGE, 1 - _EDGE))


_kept_hypercube = functools.lru_cache(_KEPT_ARRAYS)(_latin_hypercube)
