"""Experiments on policies: comparisons, sweeps, their statistics and their reports."""
