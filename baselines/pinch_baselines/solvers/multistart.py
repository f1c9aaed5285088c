"""The fast near-global search."""

from pinch_baselines.solvers.descent import new_found
from pinch_baselines.solvers.elementwise import elementwise, is_rugged
from pinch_baselines.solvers.iterated_local_search import search_batch
from pinch_baselines.solvers.local import DESCENT_COST
from pinch_baselines.solvers.solution import Solution, solution_of
from pinch_gym import Problem
from pinch_gym.kernels.model import objective_us
from pinch_gym.kernels.workspace import Drops
from pinch_gym.problem.problem import check_smooth, drops_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.threads import spread


def multistart(problem: Problem, starts_m: Floats) -> Solution:
    check_smooth(problem.scenario, "multistart")
    scenario, found = problem.scenario, new_found(starts_m)
    item_us = 3 * scenario.num_antennas * DESCENT_COST * objective_us(scenario)
    spread(search_batch, len(starts_m), item_us, _without_ripple(drops_of(problem)), found)
    if is_rugged(scenario):  # slopes lead only to the nearest edge of a shadow, or site
        refined = elementwise(problem, found.x_m)
        found = found._replace(x_m=refined.positions, power_dbm=refined.power_dbm)
    return solution_of(found)


def _without_ripple(drops: Drops) -> Drops:
    """As if aligned. That is the envelope of the ripple, and shows the basins."""
    params = drops.model.params.copy()
    params["phased"] = False
    return drops._replace(model=drops.model._replace(params=params))
