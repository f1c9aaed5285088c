"""What an experiment is, and the exhaustive search that several compare with."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.solution import Solution
from pinch_gym import Problem
from pinch_gym.envs.overrides import Keywords
from pinch_studies.paper.rows import Row
from pinch_studies.paper.setup import Setup
from pinch_studies.reports.tables import Table

_MAX_GRID_POINTS = 10**7  # for one drop; the paper's grids are smaller
_NO_LIMIT = 10**15


class Experiment(NamedTuple):
    """One figure of the paper, with a table of what it shows.

    Attributes:
        title: The figure's caption in the report.
        run: Computes the rows of the CSV file.
        draw: Makes the figure from those rows, which may be stored ones.
        tabulate: Makes the table from those rows.
        varies: The settings that the experiment sets itself, whatever the user chose.
    """

    title: str
    run: Callable[[Setup], list[Row]]
    draw: Callable[[list[Row], Setup], Figure]
    tabulate: Callable[[list[Row], Setup], Table]
    varies: tuple[str, ...] = ()


def grid_search(problem: Problem, step_m: float) -> Solution:
    """Search exhaustively, on a grid of this step or on the sites if there are any.

    The solver's limit on its evaluations is lifted, unless the grid is far larger than the paper's.
    """
    scenario = problem.scenario
    options: Keywords = {}
    if scenario.sites_m is None:
        options["step_m"] = step_m
    grid_points = (scenario.length_m / step_m + 1) ** scenario.num_antennas
    if grid_points <= _MAX_GRID_POINTS:
        options["max_evaluations"] = _NO_LIMIT
    return solve(problem, "exhaustive", **options)
