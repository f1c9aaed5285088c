"""A LoS law as cubic pieces, which kernels read as fast as a formula."""

import math
from collections.abc import Callable

import numpy as np

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.simd.lane_math import nearest_whole
from pinch_gym.kernels.simd.lanes import LANES, gather, load, maximum, minimum, sqrt, store, total
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import (
    EXPONENT,
    GUIDE_Y,
    MOVED,
    RELATIVE,
    STEEPNESS,
    Tables,
    Workspace,
)
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

_START, _END, _PER_M, _CUBIC = range(4)  # columns of a piece; the cubic has four
_CELLS = 1024
_NODES = np.linspace(0, 1, 7)  # a cubic goes through every other one, and is checked at the rest
_FIT = np.linalg.inv(np.vander(_NODES[::2], increasing=True)).T
_AT_NODES = np.vander(_NODES, 4, increasing=True).T
_TOLERANCES = 1e-11, 1e-6  # in −log p: the aim, and the worst that a noisy law may force
_MAX_OPEN, _MAX_HALVINGS = 8192, 60
_RIPPLE = 1e-9  # a rise in log p that is smaller than this is rounding


def tabulate(
    exponent: Callable[[Floats], Floats], farthest_m: float
) -> tuple[Floats, Floats, Ints, Floats]:
    """The pieces; each cell's cubic, or NaN if it has several; its first piece; and the peaks.

    Equal cells are halved until they fit, so a jump ends up between two neighbouring floats.
    """
    edges_m = np.linspace(0, farthest_m, _CELLS + 1)
    start_m, end_m, tolerance, done = edges_m[:-1], edges_m[1:], _TOLERANCES[0], []
    for halvings in range(_MAX_HALVINGS + 1):
        nodes_m = start_m[:, None] + (end_m - start_m)[:, None] * _NODES
        values = exponent(nodes_m.ravel()).reshape(nodes_m.shape)
        cubics = (values - values[:, :1])[:, ::2] @ _FIT
        cubics[:, 0] = values[:, 0]
        error = np.abs(cubics @ _AT_NODES - values).max(axis=1)
        lowest, middle_m = values.min(axis=1), (start_m + end_m) / 2
        tolerance *= 10 if len(start_m) > _MAX_OPEN // 2 and tolerance < _TOLERANCES[1] / 2 else 1
        fits = error <= tolerance + 1e-13 * lowest
        # Where p runs into 0, its logarithm is all rounding.
        faint = (halvings > 10) & (lowest > 20)
        flat = ~fits & (
            faint | (middle_m == start_m) | (middle_m == end_m) | (halvings == _MAX_HALVINGS)
        )
        cubics[flat, 1:] = 0
        if halvings == 0:
            cells = np.where(fits[:, None], cubics, np.nan)
        done.append(np.c_[start_m, end_m, 1 / (end_m - start_m), cubics][fits | flat])
        start_m, middle_m, end_m = (each[~(fits | flat)] for each in (start_m, middle_m, end_m))
        start_m, end_m = np.r_[start_m, middle_m], np.r_[middle_m, end_m]
        if len(start_m) == 0:
            break
        if len(start_m) > 8 * _MAX_OPEN:
            raise InputError(
                "los_law is too rough to tabulate; it must give the same probability whenever it "
                "gets the same distance, and may have some thousand jumps or kinks"
            )
    pieces = np.concatenate(done)
    pieces = pieces[pieces[:, _START].argsort()]
    first = np.searchsorted(pieces[:, _END], np.arange(_CELLS) * (farthest_m / _CELLS))
    return pieces, cells, first, _turning_points(pieces)


def _turning_points(pieces: Floats) -> Floats:
    """Rows of (r, −log p) where p has a peak. A law that never rises has none."""
    _, b, c, d = pieces[:, _CUBIC:].T
    with np.errstate(all="ignore"):
        q = -(c + np.copysign(np.sqrt(c * c - 3 * b * d), c))
        t = np.sort(np.nan_to_num([0 * b, q / (3 * d), b / q, 0 * b + 1]).clip(0, 1).T)
    values = np.sum([pieces[:, _CUBIC + k, None] * t**k for k in range(4)], axis=0).ravel()
    r_m = (pieces[:, :1] + t / pieces[:, _PER_M, None]).ravel()
    levels = np.round(values / _RIPPLE)
    changed = np.flatnonzero(np.diff(levels, prepend=np.inf))
    falls = np.diff(levels[changed]) < 0
    peaks = changed[1:][falls & ~np.r_[falls[1:], False]]
    if (np.maximum.accumulate(values) - values).max() < 2 * _RIPPLE:
        peaks = peaks[:0]
    return np.column_stack([r_m[peaks], values[peaks]])


@inline
def _look_up(tables: Tables, cells_per_m: float, r_m: float) -> tuple[float, float]:
    """−log p and its slope."""
    pieces = tables.pieces
    i = tables.first_pieces[np.uint64(min(r_m * cells_per_m, _CELLS - 1.0))]
    while r_m >= pieces[i, _END] and i + 1 < len(pieces):
        i += 1
    t = (r_m - pieces[i, _START]) * pieces[i, _PER_M]
    b, c, d = pieces[i, _CUBIC + 1], pieces[i, _CUBIC + 2], pieces[i, _CUBIC + 3]
    slope = (b + t * (2 * c + t * 3 * d)) * pieces[i, _PER_M]
    return pieces[i, _CUBIC] + t * (b + t * (c + t * d)), slope


@inline
def _least_exponent(tables: Tables, cells_per_m: float, near_m: float, far_m: float) -> float:
    least = min(_look_up(tables, cells_per_m, near_m)[0], _look_up(tables, cells_per_m, far_m)[0])
    for i in range(len(tables.turns)):
        if near_m <= tables.turns[i, 0] <= far_m:
            least = min(least, tables.turns[i, 1])
    return least


@inline
def _apply_pieces(
    work: Workspace, a: int, low_m: float, high_m: float, m: int, exact: bool
) -> None:
    """User by user, from the distances in RELATIVE: EXPONENT, and its slope in STEEPNESS."""
    tables, links, users = work.extras.tables, work.links, work.users
    cells_per_m = _CELLS / tables.pieces[len(tables.pieces) - 1, _END]
    for user in range(m, m + LANES):
        near_m = links[RELATIVE, a, user]
        value, links[STEEPNESS, a, user] = _look_up(tables, cells_per_m, near_m)
        if not exact and len(tables.turns):
            farthest_m = max(users[X, user] - low_m, high_m - users[X, user])
            far_m = math.hypot(farthest_m, work.rows[GUIDE_Y, a] - users[Y, user])
            value = _least_exponent(tables, cells_per_m, near_m, far_m)
        links[EXPONENT, a, user] = value


@extension
def apply_law(work: Workspace, low_m: Floats, high_m: Floats, m: int, exact: bool) -> None:
    """EXPONENT and STEEPNESS. For a box, the least exponent that it holds."""
    tables, links, users = work.extras.tables, work.links, work.users
    cells_per_m = _CELLS / tables.pieces[len(tables.pieces) - 1, _END]
    for a in range(len(low_m)):  # a loop of its own, so that the slow roots overlap
        if work.antennas[MOVED, a]:
            user_x_m, across_m = load(users, (X, m)), work.rows[GUIDE_Y, a] - load(users, (Y, m))
            along_m = minimum(maximum(user_x_m, low_m[a]), high_m[a]) - user_x_m
            store(links, (RELATIVE, a, m), sqrt(along_m * along_m + across_m * across_m))
    for a in range(len(low_m)):
        if not work.antennas[MOVED, a]:
            continue
        r_m = load(links, (RELATIVE, a, m))
        cell = minimum(nearest_whole(r_m * cells_per_m - 0.5), _CELLS - 1.0)
        t, (value, b, c, d) = r_m * cells_per_m - cell, gather(tables.cells, cell)
        slope = (b + t * (2.0 * c + t * 3.0 * d)) * cells_per_m
        value = value + t * (b + t * (c + t * d))
        uneven = work.params.finest_m > 0 and math.isnan(total(value))
        if uneven or not (exact or len(tables.turns) == 0):
            _apply_pieces(work, a, low_m[a], high_m[a], m, exact)
            value, slope = load(links, (EXPONENT, a, m)), load(links, (STEEPNESS, a, m))
        store(links, (EXPONENT, a, m), maximum(value - (0.0 if exact else 3 * _RIPPLE), 0.0))
        store(links, (STEEPNESS, a, m), slope / (maximum(r_m, 1e-12) * 2.0))


def largest_exponent(tables: Tables) -> float:
    """At least the largest −log p in the table."""
    return float(np.abs(tables.pieces[:, _CUBIC:]).sum(axis=1).max())
