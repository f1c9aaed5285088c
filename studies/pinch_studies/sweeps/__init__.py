"""Comparisons over a grid of settings, run in parallel and kept cell by cell."""

__all__ = ["folder", "grid", "plan", "report", "sweep", "workers"]
