"""The table under every result: points × policies × metrics, with intervals and differences.

A sweep has a point for each combination of its axes' values. A comparison is a grid without axes,
which has one point.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.rewards import Reward, reward_for
from pinch_gym.envs.scores import INFEASIBLE_SHARES
from pinch_gym.metrics import METRICS, POWER_DBM, POWER_W, REWARD, Metric, unlisted_metric
from pinch_gym.support.checks import check_name
from pinch_studies.results.axes import Grid, index_on_axis
from pinch_studies.results.dotted import gathered
from pinch_studies.results.intervals import Interval
from pinch_studies.results.notes import NO_NOTES, PolicyNotes

_MISSING = Interval(math.nan, math.nan, "episodes")
_SUM_FORMAT = "#.4g"  # a weighted sum may be of any size


class ResultRow(NamedTuple):
    """What one policy scored at one point. A policy that failed there has no intervals.

    Attributes:
        point: The value on each axis.
        policy: The policy's label.
        means: The interval of each metric's mean.
        differences: The interval of each metric's paired difference from the table's `against`.
        notes: What sets the policy apart there.
    """

    point: Mapping[str, object]
    policy: str
    means: Mapping[str, Interval]
    differences: Mapping[str, Interval]
    notes: PolicyNotes = NO_NOTES

    def intervals(self, *, is_difference: bool) -> Mapping[str, Interval]:
        """Return the differences or the means."""
        return self.differences if is_difference else self.means


@dataclasses.dataclass(frozen=True, kw_only=True)
class ResultTable:
    """The means and the paired differences of a result, and what a reader must know about them.

    Attributes:
        env_id: The env that was played.
        settings: Those of its keywords that are the same at every point.
        grid: The values of each axis.
        episodes: How many test episodes are behind each mean.
        burn_in: Periods at the start of each that were not scored.
        against: The policy that differences are taken from.
        metrics: The names of the metrics that any row has.
        own_metrics: The records of those that are not built in.
        rows: One for each point and policy. The policy changes fastest, and then the last axis.
    """

    env_id: str
    settings: Mapping[str, object]
    grid: Grid
    episodes: int
    burn_in: int
    against: str
    metrics: Sequence[str]
    own_metrics: Mapping[str, Metric]
    rows: Sequence[ResultRow]

    @property
    def policies(self) -> list[str]:
        """The policies' labels."""
        return list(dict.fromkeys(row.policy for row in self.rows))

    @functools.cached_property
    def rewards(self) -> list[Reward]:
        """What the envs pay: one reward, or several if an axis changes it."""
        points = self.values_of("reward", "metrics")
        return [*dict.fromkeys(reward_for(at.get("reward"), at.get("metrics")) for at in points)]

    @functools.cached_property
    def rows_at_fixed_power(self) -> int:
        """In how many rows a fixed power is sent, so that `power_dbm` is not the power sent."""
        return sum(has_fixed_power(self.settings_of(row)) for row in self.rows)

    @property
    def infeasible_shares(self) -> list[str]:
        """The names of the shares of infeasible periods that are above 0 in some row."""
        return [
            name
            for name in INFEASIBLE_SHARES
            if name in self.metrics
            and any(row.means.get(name, _MISSING).mean > 0 for row in self.rows)
        ]

    def metric(self, name: str) -> Metric:
        """Return a metric's record. One that nothing describes goes by its name."""
        record = METRICS.get(name) or self.own_metrics.get(name) or unlisted_metric(name)
        if name in (POWER_DBM.name, POWER_W.name) and self.rows_at_fixed_power:
            return dataclasses.replace(record, heading=record.label)  # "power" would mislead
        if name == REWARD.name and any(r.metric is REWARD and r.weights for r in self.rewards):
            return dataclasses.replace(record, number_format=_SUM_FORMAT)
        return record

    def settings_of(self, row: ResultRow) -> Keywords:
        """Return the settings that a row was played in, as far as the result holds them."""
        return gathered({**self.settings, **row.point, **row.notes.own_settings})

    def values_of(self, *fields: str) -> list[Keywords]:
        """Return these settings for each combination of the axes that change them."""
        shared = {key: value for key, value in self.settings.items() if field_of(key) in fields}
        axes = {key: values for key, values in self.grid.items() if field_of(key) in fields}
        return [
            gathered(shared | dict(zip(axes, values, strict=True)))
            for values in itertools.product(*axes.values())
        ]

    def select(
        self,
        policy: str,
        metric: str,
        at: Mapping[str, object] | None = None,
        *,
        is_difference: bool = False,
    ) -> Interval:
        """Return a policy's means of a metric, or its differences, with their intervals.

        The numbers are arrays with an axis for each of the grid's that `at` gives no value on, and
        floats if none is left. A point where the policy failed gives NaN.
        """
        check_name("policy", policy, self.policies)
        check_name("metric", metric, self.metrics)
        index = self._index(at or {})
        by_point = [
            row.intervals(is_difference=is_difference).get(metric, _MISSING)
            for row in self.rows
            if row.policy == policy
        ]
        shape = [len(values) for values in self.grid.values()]
        means = np.reshape([each.mean for each in by_point], shape)[index]
        half_widths = np.reshape([each.half_width for each in by_point], shape)[index]
        over = "runs" if any(each.over == "runs" for each in by_point) else "episodes"
        if means.ndim == 0:
            return Interval(float(means), float(half_widths), over)
        return Interval(means, half_widths, over)  # type: ignore[arg-type]

    def _index(self, at: Mapping[str, object]) -> tuple[int | slice, ...]:
        """Return the index that picks these values from an array in the grid's shape."""
        for key in at:
            check_name("axis", key, self.grid)
        return tuple(
            index_on_axis(key, values, at[key]) if key in at else slice(None)
            for key, values in self.grid.items()
        )


def has_fixed_power(settings: Mapping[str, object]) -> bool:
    """Return whether an env of these keywords, which may be stored ones, sends a fixed power."""
    ranges = settings.get("randomize")
    is_drawn = isinstance(ranges, Mapping) and "tx_power_dbm" in ranges
    return is_drawn or settings.get("tx_power_dbm") is not None
