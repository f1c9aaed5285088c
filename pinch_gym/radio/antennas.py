"""Checks that users and antennas lie where the scenario allows."""

import numpy as np

from pinch_gym._arrays import Bools, Floats
from pinch_gym._checks import InputError, as_floats
from pinch_gym._scenario import Scenario


def check_users(scenario: Scenario, users: object, present: Bools | None = None) -> Floats:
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


def check_positions(scenario: Scenario, name: str, positions: object) -> Floats:
    """Antenna positions in metres, shape (N,) or (B, N)."""
    x_m = as_floats(name, positions)
    count = scenario.num_waveguides
    if x_m.ndim not in (1, 2) or x_m.shape[-1] != count:
        raise InputError(
            f"{name} has shape {x_m.shape}, but num_waveguides={count} needs ({count},) or "
            f"(batch, {count}): one position per waveguide"
        )
    if x_m.size and not (x_m.min() >= 0 and x_m.max() <= scenario.length_m):
        index = tuple(np.argwhere(~((x_m >= 0) & (x_m <= scenario.length_m)))[0].tolist())
        raise InputError(
            f"{name}{list(index)} is {x_m[index]:.10g}, which is off the waveguide; "
            f"antenna positions lie in [0, {scenario.length_m:g}] m"
        )
    return x_m if x_m.flags.writeable else x_m.copy()  # or Numba would compile a second version
