"""The radio model: antennas, links, the least power, blockage and serving users."""

__all__ = [
    "access",
    "antennas",
    "blockage",
    "laws",
    "layout",
    "links",
    "model",
    "moving",
    "objective",
    "obstacles",
    "outage",
    "outcomes",
    "problem",
    "serving",
    "slopes",
]
