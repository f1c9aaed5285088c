"""Users on the floor: where they may stand, and the array that kernels keep them in."""

from typing import Protocol

import numpy as np

from pinch_gym.support.arrays import Bools, Floats
from pinch_gym.support.checks import InputError, as_floats

# Rows of a `users` array, shape (envs, rows, users), whose last axis is padded to whole lanes.
# The radio model reads the first four. WEIGHT is the scheduler's, and ARRIVED is 1 in the first
# period of a slot's new occupant.
X, Y, PRESENT, WEIGHT, VX, VY, ARRIVED = range(7)
USER_ROWS = 7


class Floor(Protocol):
    """What this folder needs of a `Scenario`."""

    @property
    def num_users(self) -> int: ...
    @property
    def length_m(self) -> float: ...
    @property
    def width_m(self) -> float: ...


def check_users(scenario: Floor, users: object, present: Bools | None = None) -> Floats:
    """User positions in metres, shape (M, 2) or (B, M, 2). Absent users are put at the origin."""
    users_m = as_floats("users", users)
    count, half_m = scenario.num_users, scenario.width_m / 2
    if users_m.ndim not in (2, 3) or users_m.shape[-2:] != (count, 2):
        raise InputError(
            f"users has shape {users_m.shape}, but num_users={count} needs ({count}, 2) or "
            f"(batch, {count}, 2); give an (x, y) for each user, or change num_users"
        )
    if present is not None:
        if present.shape not in ((count,), users_m.shape[:-1]):
            raise InputError(f"present must have shape {users_m.shape[:-1]}, not {present.shape}")
        users_m = np.where(present[..., None], users_m, 0.0)
    x_m, y_m = users_m[..., 0], users_m[..., 1]
    inside = (x_m >= 0) & (x_m <= scenario.length_m) & (np.abs(y_m) <= half_m)
    if not inside.all():
        index = tuple(np.argwhere(~inside)[0].tolist())
        raise InputError(
            f"users{list(index)} at ({x_m[index]:.10g}, {y_m[index]:.10g}) is outside the area, "
            f"x in [0, {scenario.length_m:g}] and y in [{-half_m:g}, {half_m:g}] m; "
            "move the user, or enlarge length_m or width_m"
        )
    return users_m


def inside(scenario: Floor, users_m: Floats) -> Floats:
    """Estimated user positions, moved to the nearest point of the area."""
    half_m = scenario.width_m / 2
    return users_m.clip((0, -half_m), (scenario.length_m, half_m))
