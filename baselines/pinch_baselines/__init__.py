"""Solvers for pinching-antenna positioning, and the baseline policies built on them."""

from pinch_baselines.policies.names import make_policy
from pinch_baselines.solvers.methods import solve
from pinch_baselines.solvers.solution import Solution
from pinch_gym.problem.outage import outage_probability

__all__ = ["Solution", "make_policy", "outage_probability", "solve"]
