"""The fields of a scenario, and the checks of its antennas, LoS law, obstacles, roles and users."""

__all__ = ["antennas", "fields", "los_law", "obstacles", "roles", "users"]
