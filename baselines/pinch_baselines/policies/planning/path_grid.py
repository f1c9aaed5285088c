"""The grid along a waveguide on which `mpc` plans one antenna's path.

The grid passes through the antenna's present position, and a period's travel is a whole number of
its steps. It covers only what the antenna can reach within the horizon.
"""

import math
from typing import NamedTuple

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.workspace import HIGH_X, LOW_X, Workspace

_MIN_POINTS_PER_WAVEGUIDE = 80  # the first step is refined off the grid, so this can be coarse
_MIN_STEPS_PER_PERIOD = 2  # so that an antenna can also move at half speed


class PathGrid(NamedTuple):
    """Evenly spaced points, numbered from 0. The outermost are clipped to the waveguide's ends."""

    origin_m: float  # the antenna's present position
    origin: int  # the point there
    size: int  # the number of points
    step_m: float
    steps_per_period: int  # the speed limit
    low_m: float  # the ends of the waveguide
    high_m: float


@inline
def grid_shape(params: ChannelParams, periods: int) -> tuple[int, int]:
    """Return the steps that an antenna can take in a period, and the largest size of its grid."""
    steps_per_period = math.ceil(params.reach_m * _MIN_POINTS_PER_WAVEGUIDE / params.length_m)
    steps_per_period = max(_MIN_STEPS_PER_PERIOD, steps_per_period)
    steps_in_waveguide = math.ceil(params.length_m * steps_per_period / params.reach_m)
    steps = min(2 * steps_per_period * periods, steps_in_waveguide)
    return steps_per_period, steps + 3  # the origin, and a partial step at each end


@inline
def make_grid(
    antenna: int, origin_m: float, work: Workspace, steps_per_period: int, periods: int
) -> PathGrid:
    """Lay out the grid of an antenna that stands at `origin_m`."""
    low_m, high_m = work.rows[LOW_X, antenna], work.rows[HIGH_X, antenna]
    step_m = work.params.reach_m / steps_per_period
    max_steps = steps_per_period * periods
    points_before = math.ceil(min((origin_m - low_m) / step_m, max_steps))
    points_after = math.ceil(min((high_m - origin_m) / step_m, max_steps))
    size = points_before + 1 + points_after
    return PathGrid(origin_m, points_before, size, step_m, steps_per_period, low_m, high_m)


@inline
def position_m(grid: PathGrid, point: int) -> float:
    """Return a point's x on the waveguide."""
    x_m = grid.origin_m + (point - grid.origin) * grid.step_m
    return min(max(x_m, grid.low_m), grid.high_m)


@inline
def reachable(grid: PathGrid, lowest: int, highest: int, periods: int) -> tuple[int, int]:
    """Return the range (start, stop) of the points within `periods` of `lowest` to `highest`."""
    steps = grid.steps_per_period * periods
    return max(lowest - steps, 0), min(highest + steps + 1, grid.size)
