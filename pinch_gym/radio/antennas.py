"""Where antennas may be, and how they move."""

from typing import TYPE_CHECKING

import numpy as np

from pinch_gym.radio.layout import Room
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats
from pinch_gym.support.jit import inline

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario


def check_positions(scenario: "Scenario", name: str, positions: object) -> Floats:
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


def centre_m(scenario: "Scenario") -> Floats:
    """Where antennas start."""
    return np.full(scenario.num_waveguides, scenario.length_m / 2)


@inline
def move(action: Floats, room: Room, x_m: Floats) -> float:
    """Move each antenna towards its target, as far as it can reach. Returns the total distance."""
    moved_m = 0.0
    for n in range(len(x_m)):
        target_m = (min(max(action[n], -1.0), 1.0) + 1.0) * 0.5 * room.length_m
        reached_m = min(max(target_m, x_m[n] - room.reach_m), x_m[n] + room.reach_m)
        moved_m += abs(reached_m - x_m[n])
        x_m[n] = reached_m
    return moved_m
