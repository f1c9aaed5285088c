"""Writing files atomically, and locking the folders that hold them."""

__all__ = ["output"]
