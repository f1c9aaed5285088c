"""The method "elementwise": coordinate descent, which takes every model and objective."""

from pinch_baselines.objectives.least_power import LEAST_POWER
from pinch_baselines.objectives.model_objective import ModelObjective
from pinch_baselines.solvers.coordinate_descent import coordinate_descent
from pinch_baselines.solvers.grids import zooming_grid
from pinch_baselines.solvers.placement_cost import OwnObjective, PlacementCost
from pinch_baselines.solvers.solution import BatchResult, Solution, solution_of
from pinch_gym import InputError, Problem, Scenario
from pinch_gym.problem.problem import projected
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.units import DB_PER_LOG_POWER

# The default points of the coarsest grid.
_SMOOTH_PLACES = 41
_RUGGED_PLACES = 201
_TOLERANCE_DB = 1e-3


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
    tolerance_db: float | None = None,
    objective: OwnObjective | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Move one antenna at a time to the best point of a grid, and then of finer ones.

    The last sweep is one that gains no more than `tolerance_db`, or `tolerance` in an `objective`.
    """
    scenario = problem.scenario
    if places is None:
        is_smooth = objective is None and not is_rugged(scenario)
        places = _SMOOTH_PLACES if is_smooth else _RUGGED_PLACES
    low_m, high_m = scenario.antenna_bounds_m
    grid = zooming_grid((high_m - low_m).max(), check_integer("places", places, 2, 1_000_000))
    grid = grid._replace(
        max_sweeps=check_integer("max_sweeps", max_sweeps, 1, 100_000),
        least_gain=_least_gain(objective, tolerance_db, tolerance),
    )
    cost = PlacementCost(problem, objective)
    # The least power has a compiled twin, in logarithms.
    searched = ModelObjective(LEAST_POWER, problem) if objective is None else cost
    optima = coordinate_descent(searched, projected(problem, starts_m)[:, None], grid)
    x_m = optima.x_m[:, 0]
    result = BatchResult(x_m, problem.power_dbm(x_m), optima.sweeps[:, 0], optima.converged[:, 0])
    return cost.reported(solution_of(result))


def _least_gain(
    objective: OwnObjective | None, tolerance_db: float | None, tolerance: float | None
) -> float:
    """The tolerance in the unit of what is minimised."""
    if objective is not None:
        if tolerance_db is not None:
            raise InputError("tolerance_db is for the power; with an objective, use tolerance")
        return 0.0 if tolerance is None else check_number("tolerance", tolerance, 0)
    if tolerance is not None:
        raise InputError("tolerance is for an objective; for the power, use tolerance_db")
    if tolerance_db is None:
        tolerance_db = _TOLERANCE_DB
    return check_number("tolerance_db", tolerance_db, 0) / DB_PER_LOG_POWER
