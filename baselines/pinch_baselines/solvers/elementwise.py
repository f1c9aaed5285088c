"""The method "elementwise": coordinate descent on the least power, which takes every model."""

from pinch_baselines.objectives.least_power import LEAST_POWER
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import zooming_grid
from pinch_baselines.solvers.solution import BatchResult, Solution, solution_of
from pinch_gym import Problem, Scenario
from pinch_gym.problem.problem import projected
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.units import DB_PER_LOG_POWER

# The default points of the coarsest grid.
_SMOOTH_PLACES = 41
_RUGGED_PLACES = 201


def is_rugged(scenario: Scenario) -> bool:
    """Whether the power ripples or jumps, so that its gradient says little."""
    ripples = scenario.antennas_per_waveguide > 1 and not scenario.phase_alignment
    jumps = bool(scenario.obstacles) or scenario.sites_m is not None
    return ripples or jumps or not scheme_of(scenario).has_gradient


def elementwise(
    problem: Problem,
    starts_m: Floats,
    *,
    places: int | None = None,
    max_sweeps: int = 30,
    tolerance_db: float = 1e-3,
) -> Solution:
    """Move one antenna at a time to the best point of a grid, and then of finer ones."""
    scenario = problem.scenario
    if places is None:
        places = _RUGGED_PLACES if is_rugged(scenario) else _SMOOTH_PLACES
    grid = zooming_grid(scenario.length_m, check_integer("places", places, 2, 1_000_000))
    grid = grid._replace(
        max_sweeps=check_integer("max_sweeps", max_sweeps, 1, 100_000),
        least_gain=check_number("tolerance_db", tolerance_db, 0) / DB_PER_LOG_POWER,
    )
    objective = ModelObjective(LEAST_POWER, problem)
    optima = coordinate_descent(objective, projected(problem, starts_m)[:, None], grid)
    x_m = optima.x_m[:, 0]
    result = BatchResult(x_m, problem.power_dbm(x_m), optima.sweeps[:, 0], optima.converged[:, 0])
    return solution_of(result)
