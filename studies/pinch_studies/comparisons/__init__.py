"""Policies on the same episodes, with paired intervals. Start at `compare`."""

__all__ = [
    "compare",
    "comparison",
    "contenders",
    "default_baselines",
    "entries",
    "env_resolution",
    "folder",
    "options",
    "own_settings",
    "pooling",
    "remarks",
    "report",
    "warning_log",
]
