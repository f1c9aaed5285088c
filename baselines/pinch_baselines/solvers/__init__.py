"""Methods that place the antennas for given users, and their kernels."""

__all__ = [
    "coordinates",
    "descent",
    "elementwise",
    "local",
    "methods",
    "own",
    "references",
    "scoring",
    "solution",
]
