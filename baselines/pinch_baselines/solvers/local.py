"""The methods that follow the gradient: the paper's PGD and L-BFGS, and a scaled L-BFGS."""

import numpy as np

from pinch_baselines.solvers.descent import descend_batch
from pinch_baselines.solvers.descent_state import LBFGS, DescentOptions
from pinch_baselines.solvers.solution import BatchResult, Solution, new_result, solution_of
from pinch_gym import Problem, Scenario
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import check_smooth, drops_of, pick
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import check_integer, check_number
from pinch_gym.support.threads import spread

PGD = DescentOptions(memory=0, tolerance_db_per_m=1e-8)
SCALED_LBFGS = DescentOptions(tolerance_db_per_m=1e-3, scaled=True)

_USUAL_EVALUATIONS = 35  # of the objective in a descent
_USUAL_HISTORY = 48  # few descents take this many iterations


def paper_options(scenario: Scenario) -> DescentOptions:
    """The paper's method, which is PGD for one antenna and L-BFGS for more."""
    return PGD if scenario.num_antennas == 1 else LBFGS


def descent_us(scenario: Scenario) -> float:
    """Roughly how long one descent takes."""
    return _USUAL_EVALUATIONS * objective_us(scenario)


def lbfgs(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = LBFGS.tolerance_db_per_m,
    max_iterations: int = LBFGS.max_iterations,
    memory: int = LBFGS.memory,
) -> Solution:
    """Projected L-BFGS, the paper's Algorithm 1."""
    memory = check_integer("memory", memory, 1, 1000)
    options = _checked_options(memory, tolerance_db_per_m, max_iterations)
    check_smooth(problem.scenario, "lbfgs")
    return descend_from(problem, starts_m, options)


def scaled_lbfgs(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = SCALED_LBFGS.tolerance_db_per_m,
    max_iterations: int = SCALED_LBFGS.max_iterations,
) -> Solution:
    """Projected L-BFGS with a diagonal preconditioner, each antenna's own curvature."""
    options = _checked_options(SCALED_LBFGS.memory, tolerance_db_per_m, max_iterations)
    check_smooth(problem.scenario, "scaled_lbfgs")
    return descend_from(problem, starts_m, options._replace(scaled=True))


def pgd(
    problem: Problem,
    starts_m: Floats,
    *,
    tolerance_db_per_m: float = PGD.tolerance_db_per_m,
    max_iterations: int = PGD.max_iterations,
) -> Solution:
    """Projected gradient descent, with Barzilai-Borwein step lengths."""
    options = _checked_options(PGD.memory, tolerance_db_per_m, max_iterations)
    check_smooth(problem.scenario, "pgd")
    return descend_from(problem, starts_m, options)


def _checked_options(memory: int, tolerance_db_per_m: float, max_iterations: int) -> DescentOptions:
    return DescentOptions(
        memory,
        check_number("tolerance_db_per_m", tolerance_db_per_m, 0),
        check_integer("max_iterations", max_iterations, 0, 1_000_000),
    )


def descend_from(problem: Problem, starts_m: Floats, options: DescentOptions) -> Solution:
    """Descend from each row of `starts_m`, in a scenario that has passed `check_smooth`."""
    result = new_result(starts_m.copy())
    # Room for every iteration of every row would dwarf the rest, so the few long rows run twice.
    history_dbm = _run(problem, options, result, _USUAL_HISTORY)
    long_rows = np.flatnonzero(result.iterations >= _USUAL_HISTORY)
    if len(long_rows):
        length = result.iterations.max() + 1
        history_dbm = np.pad(history_dbm, [(0, 0), (0, length - _USUAL_HISTORY)], "edge")
        rerun = new_result(starts_m[long_rows])
        history_dbm[long_rows] = _run(pick(problem, long_rows), options, rerun, length)
    return solution_of(result, history_dbm)


def _run(
    problem: Problem, options: DescentOptions, result: BatchResult, max_history: int
) -> Floats:
    """Fill in `result`, and return up to `max_history` powers from the history of each row."""
    count = len(result.x_m)
    history_dbm = np.empty((count, max_history))
    row_us = descent_us(problem.scenario)
    spread(descend_batch, count, row_us, drops_of(problem), options, result, history_dbm)
    return history_dbm[:, : result.iterations.max(initial=0) + 1]
