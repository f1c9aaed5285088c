"""The powers that envs measure their reward from. Here "lbfgs" stands for the paper's method."""

import numpy as np

from pinch_baselines.solvers.descent import reference_batch, varied_reference_batch
from pinch_baselines.solvers.local import PGD, SCALED_LBFGS, descent_us, paper_options
from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.solution import Solution
from pinch_gym import Problem
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.problem.problem import check_smooth, drops_of
from pinch_gym.support.arrays import Floats, Numbers
from pinch_gym.support.threads import spread

_REFERENCE_KERNELS = Entries(reference_batch)
_VARIED_REFERENCE_KERNELS = Entries(varied_reference_batch)


def solve_reference(problem: Problem, method: str = "lbfgs") -> Solution:
    """The whole solution whose power an env takes as its reference."""
    if method == "lbfgs" and paper_options(problem.scenario) is PGD:
        method = "pgd"
    return solve(problem, method)


def refer(problem: Problem, method: str) -> dict[str, Numbers]:
    """The reference's part of a batch's info. The power of an empty drop is 0 dBm."""
    if method in ("lbfgs", "scaled_lbfgs"):
        return {"reference_dbm": _descended_power_dbm(problem, method)}
    solution = solve(problem, method)
    has_users = np.isfinite(solution.power_dbm)
    info = {"reference_dbm": np.where(has_users, solution.power_dbm, 0.0)}
    if solution.lower_bound_dbm is not None:  # a method that claims the optimum
        info["reference_unconverged"] = ~solution.converged & has_users
    return info


def _descended_power_dbm(problem: Problem, method: str) -> Floats:
    """The power after a descent from the centre.

    This runs in every default step, so it goes straight to the kernel and builds no `Solution`.
    """
    scenario = problem.scenario
    drops = drops_of(problem)
    is_paper_model = drops.obstacles is None
    if not is_paper_model:
        check_smooth(scenario, f"the {method} reference", 'reference="elementwise"')
    options = paper_options(scenario) if method == "lbfgs" else SCALED_LBFGS
    is_varied = len(drops.model.params) > 1
    kernel = (_VARIED_REFERENCE_KERNELS if is_varied else _REFERENCE_KERNELS)[is_paper_model]
    count = len(drops.users)
    power_dbm = np.empty(count)
    if count == 1:
        kernel(0, 1, drops, options, power_dbm)
    else:
        spread(kernel, count, descent_us(scenario), drops, options, power_dbm)
    return power_dbm
