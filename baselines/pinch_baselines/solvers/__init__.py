"""Methods that place the antennas for given users, and their kernels."""

__all__ = [
    "coordinate_descent",
    "descent",
    "elementwise",
    "grids",
    "local",
    "methods",
    "own",
    "references",
    "solution",
]
