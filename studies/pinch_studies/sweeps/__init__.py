"""Grids of comparisons, run in parallel and resumed from their finished jobs. Start at `sweep`."""

__all__ = ["folder", "grid", "report", "result", "sweep"]
