"""How much of the people's time a replay leaves out, why, and which setting changes it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinch_gym.support.arrays import Floats

NOTABLE_SHARE = 0.05


class Loss(NamedTuple):
    share: float  # Of the person-time that the causes before this one have left.
    message: str


@dataclass(frozen=True, eq=False)
class Ledger:
    """Where the time between each person's first and last sample goes."""

    gaps_s: Floats  # Rows of (last seen, seen again).
    seen_s: Floats  # Rows of (appears, disappears), in the area or not.
    visits_s: Floats  # Rows of (enters the area, gets a slot, leaves).
    extent_m: Floats
    slots: int | None
    peak: int

    def in_area_s(self, range_s: tuple[float, float]) -> float:
        return float(_lengths_s(self.visits_s[:, ::2], range_s).sum())

    def losses(self, range_s: tuple[float, float]) -> dict[str, Loss]:
        """Within a time range, the loss to each of "gaps", "crop" and "slots" that has one."""
        gaps_s, inside_s = _lengths_s(self.gaps_s, range_s), self.in_area_s(range_s)
        seen_s = float(_lengths_s(self.seen_s, range_s).sum())
        waiting_s = float(_lengths_s(self.visits_s[:, :2], range_s).sum())
        losses = {}
        if gaps_s.any():
            longest_s = math.ceil(np.diff(self.gaps_s[gaps_s > 0]).max())
            losses["gaps"] = _loss(
                gaps_s.sum() / (gaps_s.sum() + seen_s),
                "gaps between samples leave out",
                f"people are absent during {np.count_nonzero(gaps_s):,} gap(s), and "
                f"max_gap_s={longest_s} bridges them all",
            )
        if inside_s < seen_s * (1 - 1e-9):
            length_m, width_m = map(math.ceil, self.extent_m)
            losses["crop"] = _loss(
                1 - inside_s / seen_s,
                'fit="crop" leaves out',
                f"people are absent while outside the area, and length_m={max(length_m, 1)} with "
                f'width_m={max(width_m, 1)}, or fit="scale", holds everyone',
            )
        if waiting_s:
            losses["slots"] = _loss(
                waiting_s / inside_s,
                f"num_users={self.slots} leaves out",
                f"num_users={self.peak} has a slot for everyone",
            )
        return losses


def _loss(share: float, cause: str, fix: str) -> Loss:
    return Loss(float(share), f"{cause} {100 * share:.3g} % of the person-time; {fix}")


def _lengths_s(spans_s: Floats, range_s: tuple[float, float]) -> Floats:
    return np.diff(np.clip(spans_s, *range_s))[:, 0]
