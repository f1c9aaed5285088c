"""Recorded and simulated movement: reading it from files, and replaying it."""

__all__ = ["legs", "load", "losses", "packing", "replay", "sorted_samples", "trace"]
