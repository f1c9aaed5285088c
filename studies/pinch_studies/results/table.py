"""The table under every result: points × policies × metrics, with intervals and differences.

A sweep has a point for each combination of its axes' values. A comparison is a grid without axes,
which has one point.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pinch_gym.envs.rewards import Reward, reward_for
from pinch_gym.envs.scores import INFEASIBLE_SHARES
from pinch_gym.support.checks import check_name
from pinch_studies.results.axes import Grid, index_on_axis
from pinch_studies.results.intervals import Interval

_MISSING = Interval(math.nan, math.nan, "episodes")


class ResultRow(NamedTuple):
    """What one policy scored at one point. A policy that failed there has no intervals.

    Attributes:
        point: The value on each axis.
        policy: The policy's label.
        means: The interval of each metric's mean.
        differences: The interval of each metric's paired difference from the table's `against`.
    """

    point: Mapping[str, object]
    policy: str
    means: Mapping[str, Interval]
    differences: Mapping[str, Interval]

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
        rows: One for each point and policy. The policy changes fastest, and then the last axis.
    """

    env_id: str
    settings: Mapping[str, object]
    grid: Grid
    episodes: int
    burn_in: int
    against: str
    metrics: Sequence[str]
    rows: Sequence[ResultRow]

    @property
    def policies(self) -> list[str]:
        """The policies' labels."""
        return list(dict.fromkeys(row.policy for row in self.rows))

    @property
    def rewards(self) -> list[Reward]:
        """What the envs pay: one reward, or one for each value of the reward's axis."""
        values = self.grid.get("reward", [self.settings.get("reward")])
        return [reward_for(value) for value in values]

    @property
    def infeasible_shares(self) -> list[str]:
        """The names of the shares of infeasible periods that are above 0 in some row."""
        return [
            name
            for name in INFEASIBLE_SHARES
            if name in self.metrics
            and any(row.means.get(name, _MISSING).mean > 0 for row in self.rows)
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
