"""Baseline policies, which act in an env without learning."""

__all__ = ["base", "names"]
