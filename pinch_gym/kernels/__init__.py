"""The physics, the released schemes and an env's period as compiled code.

Each kernel is only the faster twin of plain code in `physics` or `schemes`.
"""

__all__ = [
    "batches",
    "compiler",
    "draws",
    "gradients",
    "links",
    "model",
    "moving",
    "objective",
    "observe",
    "outage",
    "outcomes",
    "period",
    "serving",
    "simd",
    "units",
    "user_rows",
    "workspace",
]
