"""Transmission schemes: how users are served, from a drawn channel to their SINRs.

`scheme.py` says what a scheme is, `registry.py` lists them, and each has a file of its own.
"""

__all__ = ["controls", "own", "registry", "scheme", "shared_slot", "transmission"]
