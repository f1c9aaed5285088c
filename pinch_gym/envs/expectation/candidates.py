"""Candidate actions in physical units, and the pieces in which they meet their samples."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pinch_gym.support.arrays import Floats, Ints

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Candidates(NamedTuple):
    """P candidates, as C arrays.

    Attributes:
        situations: The row of the observations that each belongs to, shape (P,).
        x_m: Where its antennas stand, shape (P, N·K).
        controls: Its part of an action after the targets, shape (P, A − N·K).
        moved_m: How far its antennas have travelled, shape (P,).
    """

    situations: Ints
    x_m: Floats
    controls: Floats
    moved_m: Floats

    def part(self, which: slice) -> "Candidates":
        """Some of them."""
        return Candidates(
            self.situations[which], self.x_m[which], self.controls[which], self.moved_m[which]
        )


class Piece(NamedTuple):
    """Some candidates, and some of the samples that they meet."""

    candidates: Candidates
    samples: slice

    @property
    def shape(self) -> tuple[int, int]:
        """The number of candidates, and of samples."""
        return len(self.candidates.situations), self.samples.stop - self.samples.start

    def pick(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Its part of an array of `Samples`. An axis of length 1 stays so."""
        values = values if values.shape[1] == 1 else values[:, self.samples]
        return values if len(values) == 1 else values[self.candidates.situations]

    def flat(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """A new array with a row for each candidate and sample, from one with these two axes."""
        count, samples = self.shape
        rows = np.empty((count, samples, *values.shape[2:]), values.dtype)
        rows[...] = values
        return rows.reshape(count * samples, *values.shape[2:])
