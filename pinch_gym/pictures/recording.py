"""As much of an episode as one picture needs."""

import math
from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from pinch_gym.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

TRAIL_PERIODS = 8
_BRISK_MPS = 3.0


class Yardstick(Protocol):
    """An env's reference. Only a built-in one has a `method`, and is asked for its positions:
    a user's own may keep state, which solving again for a picture would disturb.
    """

    reference: Any
    method: str | None

    def reference_m(self, scenario: "Scenario", users_m: Floats, present: Bools) -> Floats: ...


class Period(NamedTuple):
    """The arrays of an `info`."""

    positions_m: Floats
    users_m: Floats
    present: Bools
    los: Bools
    snr: Floats


class Curves(NamedTuple):
    """A value per remembered period. Powers are NaN where nobody was present."""

    time_s: Floats
    power_dbm: Floats
    reference_dbm: Floats
    mean_outage: Floats  # up to that period


class Recording:
    """The last few periods in full, and the figures of the last `memory` periods."""

    def __init__(self, scenario: "Scenario", yardstick: Yardstick, memory: int) -> None:
        self.scenario, self._yardstick = scenario, yardstick
        self.method, self.has_reference = yardstick.method, yardstick.reference is not None
        self._periods: deque[Period] = deque(maxlen=TRAIL_PERIODS)
        self._figures: deque[tuple[float, ...]] = deque(maxlen=memory)

    def add(self, info: dict[str, Any], step: int) -> None:
        period = Period._make([info[key].copy() for key in Period._fields])
        figures = info["power_dbm"], info.get("reference_dbm", math.nan), info["outage"]
        occupied = np.count_nonzero(period.present)
        self._periods.append(period)
        self._figures.append((step, *(figures if occupied else [math.nan] * 3)))

    @property
    def now(self) -> Period:
        return self._periods[-1]

    def curves(self) -> Curves:
        steps, power_dbm, reference_dbm, outage = np.array(self._figures).T
        counts = np.cumsum(~np.isnan(outage))
        mean_outage = np.nancumsum(outage) / np.where(counts, counts, np.nan)
        return Curves(steps * self.scenario.period_s, power_dbm, reference_dbm, mean_outage)

    def trails_m(self) -> tuple[Floats, Floats]:
        """The steps of those present, (K, 2, 2), and how recent each is, in (0, 1]."""
        users_m = np.array([each.users_m for each in self._periods])
        present = np.array([each.present for each in self._periods])
        steps_m = np.stack([users_m[:-1], users_m[1:]], axis=2)
        lengths_m = np.linalg.norm(np.diff(users_m, axis=0), axis=-1)
        walked = present[:-1] & present[1:]
        if (moving := walked & (lengths_m > 0)).any():
            # In a trace, one person can take over another's slot; that leap is nobody's step.
            usual_m = float(np.median(lengths_m[moving]))
            walked &= lengths_m <= max(4 * usual_m, _BRISK_MPS * self.scenario.period_s)
        unbroken = np.logical_and.accumulate(walked[::-1])[::-1]
        recency = 1 - np.arange(len(steps_m))[::-1] / TRAIL_PERIODS
        return steps_m[unbroken], recency[unbroken.nonzero()[0]]

    def reference_m(self) -> Floats | None:
        """Where a built-in reference puts the antennas for the present users."""
        now = self.now
        if self.method is None or not now.present.any():
            return None
        return self._yardstick.reference_m(self.scenario, now.users_m, now.present)
