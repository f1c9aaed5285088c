"""Recorded and simulated movement: reading it from files, and replaying it."""

from pinch_gym._traces.load import load_trace
from pinch_gym._traces.trace import Trace

__all__ = ["Trace", "load_trace"]
