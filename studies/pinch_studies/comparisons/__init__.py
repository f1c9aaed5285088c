"""Policies on the same episodes, with paired intervals."""

__all__ = ["comparison", "contenders", "intervals", "report"]
