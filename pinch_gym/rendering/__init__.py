"""Drawing, which only reads `info`. `recording`, `viewer` and `window` load no matplotlib."""

__all__ = ["drawing", "gif", "plots", "recording", "viewer", "window"]
