"""The interval of a mean, for callers that do not yet import `pinch_studies.results.intervals`."""

from pinch_studies.results.intervals import Interval, difference, interval

__all__ = ["Interval", "difference", "interval"]
