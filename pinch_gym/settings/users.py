"""The users: their SNR targets, where they may stand, and the checks of their positions."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, as_array, as_flags, as_floats

# How far a few operations in float32 can move a value, as a share of the range that it lies in.
# Observations are float32, and so is whatever a network computes.
FLOAT32_ROUNDING = 2 * float(np.finfo(np.float32).eps)


def target_snr(scenario: ScenarioFields) -> Floats:
    """Return each user's target c as a linear SNR or SINR, shape (M,)."""
    target_db: Floats = np.broadcast_to(scenario.snr_target_db, scenario.num_users)
    return np.asarray(10 ** (target_db / 10))


def clip_rounding(values: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
    """Move onto the ends of [low, high] the values that only float32 rounding has put outside."""
    clipped = np.clip(values, low, high)
    tolerance = FLOAT32_ROUNDING * np.subtract(high, low)
    return np.where(np.abs(values - clipped) <= tolerance, clipped, values)


def check_users_and_presence(
    scenario: ScenarioFields, users: object, present: object
) -> tuple[Floats, Bools | None]:
    """Check users as `check_users` does, and say who is present; None stands for everyone.

    A user is absent if its flag in `present` is false or masked, or if its position is masked.
    """
    flags = None if present is None else as_flags("present", present, if_masked=False)
    masked = as_array("users", users).masked
    if masked is None:
        return check_users(scenario, users, flags), flags
    users_m = check_users(scenario, as_floats("users", users, if_masked=0.0), flags)
    if (masked[..., 0] != masked[..., 1]).any():
        raise InputError("users has a position of which only x or y is masked; mask both, or none")
    unmasked = ~masked[..., 0]
    if flags is None:
        return users_m, unmasked
    return users_m, unmasked & flags


def check_users(scenario: ScenarioFields, users: object, present: Bools | None = None) -> Floats:
    """Check user positions in metres, shape (M, 2) or (B, M, 2).

    Absent users are put at the origin, and those a rounding error beyond a wall onto that wall.
    """
    users_m = as_floats("users", users)
    count = scenario.num_users
    if users_m.ndim not in (2, 3) or users_m.shape[-2:] != (count, 2):
        raise InputError(
            f"users has shape {users_m.shape}, but num_users={count} needs ({count}, 2) or "
            f"(batch, {count}, 2); give an (x, y) for each user, or change num_users"
        )
    if present is not None:
        if present.shape not in ((count,), users_m.shape[:-1]):
            raise InputError(
                f"present must have shape {users_m.shape[:-1]}, not {present.shape}: "
                "a flag for each user, and not the indices of those who are there"
            )
        users_m = np.where(present[..., None], users_m, 0.0)
    if _is_inside(scenario, users_m).all():
        return users_m
    half_m = scenario.width_m / 2
    users_m = clip_rounding(users_m, (0, -half_m), (scenario.length_m, half_m))
    outside = np.argwhere(~_is_inside(scenario, users_m))
    if len(outside):
        index = outside[0].tolist()
        x_m, y_m = users_m[tuple(index)]
        fix = "move the user, or enlarge length_m or width_m"
        if np.isnan(x_m) or np.isnan(y_m):
            fix = "NaN is no position, and a Problem takes absent users through `present`"
        raise InputError(
            f"users{index} at ({x_m:.10g}, {y_m:.10g}) is outside the area, "
            f"x in [0, {scenario.length_m:g}] and y in [{-half_m:g}, {half_m:g}] m; {fix}"
        )
    return users_m


def _is_inside(scenario: ScenarioFields, users_m: Floats) -> Bools:
    x_m, y_m = users_m[..., 0], users_m[..., 1]
    return (x_m >= 0) & (x_m <= scenario.length_m) & (np.abs(y_m) <= scenario.width_m / 2)


def inside(scenario: ScenarioFields, users_m: Floats) -> Floats:
    """Move estimated user positions, shape (..., 2), to the nearest point of the area."""
    half_m = scenario.width_m / 2
    return users_m.clip((0, -half_m), (scenario.length_m, half_m))
