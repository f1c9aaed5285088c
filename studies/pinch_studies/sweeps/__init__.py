"""Grids of comparisons, run in parallel and resumed from their finished jobs. Start at `sweep`."""

__all__ = [
    "dispatch",
    "folder",
    "grid",
    "inputs",
    "jobs",
    "plan",
    "report",
    "result",
    "running",
    "sweep",
]
