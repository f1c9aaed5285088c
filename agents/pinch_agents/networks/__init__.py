"""Actors and critics."""

__all__ = ["architecture", "link"]
