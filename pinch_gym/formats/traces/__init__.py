"""Reading recorded movement, in its many formats, into a `Trace`."""

__all__ = ["jumps", "load", "packing", "samples", "sorted_samples", "trace"]
