"""Methods that place the antennas for given users, and their kernels."""

__all__ = ["descent", "local", "methods", "references", "solution"]
