"""Pictures of an episode, which are drawn from its `info` alone.

`viewer` is an env's renderer. It keeps a `recording` of the episode, from which a `drawing` makes a
frame: a `room` seen from above, over `charts` of the task's metrics. `recording`, `viewer` and
`window` load no matplotlib.
"""

__all__ = ["charts", "drawing", "gif", "plots", "recording", "viewer", "window"]
