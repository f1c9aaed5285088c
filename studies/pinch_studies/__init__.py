"""Comparisons, sweeps, the paper's experiments, their reports, and every command."""
