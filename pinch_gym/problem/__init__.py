"""`Problem`: the model for given users, evaluated by the kernels."""

__all__ = ["outage", "problem"]
