"""As much of an episode as one picture needs."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from pinch_gym.metrics import OUTAGE, POWER_DBM, RATE, REWARD, THROUGHPUT, Metric
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Bools, Floats

Info = Mapping[str, Any]  # of one env in one period

REFERENCE_DBM = "reference_dbm"
_TRAIL_PERIODS = 8
_MAX_CHARTED_PARTS = 2  # of a weighted reward, above the chart of their sum
# A step is a jump, and leaves no trail, if it is this many times the median step and also faster
# than anyone walks.
_JUMP_RATIO = 4
_MAX_WALKING_MPS = 3.0


class Paid(Protocol):
    """What a picture needs to know of a reward, which `envs.rewards.Reward` explains."""

    @property
    def metric(self) -> Metric: ...

    @property
    def is_own(self) -> bool: ...

    @property
    def weights(self) -> tuple[tuple[str, float], ...]: ...


class Task(Protocol):
    """What a picture needs to know of an env's reward and reference."""

    @property
    def reward(self) -> object: ...

    @property
    def metrics(self) -> object: ...

    @property
    def paid(self) -> Paid: ...

    @property
    def reference(self) -> object: ...

    @property
    def method(self) -> str | None:
        """The solver of a built-in reference.

        Only such a reference is asked for its positions. A user's own may keep state, which
        solving again for a picture would disturb.
        """

    def metric(self, name: str) -> Metric: ...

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
    powers_w: Floats | None = None


class Trails(NamedTuple):
    """The last few steps of the users who are present.

    Attributes:
        steps_m: Each step's start and end, shape (steps, 2, 2).
        recency: How recent each step is, in (0, 1].
    """

    steps_m: Floats
    recency: Floats


class Recording:
    """The last few periods in full, and the charted metrics of the last `memory` periods.

    A policy with settings of its own plays in another `scenario` than the others. It is given the
    `study`'s scenario too, so that all have the same charts.

    Attributes:
        has_reference: Whether the task has a reference.
        reference_method: The reference's solver, if that is built in and solves this scenario.
    """

    def __init__(
        self, scenario: Scenario, task: Task, memory: int, study: Scenario | None = None
    ) -> None:
        self.scenario = scenario
        self.has_reference = task.reference is not None
        self.reference_method = task.method if study is None else None
        self._task = task
        # Names, since an env is pickled with its recording and a `Metric` holds functions.
        self._charted = [metric.name for metric in _metrics_to_chart(study or scenario, task)]
        self._periods: deque[Period] = deque(maxlen=_TRAIL_PERIODS)
        self._steps: deque[int] = deque(maxlen=memory)
        self._values: dict[str, deque[float]] = {
            key: deque(maxlen=memory) for key in [*self._charted, REFERENCE_DBM]
        }

    def add(self, info: Info, step: int) -> None:
        """Remember a period. Its arrays are copied, as the caller may change them."""
        period = Period(**{key: info[key].copy() for key in Period._fields if key in info})
        if period.powers_w is None and "beams" in info:
            period = period._replace(powers_w=np.sum(np.abs(info["beams"]) ** 2, axis=-1))
        is_empty = np.count_nonzero(period.present) == 0
        self._periods.append(period)
        self._steps.append(step)
        for key, values in self._values.items():
            values.append(math.nan if is_empty else self._value_in(info, key))

    def _value_in(self, info: Info, key: str) -> float:
        """A charted figure in a period with somebody in it; NaN if it has no value there."""
        if key == REWARD.name:
            return float(sum(weight * info[name] for name, weight in self._task.paid.weights))
        if "is_user" in info and key != POWER_DBM.name:  # those whom it is about may be absent
            leaves_out = self._task.metric(key).leaves_out
            batch = {name: np.asarray(value)[None] for name, value in info.items()}
            if leaves_out is not None and leaves_out(batch)[0]:
                return math.nan
        return float(info.get(key, math.nan))

    @property
    def now(self) -> Period:
        return self._periods[-1]

    @property
    def charted(self) -> list[Metric]:
        """The metrics that get a chart, from top to bottom."""
        return [self._task.metric(name) for name in self._charted]

    @property
    def main_metric(self) -> Metric:
        """The metric that tells policies apart."""
        return self.charted[-1]

    @property
    def shows_rates(self) -> bool:
        """Whether what counts is how much a user gets, and not whether it meets its target."""
        if any(metric.counts_outages for metric in self.charted):
            return False
        is_any_rate = any(metric.is_rate for metric in self.charted)
        return is_any_rate or self.scenario.tx_power_dbm is not None

    def time_s(self) -> Floats:
        """The time of each remembered period."""
        return np.array(self._steps, np.float64) * self.scenario.period_s

    def values(self, key: str) -> Floats:
        """A charted metric, or `REFERENCE_DBM`, in each remembered period; NaN in an empty room."""
        return np.array(self._values[key], np.float64)

    def running_mean(self, key: str) -> Floats:
        """The mean of `values` up to each remembered period."""
        values = self.values(key)
        counts = np.cumsum(~np.isnan(values))
        return np.nancumsum(values) / np.where(counts > 0, counts, np.nan)

    def trails(self) -> Trails:
        """Each present user's latest steps, back to its arrival or its last jump."""
        users_m = np.array([period.users_m for period in self._periods])
        present = np.array([period.present for period in self._periods])
        steps_m = np.stack([users_m[:-1], users_m[1:]], axis=2)
        lengths_m = np.linalg.norm(np.diff(users_m, axis=0), axis=-1)
        is_walked = present[:-1] & present[1:]
        is_moving = is_walked & (lengths_m > 0)
        if is_moving.any():
            # In a trace, one person can take over another's slot, which looks like a jump.
            median_m = float(np.median(lengths_m[is_moving]))
            longest_m = max(_JUMP_RATIO * median_m, _MAX_WALKING_MPS * self.scenario.period_s)
            is_walked &= lengths_m <= longest_m
        reaches_now = np.logical_and.accumulate(is_walked[::-1])[::-1]
        ages = np.arange(len(steps_m))[::-1]
        recency = 1 - ages / _TRAIL_PERIODS
        periods, _ = reaches_now.nonzero()
        return Trails(steps_m[reaches_now], recency[periods])

    def reference_m(self) -> Floats | None:
        """Where a built-in reference puts the antennas for the present users, shape (N·K,)."""
        now = self.now
        if self.reference_method is None or not now.present.any():
            return None
        return self._task.reference_m(self.scenario, now.users_m, now.present, now.obstacles_m)


def _metrics_to_chart(scenario: Scenario, task: Task) -> list[Metric]:
    """The metrics that are worth a chart. The last is the one that tells policies apart."""
    reward = task.paid
    has_power_budget = scenario.tx_power_dbm is not None
    metric = reward.metric
    if reward.is_own:  # nothing is known of it, so the scenario decides
        metric = POWER_DBM
        if has_power_budget:
            metric = THROUGHPUT if scheme_of(scenario).shares_slot else OUTAGE

    if metric.name == REWARD.name:
        parts = [task.metric(name) for name, weight in reward.weights if weight]
        return [*parts[:_MAX_CHARTED_PARTS], REWARD]
    if metric.name == POWER_DBM.name:
        return [POWER_DBM, OUTAGE] if has_power_budget else [POWER_DBM]
    # At a fixed power the least power is not sent, so only a reference makes it worth a chart.
    if task.reference is not None or (metric.counts_outages and not has_power_budget):
        return [POWER_DBM, metric]
    return [RATE, metric] if metric.counts_outages else [metric]
