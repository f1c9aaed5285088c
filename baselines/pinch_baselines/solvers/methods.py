"""One `solve` in front of every method.

A method takes a problem and starts of shape (B, N·K), which it may overwrite, and returns a batched
`Solution`. Its keyword-only parameters are its options. To add one, add it to `METHODS`.
"""

import inspect
from collections.abc import Callable

from numpy.typing import ArrayLike

from pinch_baselines.solvers import (
    benchmarks,
    certified,
    elementwise,
    exhaustive,
    local,
    multistart,
    pso,
)
from pinch_baselines.solvers.own import OwnSolver, own_solver, solve_each
from pinch_baselines.solvers.solution import Solution
from pinch_gym import InputError, Problem
from pinch_gym.kernels.model import centre_m
from pinch_gym.problem.problem import rows_for
from pinch_gym.support.checks import check_keywords, check_name
from pinch_gym.support.imports import OR_YOUR_OWN

METHODS: dict[str, Callable[..., Solution]] = {
    "pgd": local.pgd,
    "lbfgs": local.lbfgs,
    "scaled_lbfgs": local.scaled_lbfgs,
    "center": benchmarks.center,
    "random": benchmarks.random,
    "exhaustive": exhaustive.exhaustive,
    "multistart": multistart.multistart,
    "elementwise": elementwise.elementwise,
    "pso": pso.pso,
    "global": certified.certified,
}


def solve(
    problem: Problem,
    method: str | OwnSolver = "lbfgs",
    x0: ArrayLike | None = None,
    **options: object,
) -> Solution:
    """Find antenna positions of low power. A batch of users or of starts gives a batch.

    | method         | finds                           | options                                 |
    |----------------|---------------------------------|-----------------------------------------|
    | `pgd`          | the optimum for one antenna     | tolerance_db_per_m, max_iterations      |
    | `lbfgs`        | the paper's local optimum       | those two, and memory                   |
    | `scaled_lbfgs` | a local optimum, at any size    | tolerance_db_per_m, max_iterations      |
    | `center`       | the middle of each waveguide    |                                         |
    | `random`       | the best of uniform positions   | seed, samples                           |
    | `exhaustive`   | the best point of a grid        | step_m, max_evaluations                 |
    | `multistart`   | nearly always the optimum       |                                         |
    | `elementwise`  | a local optimum, in every model | places, max_sweeps, tolerance_db        |
    | `pso`          | what a particle swarm finds     | particles, iterations, seed             |
    | `global`       | the optimum, with a lower bound | tolerance_db, max_boxes                 |

    `method` may also be your own function, or its "module:function", from one `Problem` and any
    options to positions. `x0`, in metres, is where the searches start; the centre by default.

    `center`, `random`, `exhaustive`, `elementwise` and `pso` need no gradient, and take the option
    `objective`: a function `(problem, x_m)`, or its "module:function", to minimise in place of the
    power. It always gets a batch of R drops, with `problem.users` of shape (R, M, 2), and a
    placement for each, `x_m` of shape (R, N·K). It returns shape (R,). A drop may be in many rows.
    """
    own_options = options if x0 is None else options | {"x0": x0}
    own = own_solver(method, own_options)
    if own is None:
        check_name("method", method, METHODS, OR_YOUR_OWN)
        objective = options.pop("objective", None)
        if objective is not None:
            _check_takes_objective(str(method))
            options["objective"] = objective
        if options:
            check_keywords(f"{method} option", options, METHODS[str(method)])
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a pinch_gym.Problem, not {problem!r:.60}")
    if x0 is None:
        x0 = centre_m(problem.scenario)
    starts_m, is_batch = rows_for(problem, x0, "x0")
    if own is None:
        solution = METHODS[str(method)](problem, starts_m.copy(), **options)
    else:
        solution = solve_each(own, problem, starts_m, own_options)
    return solution if is_batch else _only_row(solution)


def _check_takes_objective(method: str) -> None:
    if "objective" not in inspect.signature(METHODS[method]).parameters:
        raise InputError(
            f"{method} is made for the least power, whose gradient or bound it needs, and takes no "
            'objective; use method="elementwise" or "pso"'
        )


def _only_row(batch: Solution) -> Solution:
    """A batch of one without its leading axis, and with Python's own numbers."""
    bound_dbm = batch.lower_bound_dbm
    value = batch.objective_value
    return Solution(
        positions=batch.positions[0],
        power_dbm=batch.power_dbm.item(),
        iterations=batch.iterations.item(),
        converged=batch.converged.item(),
        history=batch.history[0],
        lower_bound_dbm=None if bound_dbm is None else bound_dbm.item(),
        objective_value=None if value is None else value.item(),
    )
