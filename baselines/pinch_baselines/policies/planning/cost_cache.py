"""A cache of one period's costs along one antenna's grid, for a placement of the other antennas.

Coordinate descent meets the same placement of the others again and again: in later sweeps, and from
other starts. Each period has its own entries, of which a new one replaces the oldest.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.compiler.jit import inline, pasted
from pinch_gym.kernels.simd.buffers import StridedBuffer, new_buffer
from pinch_gym.kernels.simd.lanes import LANES
from pinch_gym.support.arrays import Floats, Ints

_MAX_VALUES = 1_000_000  # roughly, in the whole cache: 8 MB
_MAX_ENTRIES_PER_PERIOD = 64  # they are searched one by one


class CostCache(NamedTuple):
    """The entries of all periods, with a row for each in `keys_m`, `costs` and `is_exact`."""

    entries_per_period: int
    entries_made: Ints  # (periods,), including those that have been replaced
    selected: Ints  # (periods,), the row that `select_entry` last chose
    keys_m: StridedBuffer  # (rows, antennas): the placement, with NaN for the antenna that moves
    costs: StridedBuffer  # (rows, grid points): log f, or a lower bound on it
    is_exact: StridedBuffer  # (rows, grid points): 1 where the cost is log f itself, else 0


@pasted
def new_cost_cache(num_antennas: int, periods: int, max_points: int) -> CostCache:
    """Allocate a cache. It is empty once `entries_made` is set to 0."""
    values_per_entry = 2 * max_points + num_antennas
    entries = min(_MAX_VALUES // (periods * values_per_entry) + 1, _MAX_ENTRIES_PER_PERIOD)
    rows = periods * entries
    padded_points = max_points + 2 * LANES  # vector stores run past the last point
    return CostCache(
        entries_per_period=entries,
        entries_made=np.empty(periods, np.int64),
        selected=np.empty(periods, np.int64),
        keys_m=new_buffer((rows, num_antennas)),
        costs=new_buffer((rows, padded_points)),
        is_exact=new_buffer((rows, padded_points)),
    )


@inline
def select_entry(cache: CostCache, t: int, x_m: Floats, n: int) -> bool:
    """Select period t's entry for antenna n among the others at `x_m`, making it if need be.

    Returns whether it was there already. If not, the caller must fill in its costs.
    """
    first_row = t * cache.entries_per_period
    for row in range(first_row, first_row + min(cache.entries_made[t], cache.entries_per_period)):
        if not math.isnan(cache.keys_m[row, n]):  # another antenna's entry
            continue
        matches = True
        for other in range(len(x_m)):
            matches &= other == n or cache.keys_m[row, other] == x_m[other]
        if matches:
            cache.selected[t] = row
            return True

    row = first_row + cache.entries_made[t] % cache.entries_per_period
    cache.selected[t] = row
    cache.entries_made[t] += 1
    for other in range(len(x_m)):
        cache.keys_m[row, other] = x_m[other]
    cache.keys_m[row, n] = math.nan
    return False
