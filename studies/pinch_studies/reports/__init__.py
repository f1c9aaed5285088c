"""Tables and figures, for the terminal and for files."""

__all__ = ["tables"]
