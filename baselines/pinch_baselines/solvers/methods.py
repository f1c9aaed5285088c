"""One `solve` in front of every method.

A method takes a problem and starts of shape (B, N), which it may overwrite, and returns a batched
`Solution`. Its keyword-only parameters are its options.
"""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from pinch_baselines.solvers import benchmarks, certified, exhaustive, local, multistart
from pinch_baselines.solvers.solution import Solution
from pinch_gym import InputError, Problem
from pinch_gym.radio.antennas import centre_m
from pinch_gym.radio.problem import rows_for
from pinch_gym.support.checks import check_keywords, check_name

METHODS: dict[str, Callable[..., Solution]] = {
    "pgd": local.pgd,
    "lbfgs": local.lbfgs,
    "center": benchmarks.center,
    "random": benchmarks.random,
    "exhaustive": exhaustive.exhaustive,
    "multistart": multistart.multistart,
    "global": certified.certified,
}


def solve(
    problem: Problem, method: str = "lbfgs", x0: ArrayLike | None = None, **options: Any
) -> Solution:
    """Find antenna positions of low power. A batch of users or of starts gives a batch.

    | method       | finds                            | options                                    |
    |--------------|----------------------------------|--------------------------------------------|
    | `pgd`        | the optimum for one antenna      | tolerance_db_per_m, max_iterations         |
    | `lbfgs`      | a local optimum, as in the paper | tolerance_db_per_m, max_iterations, memory |
    | `center`     | the middle of each waveguide     |                                            |
    | `random`     | uniform positions                | seed                                       |
    | `exhaustive` | the best point of a grid         | step_m, max_evaluations                    |
    | `multistart` | nearly always the optimum        |                                            |
    | `global`     | the optimum, with a lower bound  | tolerance_db, max_boxes                    |

    `x0`, in metres, is where the descents start; the centre by default.
    """
    check_name("method", method, METHODS)
    if options:
        check_keywords(f"{method} option", options, METHODS[method])
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a pinch_gym.Problem, not {problem!r:.60}")
    starts_m, batched = rows_for(problem, centre_m(problem.scenario) if x0 is None else x0, "x0")
    solution = METHODS[method](problem, starts_m.copy(), **options)
    if batched:
        return solution
    rows = {name: value for name, value in vars(solution).items() if value is not None}
    return Solution(**{name: v[0] if v.ndim > 1 else v.item() for name, v in rows.items()})
