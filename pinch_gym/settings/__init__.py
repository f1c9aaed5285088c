"""The fields of a scenario, and the checks of each group of them."""

__all__ = ["antennas", "fields", "los_law", "obstacles", "roles", "spans", "users"]
