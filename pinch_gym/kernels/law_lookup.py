"""Reading a LoS law from the table that `law_table.py` makes.

The compiled twin of `physics.los_probability`, for every law but the paper's.
"""

import math

import numpy as np

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.simd.gather import gather
from pinch_gym.kernels.simd.lane_math import nearest_whole
from pinch_gym.kernels.simd.lanes import LANES, load, maximum, minimum, sqrt, store, total
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import (
    HORIZONTAL_DISTANCE,
    LOS_DECAY,
    LOS_EXPONENT,
    NEEDS_FILLING,
    PIECE_DERIVATIVE,
    PIECE_EXPONENT,
    WAVEGUIDE_Y,
    Tables,
    Workspace,
)
from pinch_gym.support.arrays import Floats

CELLS = 1024  # equal intervals of the horizontal distance
RIPPLE = 1e-9  # a rise in log p that is smaller than this is rounding

# Columns of a piece.
START_M = 0
END_M = 1
PER_M = 2  # 1/(END_M − START_M)
CUBIC = 3  # the first of four coefficients, in rising powers

_BOUND_MARGIN = 3 * RIPPLE  # keeps a lower bound valid despite peaks too small to be listed
_MIN_DISTANCE_M = 1e-12  # avoids 0/0 right under an antenna


@extension
def fill_tabulated_law(work: Workspace, low_m: Floats, high_m: Floats, m: int, exact: bool) -> None:
    """Fill LOS_EXPONENT and LOS_DECAY. Unless `exact`, the exponent is the least over the box."""
    tables = work.extras.tables
    links = work.links
    cells_per_m = CELLS / tables.pieces[len(tables.pieces) - 1, END_M]
    for a in range(len(low_m)):  # a loop of its own, so that the slow square roots overlap
        if work.antennas[NEEDS_FILLING, a]:
            user_x_m = load(work.users, (X, m))
            across_m = work.rows[WAVEGUIDE_Y, a] - load(work.users, (Y, m))
            along_m = minimum(maximum(user_x_m, low_m[a]), high_m[a]) - user_x_m
            store(links, (HORIZONTAL_DISTANCE, a, m), sqrt(along_m * along_m + across_m * across_m))
    for a in range(len(low_m)):
        if not work.antennas[NEEDS_FILLING, a]:
            continue
        r_m = load(links, (HORIZONTAL_DISTANCE, a, m))
        cell = minimum(nearest_whole(r_m * cells_per_m - 0.5), CELLS - 1.0)
        t = r_m * cells_per_m - cell
        c0, c1, c2, c3 = gather(tables.cells, cell)
        derivative = (c1 + t * (2.0 * c2 + t * 3.0 * c3)) * cells_per_m
        exponent = c0 + t * (c1 + t * (c2 + t * c3))

        in_split_cell = work.params.finest_m > 0 and math.isnan(total(exponent))
        may_hold_peak = not exact and len(tables.peaks) > 0
        if in_split_cell or may_hold_peak:
            _read_pieces(work, a, low_m[a], high_m[a], m, may_hold_peak)
            exponent = load(links, (PIECE_EXPONENT, a, m))
            derivative = load(links, (PIECE_DERIVATIVE, a, m))
        margin = 0.0 if exact else _BOUND_MARGIN
        store(links, (LOS_EXPONENT, a, m), maximum(exponent - margin, 0.0))
        store(links, (LOS_DECAY, a, m), derivative / (maximum(r_m, _MIN_DISTANCE_M) * 2.0))


@inline
def _read_pieces(
    work: Workspace, a: int, low_m: float, high_m: float, m: int, may_hold_peak: bool
) -> None:
    """Fill PIECE_EXPONENT and PIECE_DERIVATIVE, by a search for each user's piece."""
    tables = work.extras.tables
    cells_per_m = CELLS / tables.pieces[len(tables.pieces) - 1, END_M]
    for user in range(m, m + LANES):
        near_m = work.links[HORIZONTAL_DISTANCE, a, user]
        exponent, derivative = look_up(tables, cells_per_m, near_m)
        if may_hold_peak:
            along_m = max(work.users[X, user] - low_m, high_m - work.users[X, user])
            far_m = math.hypot(along_m, work.rows[WAVEGUIDE_Y, a] - work.users[Y, user])
            exponent = _least_exponent(tables, cells_per_m, near_m, far_m)
        work.links[PIECE_EXPONENT, a, user] = exponent
        work.links[PIECE_DERIVATIVE, a, user] = derivative


@inline
def look_up(tables: Tables, cells_per_m: float, r_m: float) -> tuple[float, float]:
    """Return −log p at the horizontal distance r, and its derivative in r."""
    pieces = tables.pieces
    piece = tables.first_pieces[np.uint64(min(r_m * cells_per_m, CELLS - 1.0))]
    while r_m >= pieces[piece, END_M] and piece + 1 < len(pieces):
        piece += 1
    t = (r_m - pieces[piece, START_M]) * pieces[piece, PER_M]
    c0 = pieces[piece, CUBIC]
    c1 = pieces[piece, CUBIC + 1]
    c2 = pieces[piece, CUBIC + 2]
    c3 = pieces[piece, CUBIC + 3]
    derivative = (c1 + t * (2 * c2 + t * 3 * c3)) * pieces[piece, PER_M]
    return c0 + t * (c1 + t * (c2 + t * c3)), derivative


@inline
def _least_exponent(tables: Tables, cells_per_m: float, near_m: float, far_m: float) -> float:
    """Return the least −log p between two distances, which lies at an end or at a peak of p."""
    at_near, _ = look_up(tables, cells_per_m, near_m)
    at_far, _ = look_up(tables, cells_per_m, far_m)
    least = min(at_near, at_far)
    for peak in range(len(tables.peaks)):
        if near_m <= tables.peaks[peak, 0] <= far_m:
            least = min(least, tables.peaks[peak, 1])
    return least
