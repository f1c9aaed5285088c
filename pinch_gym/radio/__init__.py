"""The radio model: antennas, links, the least power, blockage and serving users."""

__all__ = ["antennas", "blockage", "layout", "model", "objective", "outage", "problem", "serving"]
