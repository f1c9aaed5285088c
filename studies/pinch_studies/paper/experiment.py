"""What the experiments share."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.solution import Solution
from pinch_gym import Problem, Scenario
from pinch_gym.support.arrays import Floats
from pinch_studies.comparisons.entries import parse_entry
from pinch_studies.comparisons.intervals import interval
from pinch_studies.paper.drops import uniform_users
from pinch_studies.reports.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
Layout = Callable[[Scenario, np.random.Generator, int], Floats]
# What figures call the placements that the CSV files name.
NAMES = {
    "proposed": "Paper's method",
    "center": "Centre",
    "random": "Random",
    "exhaustive": "Exhaustive search",
    "user": "User",
}
_SYMBOLS = {"num_waveguides": "N", "num_users": "M", "epsilon": "ε", "snr_target_db": "c"}


class Sample(NamedTuple):
    """What the user chose.

    Attributes:
        drops: How many sets of users an experiment averages over.
        seed: Picks them.
        settings: Changes to the paper's scenario.
        solvers: Further solvers by label, each written as `module:function,option=value`.
    """

    drops: int
    seed: int
    settings: Mapping[str, Any]
    solvers: Mapping[str, str]

    def fewer(self, factor: int) -> "Sample":
        return self._replace(drops=max(self.drops // factor, 2))

    def over(self, **defaults: Any) -> "Sample":
        """With an experiment's own choices, for the settings that the user left open."""
        return self._replace(settings={**defaults, **self.settings})

    def problem(self, layout: Layout = uniform_users, **varied: Any) -> Problem:
        """The scenario with `varied` on top. A sweep's points share their users."""
        scenario = Scenario(**{**self.settings, **varied})
        return Problem(scenario, layout(scenario, np.random.default_rng(self.seed), self.drops))

    def solved(self, problem: Problem) -> dict[str, Solution]:
        """What each further solver finds."""
        entries = {label: parse_entry(text) for label, text in self.solvers.items()}
        return {label: solve(problem, e.target, **e.options) for label, e in entries.items()}

    def says(self, *names: str) -> str:
        """Settings in the paper's symbols, such as "N = 4, ε = 0.05"."""
        values = Scenario().to_dict() | dict(self.settings)
        shown = {name: "/".join(f"{x:g}" for x in np.unique(values[name])) for name in names}
        return ", ".join(
            f"{_SYMBOLS[k]} = {v}{' dB' * k.endswith('_db')}" for k, v in shown.items()
        )


class Experiment(NamedTuple):
    """`run` makes the rows of a CSV file. The figure and the table come from those rows.

    `varies` names the settings that it chooses itself.
    """

    title: str
    run: Callable[[Sample], list[Row]]
    draw: Callable[[list[Row], Sample], "Figure"]
    findings: Callable[[list[Row], Sample], Table]
    varies: tuple[str, ...] = ()


def mean_columns(name: str, values: Floats) -> Row:
    """The mean over drops, and the half-width of its 95 % t interval."""
    estimate = interval(values[None])
    return {name: estimate.mean, f"{name}_ci95": estimate.half_width}


def of(name: str, label: str) -> str:
    """The column that holds a quantity for a further solver."""
    return f"{name}[{label}]"


def where(rows: list[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: list[Row], name: str) -> Floats:
    """NaN where an earlier release did not store it."""
    return np.array([row.get(name, math.nan) for row in rows], np.float64)


def grid_search(problem: Problem, step_m: float) -> Solution:
    """On the sites if there are any. A grid far larger than the paper's is refused."""
    scenario, options = problem.scenario, dict[str, Any]()
    if scenario.sites_m is None:
        options["step_m"] = step_m
    if (scenario.length_m / step_m + 1) ** scenario.num_antennas <= 10**7:
        options["max_evaluations"] = 10**15
    return solve(problem, "exhaustive", **options)
