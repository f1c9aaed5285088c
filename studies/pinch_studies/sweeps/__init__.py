"""Grids of comparisons, run in parallel and resumed from their finished cells."""

__all__ = ["folder", "grid", "report", "result", "sweep"]
