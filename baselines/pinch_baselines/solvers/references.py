"""The envs' reward references, in which "lbfgs" stands for the paper's method."""

from typing import Any

import numpy as np

from pinch_baselines.solvers.descent import reference_batch
from pinch_baselines.solvers.local import DESCENT_COST, PGD, SCALED, papers_rules
from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.solution import Solution
from pinch_gym import Problem
from pinch_gym.kernels.compiler.jit import Entries
from pinch_gym.kernels.model import objective_us
from pinch_gym.problem.problem import check_smooth, drops_of
from pinch_gym.support.threads import spread

_REFERENCE = Entries(reference_batch)


def solve_reference(problem: Problem, method: str = "lbfgs") -> Solution:
    without_memory = method == "lbfgs" and papers_rules(problem.scenario) is PGD
    return solve(problem, "pgd" if without_memory else method)


def refer(problem: Problem, method: str) -> dict[str, Any]:
    """The reference's part of a batch's info. The power of an empty problem is 0."""
    if method not in ("lbfgs", "scaled_lbfgs"):
        found = solve(problem, method)
        info = {"reference_dbm": np.where(np.isfinite(found.power_dbm), found.power_dbm, 0.0)}
        if method == "global":  # the one that claims the optimum
            info["reference_unconverged"] = ~found.converged & problem.present.any(axis=1)
        return info
    # Runs in every default step, so it goes straight to the kernel and builds no Solution.
    scenario, drops = problem.scenario, drops_of(problem)
    if drops.obstacles is not None:
        check_smooth(scenario, f"the {method} reference", 'reference="elementwise"')
    count, rules = len(drops.users), papers_rules(scenario) if method == "lbfgs" else SCALED
    power_dbm, run = np.empty(count), _REFERENCE[drops.obstacles is None]
    if count == 1:
        run(0, 1, drops, rules, power_dbm)
    else:
        spread(run, count, DESCENT_COST * objective_us(scenario), drops, rules, power_dbm)
    return {"reference_dbm": power_dbm}
