"""The drops that an objective averages over."""

import dataclasses
import functools

import numpy as np

from pinch_gym.support.arrays import Floats, Ints, Numbers


@dataclasses.dataclass(frozen=True, kw_only=True)
class Samples:
    """For each of B rows, J drops that follow each other in a `Problem`.

    The drops may be samples of the future. A candidate then holds the antennas' targets, and in
    each drop they stand as near to those as they can have come.

    Attributes:
        first_drops: The number of each row's first drop, shape (B,).
        weights: Each drop's weight in the cost, shape (J,).
        periods_ahead: How long after the coming period each drop lies, shape (J,).
        travels_m: How far an antenna can have moved by each drop, shape (J,). May be infinite.
        origins_m: Where the antennas set out from, shape (B, N·K).
    """

    first_drops: Ints
    weights: Floats
    periods_ahead: Numbers
    travels_m: Floats
    origins_m: Floats


@functools.lru_cache(maxsize=8)  # policies ask for the same in every period
def one_drop_per_row(num_drops: int, num_antennas: int) -> Samples:
    """Row b is scored on drop b, with the antennas at their targets."""
    return _in_coming_period(np.arange(num_drops, dtype=np.int64), 1, num_antennas)


def mean_of_all_drops(num_drops: int, num_antennas: int) -> Samples:
    """A single row is scored on all drops alike, with the antennas at their targets."""
    return _in_coming_period(np.zeros(1, np.int64), num_drops, num_antennas)


def _in_coming_period(first_drops: Ints, drops_per_row: int, num_antennas: int) -> Samples:
    return Samples(
        first_drops=first_drops,
        weights=np.array([1 / drops_per_row] * drops_per_row),
        periods_ahead=np.zeros(drops_per_row),
        travels_m=np.array([np.inf] * drops_per_row),
        origins_m=np.zeros((len(first_drops), num_antennas)),
    )
