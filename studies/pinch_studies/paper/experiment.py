"""What the experiments share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pinch_gym import Problem, Scenario
from pinch_gym.support.arrays import Floats
from pinch_studies.comparisons.intervals import interval
from pinch_studies.paper.drops import uniform_users
from pinch_studies.reports.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
Layout = Callable[[Scenario, np.random.Generator, int], Floats]


class Result(NamedTuple):
    """The rows of an experiment's CSV file, its figure, and its main numbers."""

    rows: list[Row]
    figure: "Figure"
    findings: Table


class Sample(NamedTuple):
    """How many drops of users an experiment averages over, and their seed."""

    drops: int
    seed: int

    def fewer(self, factor: int) -> "Sample":
        return self._replace(drops=max(self.drops // factor, 2))

    def problem(self, layout: Layout = uniform_users, **settings: Any) -> Problem:
        """The paper's scenario with `settings` on top. A sweep's points share their users."""
        scenario = Scenario(**settings)
        return Problem(scenario, layout(scenario, np.random.default_rng(self.seed), self.drops))


def mean_columns(name: str, values: Floats) -> Row:
    """The mean over drops, and the half-width of its 95 % t interval."""
    estimate = interval(values[None])
    return {name: estimate.mean, f"{name}_ci95": estimate.half_width}


def where(rows: list[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: list[Row], name: str) -> Floats:
    return np.array([row[name] for row in rows], np.float64)
