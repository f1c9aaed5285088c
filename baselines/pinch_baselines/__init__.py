"""Solvers for pinching-antenna positioning, and the baseline policies built on them."""

from pinch_baselines._outage import outage_probability
from pinch_baselines._policies import make_policy
from pinch_baselines._solution import Solution
from pinch_baselines._solvers import solve

__all__ = ["Solution", "make_policy", "outage_probability", "solve"]
