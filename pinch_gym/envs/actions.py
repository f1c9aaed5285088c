"""Reading the actions that a user passes to `step`."""

import numpy as np

from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_array


def read_actions(actions: object, shape: tuple[int, ...]) -> Floats:
    """Check actions of `shape`, and return a copy with a row for each env."""
    values, masked = as_array("action", actions)
    if masked is not None:
        raise InputError(
            "action has masked values, but every antenna needs a target; "
            "fill them in, as with .filled(value)"
        )
    if values.dtype.kind == "c":
        if np.iscomplex(values).any():
            raise InputError(f"action must be real numbers, but is complex: {actions!r:.60}")
        values = np.real(values)
    try:
        targets = np.array(values, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"action must be numbers of shape {shape}, not {actions!r:.60}") from None
    if targets.shape != shape:
        raise InputError(
            f"action has shape {targets.shape}, but must have shape {shape}: "
            "one target in [-1, 1] per antenna"
        )
    targets = targets.reshape(-1, shape[-1])
    if not np.isfinite(targets).all():
        first_bad = np.isfinite(targets).all(axis=1).argmin()
        whose = f" of env {first_bad}" if len(shape) > 1 else ""
        raise InputError(
            f"action{whose} holds NaN or infinity: {targets[first_bad]}; "
            "targets must be finite, so check whether the policy has diverged"
        )
    return targets
