"""The paper's solvers, and its L-BFGS with a scale for each antenna."""

import numpy as np

from pinch_baselines.solvers.descent import LBFGS, Found, Rules, descend_batch, new_found
from pinch_baselines.solvers.solution import Solution, solution_of
from pinch_gym import Problem, Scenario
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import check_smooth, drops_of, pick
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.threads import spread

DESCENT_COST = 35  # in evaluations of the objective, roughly
PGD = Rules(memory=0, tolerance_db_per_m=1e-8)
SCALED = Rules(tolerance_db_per_m=1e-3, scaled=True)
_USUAL_HISTORY = 48


def papers_rules(scenario: Scenario) -> Rules:
    """The paper's method is PGD for one antenna, and L-BFGS for more."""
    return PGD if scenario.num_antennas == 1 else LBFGS


def lbfgs(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = LBFGS.tolerance_db_per_m,
    max_iterations: int = LBFGS.max_iterations,
    memory: int = LBFGS.memory,
) -> Solution:
    memory = check_integer("memory", memory, 1, 1000)
    return descend_from(problem, starts_m, _checked(memory, tolerance_db_per_m, max_iterations))


def scaled_lbfgs(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = SCALED.tolerance_db_per_m,
    max_iterations: int = SCALED.max_iterations,
) -> Solution:
    rules = _checked(SCALED.memory, tolerance_db_per_m, max_iterations)
    return descend_from(problem, starts_m, rules._replace(scaled=True))


def pgd(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = PGD.tolerance_db_per_m,
    max_iterations: int = PGD.max_iterations,
) -> Solution:
    return descend_from(problem, starts_m, _checked(0, tolerance_db_per_m, max_iterations))


def _checked(memory: int, tolerance_db_per_m: float, max_iterations: int) -> Rules:
    tolerance = check_number("tolerance_db_per_m", tolerance_db_per_m, 0)
    return Rules(memory, tolerance, check_integer("max_iterations", max_iterations, 0, 1_000_000))


def descend_from(problem: Problem, starts_m: Floats, rules: Rules) -> Solution:
    """Projected descent from each row of starts."""
    check_smooth(problem.scenario, "scaled_" * rules.scaled + "lbfgs" if rules.memory else "pgd")

    def run(part: Problem, found: Found, width: int) -> Floats:
        count, item_us = len(found.x_m), DESCENT_COST * objective_us(problem.scenario)
        history = np.empty((count, width))
        spread(descend_batch, count, item_us, drops_of(part), rules, found, history)
        return history[:, : found.iterations.max(initial=0) + 1]

    # Room for every iteration of every row would dwarf the rest, so the few long rows run twice.
    found = new_found(starts_m.copy())
    history = run(problem, found, _USUAL_HISTORY)
    long = np.flatnonzero(found.iterations >= _USUAL_HISTORY)
    if len(long):
        width = found.iterations.max() + 1
        history = np.pad(history, [(0, 0), (0, width - _USUAL_HISTORY)], "edge")
        history[long] = run(pick(problem, long), new_found(starts_m[long]), width)
    return solution_of(found, history)
