"""The method "multistart": a fast search that nearly always finds the optimum."""

from pinch_baselines.solvers.elementwise import elementwise, is_rugged
from pinch_baselines.solvers.iterated_local_search import NUM_PERTURBATION_KINDS, search_batch
from pinch_baselines.solvers.local import descent_us
from pinch_baselines.solvers.solution import Solution, new_result, solution_of
from pinch_gym import Problem
from pinch_gym.kernels.workspace import Drops
from pinch_gym.problem.problem import check_smooth, drops_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.threads import spread


def multistart(problem: Problem, starts_m: Floats) -> Solution:
    """Iterated local search, followed by coordinate descent where the power ripples or jumps."""
    scenario = problem.scenario
    check_smooth(scenario, "multistart")
    result = new_result(starts_m)
    row_us = NUM_PERTURBATION_KINDS * scenario.num_antennas * descent_us(scenario)
    spread(search_batch, len(starts_m), row_us, _without_ripple(drops_of(problem)), result)
    if is_rugged(scenario):  # gradients lead only to the nearest edge of a shadow, or site
        refined = elementwise(problem, result.x_m)
        result = result._replace(x_m=refined.positions, power_dbm=refined.power_dbm)
    return solution_of(result)


def _without_ripple(drops: Drops) -> Drops:
    """The drops with aligned phases, whose power is the ripple's envelope and shows the basins."""
    params = drops.model.params.copy()
    params["phased"] = False
    return drops._replace(model=drops.model._replace(params=params))
