"""Policies on the same episodes, with paired intervals."""

__all__ = [
    "arena",
    "compare",
    "comparison",
    "contenders",
    "entries",
    "folder",
    "intervals",
    "lineup",
    "remarks",
    "report",
]
