"""As much of an episode as one picture needs."""

import math
from collections import deque
from typing import Any, NamedTuple, Protocol

import numpy as np

from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.infeasible import is_infeasible

TRAIL_PERIODS = 8
_BRISK_MPS = 3.0
POWER, OUTAGE, RATE, THROUGHPUT = "power_dbm", "outage", "rate_bps_hz", "throughput_bps_hz"
REFERENCE = "reference_dbm"
_FIGURES = (POWER, REFERENCE, OUTAGE, RATE, THROUGHPUT)
_UNDRAWN = (math.nan,) * len(_FIGURES)


class Yardstick(Protocol):
    """An env's task. Only a built-in reference has a `method`, and is asked for its positions:
    a user's own may keep state, which solving again for a picture would disturb.
    """

    reward: Any
    reference: Any
    method: str | None

    def reference_m(
        self, scenario: Scenario, users_m: Floats, present: Bools, obstacles_m: Floats | None
    ) -> Floats: ...


class Period(NamedTuple):
    """The arrays of an `info`. Those with a default are there only in some scenarios."""

    positions_m: Floats
    users_m: Floats
    present: Bools
    los: Bools
    snr: Floats
    obstacles_m: Floats | None = None
    shadow_db: Floats | None = None
    scheduled: Bools | None = None


class Recording:
    """The last few periods in full, and the figures of the last `memory` periods.

    Attributes:
        charted: The keys of `info` that are worth a chart. The last tells policies apart.
    """

    def __init__(self, scenario: Scenario, yardstick: Yardstick, memory: int) -> None:
        self.scenario, self._yardstick = scenario, yardstick
        self.method, self.has_reference = yardstick.method, yardstick.reference is not None
        self.charted = _charted(scenario, yardstick)
        self._periods: deque[Period] = deque(maxlen=TRAIL_PERIODS)
        self._figures: deque[tuple[float, ...]] = deque(maxlen=memory)
        self._table: Floats | None = None

    def add(self, info: dict[str, Any], step: int) -> None:
        period = Period(**{key: info[key].copy() for key in Period._fields if key in info})
        figures = [info.get(key, math.nan) for key in _FIGURES]
        self._periods.append(period)
        self._figures.append((*(figures if np.count_nonzero(period.present) else _UNDRAWN), step))
        self._table = None

    @property
    def now(self) -> Period:
        return self._periods[-1]

    @property
    def shows_rates(self) -> bool:
        """Whether what counts is how much a user gets, and not whether it meets its target."""
        return self.charted[-1] in (RATE, THROUGHPUT)

    def time_s(self) -> Floats:
        return self._column(-1) * self.scenario.period_s

    def curve(self, key: str) -> Floats:
        """A figure in each remembered period; NaN where nobody was present, or for no power."""
        values = self._column(_FIGURES.index(key))
        if key in (POWER, REFERENCE):
            return np.where(is_infeasible(values), np.nan, values)
        return values

    def infeasible(self) -> Bools:
        """Whether no power could meet the targets, in each remembered period."""
        return is_infeasible(self._column(_FIGURES.index(POWER)))

    def running_mean(self, key: str) -> Floats:
        """A figure's mean up to each remembered period."""
        counts = np.cumsum(~np.isnan(self.curve(key)))
        return np.nancumsum(self.curve(key)) / np.where(counts, counts, np.nan)

    def trails_m(self) -> tuple[Floats, Floats]:
        """The steps of those present, (steps, 2, 2), and how recent each is, in (0, 1]."""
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
        return self._yardstick.reference_m(self.scenario, now.users_m, now.present, now.obstacles_m)

    def _column(self, index: int) -> Floats:
        if self._table is None:
            self._table = np.array(self._figures)
        return self._table[:, index]


def _charted(scenario: Scenario, yardstick: Yardstick) -> tuple[str, ...]:
    reward, fixed_power = yardstick.reward, scenario.tx_power_dbm is not None
    if reward not in ("power", "outage", "rate", "throughput"):  # the user's own
        reward = "throughput" if scheme_of(scenario).shares_slot and fixed_power else "power"
    if reward in ("rate", "throughput"):
        key = RATE if reward == "rate" else THROUGHPUT
        return (key,) if yardstick.reference is None else (POWER, key)
    return (POWER, OUTAGE) if fixed_power or reward == "outage" else (POWER,)
