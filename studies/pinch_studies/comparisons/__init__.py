"""Policies on the same episodes, with paired intervals."""

__all__ = [
    "compare",
    "comparison",
    "contenders",
    "default_baselines",
    "entries",
    "env_resolution",
    "folder",
    "intervals",
    "remarks",
    "report",
]
