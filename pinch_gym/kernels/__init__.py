"""The physics, the released schemes and an env's period as compiled code.

A kernel is only the faster twin of plain code in `physics` or `schemes`, which its module names.
Read that first. Then read `simd/lanes.py` for the number type, `workspace.py` for the arrays, and
`period.py`, whose `play` calls everything else in order. `slots/` has RZF and NOMA.

`model.py`, `versions.py` and `law_table.py` are ordinary Python that prepares a scenario. No
compiled module imports them, nor any settings or checks, so editing those recompiles nothing.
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
    "params",
    "period",
    "serving",
    "simd",
    "slots",
    "units",
    "user_rows",
    "varied",
    "versions",
    "workspace",
]
