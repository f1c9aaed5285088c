"""Transmission schemes: how users are served, from a drawn channel to their SINRs.

`scheme.py` says what a scheme is, `registry.py` lists them, and each has a file of its own.
`precoders.py`, `wmmse.py`, `max_min.py` and `water_filling.py` hold the parts of `linear.py`.
"""

__all__ = ["controls", "own", "precoders", "registry", "scheme", "shared_slot", "transmission"]
