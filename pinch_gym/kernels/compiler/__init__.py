"""The glue around Numba: its options, and its cache on disk."""

__all__ = ["jit", "result_types"]
