"""Transmission schemes: how users are served, from a drawn channel to their SINRs."""

__all__ = ["function", "registry", "scheme"]
