"""Drawing, which only reads `info`. All but `recording`, `viewer` and `window` load matplotlib."""

__all__ = ["drawing", "gif", "plots", "recording", "room", "viewer", "window"]
