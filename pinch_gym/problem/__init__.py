"""The model without an env: `Problem` for given users, and `serve` for a given channel."""

__all__ = ["outage", "problem", "serving"]
