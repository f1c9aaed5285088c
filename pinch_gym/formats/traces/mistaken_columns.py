"""Warnings for columns that were named by position, and seem to hold something else."""

import numpy as np

from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.arrays import Floats, Ints

_COMPARED_ROWS = 50_000
_LEAST_STEPS = 4
# Unevenness is the range of the middle 80 % of the steps, over the median step.
_EVEN = 0.1  # a clock's steps are at most this uneven
_MORE_UNEVEN_BY = 3
_NEARLY_ALWAYS = 0.98


def warn_if_time_is_a_position(request: Request, samples: Samples) -> None:
    """Warn if x or y behaves like a clock, and the time does not."""
    order = np.argsort(samples.owners, kind="stable")[:_COMPARED_ROWS]  # tracks in the file's order
    owners, values = samples.owners[order], samples.values[order]
    if np.count_nonzero(np.diff(owners) == 0) < _LEAST_STEPS:
        return
    with np.errstate(all="ignore"):  # absurd values are refused later, with their line
        for column, axis in enumerate("xy", 1):
            by_track = _is_better_clock(owners, values[:, column], values[:, 0])
            if by_track or _orders_the_file(samples, column):
                request.warn(
                    f"{axis} rises from row to row as a clock does, and the time does not; check "
                    f"that columns= (--columns) has not swapped the time with {axis}"
                )
                return


def _is_better_clock(owners: Ints, position: Floats, time: Floats) -> bool:
    """Whether the position always rises along the tracks, and more evenly than the time."""
    if _rising_share(owners, position) < _NEARLY_ALWAYS:
        return False
    position_unevenness, time_unevenness = _unevenness(owners, position), _unevenness(owners, time)
    if _rising_share(owners, time) < _NEARLY_ALWAYS:
        # Rows may be out of order, but then the sorted times are still the more even.
        return time_unevenness > max(position_unevenness, _EVEN)
    # Somebody who walks one way has two rising columns, and a pace that varies.
    clearly = time_unevenness > max(_MORE_UNEVEN_BY * position_unevenness, _EVEN)
    return position_unevenness <= _EVEN and clearly


def _orders_the_file(samples: Samples, column: int) -> bool:
    """Whether the rows of several tracks take turns, in the order of a position but not of time."""
    turns = np.count_nonzero(np.diff(samples.owners))
    if turns < 2 * len(samples.ids):
        return False
    position_steps, time_steps = np.diff(samples.values[:, [column, 0]], axis=0).T
    is_shared = (position_steps == 0).mean() > 1 / 4  # as an instant is by those seen in it
    rises = (position_steps >= 0).all() and position_steps.any()
    return bool(rises and is_shared and (time_steps < 0).mean() > 1 / 4)


def _rising_share(owners: Ints, values: Floats) -> float:
    return float((np.diff(values)[np.diff(owners) == 0] > 0).mean())


def _unevenness(owners: Ints, values: Floats) -> float:
    steps = np.diff(values[np.lexsort((values, owners))])[np.diff(owners) == 0]
    low, usual, high = np.quantile(steps, (0.1, 0.5, 0.9))
    return float((high - low) / usual) if usual else np.inf
