"""The places that coordinate descent tries for one antenna."""

import math
from typing import NamedTuple

from pinch_gym.kernels.compiler.jit import shared
from pinch_gym.kernels.moving import sites_before
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import SLACK_M

_FINEST_STEP_M = 1e-4  # resolves the phases of millimetre waves
_ZOOM = 8


class Grid(NamedTuple):
    """The options of coordinate descent: which places it tries, in which order, and how long.

    The grid of level 0 spans all that an antenna's bounds and neighbours leave to it. That of each
    further level is finer, and fills the gap between the antenna's two neighbours on the last.

    Attributes:
        places: The points of level 0.
        zooms: The further levels.
        zoom: How many times finer each level is than the one before.
        max_sweeps: The most turns that each antenna gets.
        least_gain: A sweep over all antennas that lowers the cost by no more than this is the last.
        coarse_to_fine: Whether all antennas converge on one level before any goes on to the next.
            Otherwise an antenna goes through all levels in each of its turns.
        until_settled: Whether to converge only when no antenna can move, in place of `least_gain`.
        local_step_m: If positive, level 0 too lies around the antenna, and has this step.
        least_move_gain: A move must lower the cost by more than this.
        least_move_steps: A place no further than this many steps from the antenna is not tried.
    """

    places: int
    zooms: int
    zoom: int
    max_sweeps: int
    least_gain: float = 0.0
    coarse_to_fine: bool = False
    until_settled: bool = False
    local_step_m: float = 0.0
    least_move_gain: float = 0.0
    least_move_steps: float = 1e-3


class Layout(NamedTuple):
    """Where the antennas of a waveguide may stand."""

    per_waveguide: int
    spacing_m: float
    sites_m: Floats  # empty if they may stand anywhere


def zooming_grid(span_m: float, places: int, max_sweeps: int = 3) -> Grid:
    """A grid over `span_m` that zooms in until it resolves the phases of millimetre waves."""
    step_m = span_m / (places - 1)
    zooms = math.ceil(math.log(max(step_m / _FINEST_STEP_M, 1), _ZOOM))
    return Grid(places, zooms, _ZOOM, max_sweeps, least_gain=1e-4)


def halving_steps(step_m: float, levels: int) -> Grid:
    """A compass search: each antenna tries a step to either side, and then the step is halved."""
    return Grid(
        places=3,
        zooms=levels - 1,
        zoom=2,
        max_sweeps=levels,
        least_gain=math.inf,
        coarse_to_fine=True,
        local_step_m=step_m,
        least_move_steps=1e-12,
    )


@shared
def max_places(grid: Grid, layout: Layout) -> int:
    """The most places that are ever listed at once."""
    return max(grid.places, 2 * grid.zoom, len(layout.sites_m))


@shared
def free_interval_m(
    x_m: Floats, antenna: int, low_m: float, high_m: float, layout: Layout
) -> tuple[float, float]:
    """What its bounds and its neighbours on the waveguide leave to an antenna."""
    if antenna % layout.per_waveguide:
        low_m = max(low_m, x_m[antenna - 1] + layout.spacing_m)
    if (antenna + 1) % layout.per_waveguide:
        high_m = min(high_m, x_m[antenna + 1] - layout.spacing_m)
    return min(low_m, x_m[antenna]), max(high_m, x_m[antenna])


@shared
def list_grid_points(
    current_m: float, low_m: float, high_m: float, grid: Grid, level: int, places_m: Floats
) -> int:
    """Put a level's points for an antenna at `current_m` into `places_m`, and count them."""
    # Where Python runs this, its own floats are several times faster than NumPy's scalars.
    current_m, low_m, high_m = float(current_m), float(low_m), float(high_m)
    is_local = grid.local_step_m > 0
    coarse_step_m = grid.local_step_m if is_local else (high_m - low_m) / (grid.places - 1)
    step_m = coarse_step_m / float(grid.zoom) ** level
    if level > 0 or is_local:
        first_m = current_m - (grid.zoom - 1) * step_m
        num_points = 2 * grid.zoom - 1
    else:
        first_m = low_m
        num_points = grid.places
    least_move_m = step_m * grid.least_move_steps
    count = 0
    for point in range(num_points):
        place_m = first_m + point * step_m
        if place_m < low_m:
            place_m = low_m
        if place_m > high_m:
            place_m = high_m
        if abs(place_m - current_m) > least_move_m:
            places_m[count] = place_m
            count += 1
    return count


@shared
def list_free_sites(
    x_m: Floats, antenna: int, low_m: float, high_m: float, layout: Layout, places_m: Floats
) -> int:
    """Put the interval's sites that no antenna holds into `places_m`, and count them."""
    previous_m = x_m[antenna - 1] if antenna % layout.per_waveguide else math.nan
    next_m = x_m[antenna + 1] if (antenna + 1) % layout.per_waveguide else math.nan
    first = sites_before(layout.sites_m, low_m - SLACK_M)
    end = sites_before(layout.sites_m, high_m + SLACK_M)
    count = 0
    for site_m in layout.sites_m[first:end]:
        if site_m != x_m[antenna] and site_m != previous_m and site_m != next_m:
            places_m[count] = site_m
            count += 1
    return count
