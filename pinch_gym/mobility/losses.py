"""How much of a trace a replay leaves out, why, and which setting changes it.

The measure is person-time: the seconds from each person's first sample to their last, summed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinch_gym.support.arrays import Floats

NOTABLE_SHARE = 0.05  # gaps and cropping are reported if they leave out more than this
_SUM_ROUNDING = 1e-9  # relative


class Loss(NamedTuple):
    """What one cause leaves out of a replay."""

    share: float  # of the person-time that the causes before this one have left
    message: str


@dataclass(frozen=True, eq=False)
class PersonTime:
    """Where a trace's person-time goes. Each array of times has a row (from, to) for each span."""

    gaps_s: Floats  # not recorded
    recorded_s: Floats  # recorded, whether in the area or not
    in_area_s: Floats  # recorded in the area
    waiting_s: Floats  # recorded in the area, but without a slot
    extent_m: Floats  # the trace's length and width
    num_slots: int | None  # as the user set it
    peak_occupancy: int  # the most people in the area at once

    def total_in_area_s(self, range_s: tuple[float, float]) -> float:
        """Sum the person-time in the area within a time range."""
        return float(_durations_s(self.in_area_s, range_s).sum())

    def losses(self, range_s: tuple[float, float]) -> dict[str, Loss]:
        """Find what "gaps", "crop" and "slots" leave out within a time range, where they do."""
        gaps_s = _durations_s(self.gaps_s, range_s)
        recorded_s = float(_durations_s(self.recorded_s, range_s).sum())
        in_area_s = self.total_in_area_s(range_s)
        waiting_s = float(_durations_s(self.waiting_s, range_s).sum())
        losses = {}
        if gaps_s.any():
            longest_s = math.ceil(np.diff(self.gaps_s[gaps_s > 0]).max())
            losses["gaps"] = _loss(
                gaps_s.sum() / (gaps_s.sum() + recorded_s),
                "gaps between samples leave out",
                f"people are absent during {np.count_nonzero(gaps_s):,} gap(s), and "
                f"max_gap_s={longest_s} bridges them all",
            )
        if in_area_s < recorded_s * (1 - _SUM_ROUNDING):
            length_m, width_m = map(math.ceil, self.extent_m)
            losses["crop"] = _loss(
                1 - in_area_s / recorded_s,
                'fit="crop" leaves out',
                f"people are absent while outside the area, and length_m={max(length_m, 1)} with "
                f'width_m={max(width_m, 1)}, or fit="scale", holds everyone',
            )
        if waiting_s:
            losses["slots"] = _loss(
                waiting_s / in_area_s,
                f"num_users={self.num_slots} leaves out",
                f"num_users={self.peak_occupancy} has a slot for everyone",
            )
        return losses


def _loss(share: float, cause: str, fix: str) -> Loss:
    return Loss(float(share), f"{cause} {100 * share:.3g} % of the person-time; {fix}")


def _durations_s(spans_s: Floats, range_s: tuple[float, float]) -> Floats:
    """Return how much of each span, a row (from, to), lies within a time range."""
    return np.diff(np.clip(spans_s, *range_s))[:, 0]
