"""Objectives: what an optimiser is handed, a batched cost of candidate placements.

Read `objective` first. `model_objective` is the built-in one, which averages a `Criterion` over
drops, and `registry` picks the criterion for an env's reward.
"""

__all__ = [
    "criterion",
    "exact_outage",
    "expected_reward",
    "least_power",
    "model_objective",
    "objective",
    "registry",
    "sample_average",
    "samples",
]
