"""Tabulating a LoS law as cubic pieces, which `law_lookup.py` reads as fast as a formula.

The table holds the exponent −log p over the horizontal distance r. Nothing here is compiled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.law_lookup import CELLS, CUBIC, END_M, PER_M, RIPPLE, START_M
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError

_NODES = np.linspace(0, 1, 7)  # a cubic goes through every other one, and is checked at the rest
_FIT = np.linalg.inv(np.vander(_NODES[::2], increasing=True)).T  # from values to coefficients
_AT_NODES = np.vander(_NODES, 4, increasing=True).T  # from coefficients to values

_TOLERANCE = 1e-11  # the error in −log p that a piece aims at
_RELATIVE_TOLERANCE = 1e-13  # added to it, since a large exponent has a large rounding error
_LOOSEST_TOLERANCE = 1e-6  # the worst that a noisy law can force
_NOISY_INTERVALS = 4096  # with more than these left to fit, the tolerance grows tenfold
_MAX_INTERVALS = 65_536  # with more than these, the law is refused
_MAX_HALVINGS = 60
# Where p runs into 0 its logarithm is all rounding, so there the halving stops early.
_FAINT_EXPONENT = 20
_FAINT_HALVINGS = 10


class LawTable(NamedTuple):
    """A LoS law as cubics in t, which runs from 0 to 1 over a piece.

    The distances are divided into `CELLS` equal cells, each of one piece or more.
    """

    pieces: Floats  # a row for each, in rising order; `law_lookup` names the columns
    cells: Floats  # (CELLS, 4): the cell's cubic, or NaN if it has several pieces
    first_pieces: Ints  # (CELLS,): where the search for a distance in that cell starts
    peaks: Floats  # rows of (r, −log p) at the local maxima of p

    def largest_exponent(self) -> float:
        """Return an upper bound on −log p."""
        return float(np.abs(self.pieces[:, CUBIC:]).sum(axis=1).max())

    def has_split_cells(self) -> bool:
        """Whether some cell needed several pieces, as it does at a jump or a kink."""
        return bool(np.isnan(self.cells).any())


# The paper's law is a formula, and needs no table.
NO_LAW = LawTable(np.empty((0, 0)), np.empty((0, 0)), np.empty(0, np.int64), np.empty((0, 0)))


def tabulate(exponent: Callable[[Floats], Floats], farthest_m: float) -> LawTable:
    """Tabulate −log p for horizontal distances from 0 to `farthest_m`.

    Intervals are halved until a cubic fits, so a jump ends up between two neighbouring floats.
    """
    edges_m = np.linspace(0, farthest_m, CELLS + 1)
    start_m, end_m = edges_m[:-1], edges_m[1:]
    tolerance = _TOLERANCE
    finished = []
    for halvings in range(_MAX_HALVINGS + 1):
        if len(start_m) > _NOISY_INTERVALS and tolerance < _LOOSEST_TOLERANCE / 2:
            tolerance *= 10
        cubics, error, lowest = _fit_cubics(exponent, start_m, end_m)
        fits = error <= tolerance + _RELATIVE_TOLERANCE * lowest
        if halvings == 0:
            cells = np.where(fits[:, None], cubics, np.nan)

        middle_m = (start_m + end_m) / 2
        faint = (halvings > _FAINT_HALVINGS) & (lowest > _FAINT_EXPONENT)
        indivisible = (middle_m == start_m) | (middle_m == end_m) | (halvings == _MAX_HALVINGS)
        constant = ~fits & (faint | indivisible)
        cubics[constant, 1:] = 0
        done = fits | constant
        finished.append(np.column_stack([start_m, end_m, 1 / (end_m - start_m), cubics])[done])

        start_m = np.concatenate([start_m[~done], middle_m[~done]])
        end_m = np.concatenate([middle_m[~done], end_m[~done]])
        if len(start_m) == 0:
            break
        if len(start_m) > _MAX_INTERVALS:
            raise InputError(
                "los_law is too rough to tabulate; it must give the same probability whenever it "
                "gets the same distance, and may have some thousand jumps or kinks"
            )
    pieces = np.concatenate(finished)
    pieces = pieces[pieces[:, START_M].argsort()]
    first_pieces = np.searchsorted(pieces[:, END_M], np.arange(CELLS) * (farthest_m / CELLS))
    return LawTable(pieces, cells, first_pieces, _peaks(pieces))


def _fit_cubics(
    exponent: Callable[[Floats], Floats], start_m: Floats, end_m: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each interval's cubic, that cubic's largest error, and the lowest exponent."""
    nodes_m = start_m[:, None] + (end_m - start_m)[:, None] * _NODES
    values = exponent(nodes_m.ravel()).reshape(nodes_m.shape)
    cubics = (values - values[:, :1])[:, ::2] @ _FIT
    cubics[:, 0] = values[:, 0]
    error = np.abs(cubics @ _AT_NODES - values).max(axis=1)
    return cubics, error, values.min(axis=1)


def _peaks(pieces: Floats) -> Floats:
    """Return rows of (r, −log p) at the local maxima of p. A law that never rises has none."""
    # A cubic's extrema lie at its ends, or at the roots of its derivative b + 2ct + 3dt².
    _, b, c, d = pieces[:, CUBIC:].T
    with np.errstate(all="ignore"):
        q = -(c + np.copysign(np.sqrt(c * c - 3 * b * d), c))
        candidates = np.array([np.zeros_like(b), q / (3 * d), b / q, np.ones_like(b)])
    t = np.sort(np.nan_to_num(candidates).clip(0, 1).T)
    exponents = np.sum([pieces[:, CUBIC + k, None] * t**k for k in range(4)], axis=0).ravel()
    r_m = (pieces[:, START_M, None] + t / pieces[:, PER_M, None]).ravel()

    largest_rise = (np.maximum.accumulate(exponents) - exponents).max()
    if largest_rise < 2 * RIPPLE:
        return np.empty((0, 2))
    levels = np.round(exponents / RIPPLE)
    changes = np.flatnonzero(np.diff(levels, prepend=np.inf))
    has_risen = np.diff(levels[changes]) < 0  # p rises where its exponent falls
    rises_next = np.append(has_risen[1:], False)
    peaks = changes[1:][has_risen & ~rises_next]
    return np.column_stack([r_m[peaks], exponents[peaks]])
