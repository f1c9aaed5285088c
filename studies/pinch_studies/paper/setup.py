"""What the user chose for the experiments, and the problems that follow from it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.solution import Solution
from pinch_gym import Problem, Scenario
from pinch_gym.envs.overrides import Keywords
from pinch_studies.comparisons.entries import parse_entry
from pinch_studies.paper.drops import UserDistribution, uniform_users

# What figures call the placements that the CSV files name. A user's solver needs another label.
LEGEND_LABELS = {
    "proposed": "Paper's method",
    "center": "Centre",
    "random": "Random",
    "exhaustive": "Exhaustive search",
    "user": "User",
}
MIN_DROPS = 2  # for a confidence interval
_SYMBOLS = {"num_waveguides": "N", "num_users": "M", "epsilon": "ε", "snr_target_db": "c"}


class Setup(NamedTuple):
    """The flags of `pinch-gym paper`. The fields are stored under these names.

    Attributes:
        drops: How many sets of users an experiment averages over.
        seed: Picks them.
        settings: Changes to the paper's scenario.
        solvers: The user's solvers by label, each written as `module:function,option=value`.
    """

    drops: int
    seed: int
    settings: Keywords
    solvers: Mapping[str, str]

    def with_fewer_drops(self, divisor: int) -> "Setup":
        """The setup for a costly experiment."""
        return self._replace(drops=max(self.drops // divisor, MIN_DROPS))

    def with_defaults(self, defaults: Mapping[str, object]) -> "Setup":
        """The setup with an experiment's own values for the settings that the user left open."""
        return self._replace(settings={**defaults, **self.settings})

    def problem(
        self, varied: Mapping[str, object] | None = None, users: UserDistribution = uniform_users
    ) -> Problem:
        """A batch of drops in the scenario with the `varied` settings on top.

        All points of a curve get the same users (common random numbers).
        """
        settings = dict(self.settings)
        settings.update(varied or {})
        scenario = Scenario(**settings)
        rng = np.random.default_rng(self.seed)
        return Problem(scenario, users(scenario, rng, self.drops))

    def own_solutions(self, problem: Problem) -> dict[str, Solution]:
        """What each of the user's solvers finds, by its label."""
        solutions = {}
        for label, text in self.solvers.items():
            entry = parse_entry(text)
            solutions[label] = solve(problem, entry.target, **entry.options)
        return solutions

    def describe(self, *names: str) -> str:
        """These settings in the paper's symbols, such as "N = 4, ε = 0.05"."""
        settings = Scenario().to_dict() | self.settings
        parts = []
        for name in names:
            # A setting may have a value for each user.
            values = "/".join(f"{value:g}" for value in np.unique(settings[name]))
            unit = " dB" if name.endswith("_db") else ""
            parts.append(f"{_SYMBOLS[name]} = {values}{unit}")
        return ", ".join(parts)
