"""The fields of a scenario, and the checks of its antennas, obstacles and users."""

__all__ = ["antennas", "fields", "obstacles", "users"]
