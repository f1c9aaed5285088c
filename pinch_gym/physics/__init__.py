"""The radio model as plain array code. Read this first."""

__all__ = ["los_laws"]
