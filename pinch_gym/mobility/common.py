"""The records and small functions that the compiled mobility models share.

Compiled code takes its settings as NumPy records. Each dtype here has a Protocol beside it, which
says what the fields mean and lets the type checker follow them.
"""

from typing import Protocol

import numpy as np

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.draws import MOVEMENT, Key, fork, uniform

# The values of `ModelParams.model`.
STATIC = 0
RANDOM_WAYPOINT = 1
RANDOM_DIRECTION = 2
GROUP_CENTRE = 3  # a group's reference point, which moves by random waypoint
GAUSS_MARKOV = 4
GROUP_MEMBER = 5  # a member's offset from the centre, which moves by random waypoint in a disc


class ModelParams(Protocol):
    """The settings of a mobility model. Fields that the model does not use are 0.

    Models come as arrays of these records, with one for each component of the motion. The group
    model has two components, its centre and a member's offset. The others have one.
    """

    model: int
    num_groups: int
    min_speed_mps: float
    max_speed_mps: float
    min_pause_s: float
    max_pause_s: float
    radius_m: float  # of a group's disc
    speed_std_mps: float  # σ of the Gauss–Markov model, along each axis
    memory_s: float  # the correlation time of its velocity


MODEL_PARAMS = np.dtype(
    [
        ("model", "i8"),
        ("num_groups", "i8"),
        ("min_speed_mps", "f8"),
        ("max_speed_mps", "f8"),
        ("min_pause_s", "f8"),
        ("max_pause_s", "f8"),
        ("radius_m", "f8"),
        ("speed_std_mps", "f8"),
        ("memory_s", "f8"),
    ]
)


class Area(Protocol):
    """The rectangle x ∈ [0, length_m], y ∈ [−width_m/2, width_m/2], its users and the time step."""

    num_users: int
    length_m: float
    width_m: float
    period_s: float


AREA = np.dtype([("num_users", "i8"), ("length_m", "f8"), ("width_m", "f8"), ("period_s", "f8")])


@inline
def interpolate(low: float, high: float, share: float) -> float:
    """Return the value that lies this share of the way from `low` to `high`."""
    return low + (high - low) * share


@inline
def reflect(value: float, low: float, high: float) -> tuple[float, float]:
    """Mirror a coordinate at the walls `low` and `high` until it lies between them.

    Returns the coordinate, and the sign by which the reflections multiply its velocity.
    """
    if low <= value <= high:
        return value, 1.0
    span = high - low
    offset = (value - low) % (2 * span)
    if offset <= span:
        return min(low + offset, high), 1.0
    return high - (offset - span), -1.0


@inline
def point_in_area(area: Area, key: Key) -> tuple[float, float]:
    """Draw (x, y) uniformly from the area, with the numbers 0 and 1 of `key`."""
    return uniform(key, 0) * area.length_m, (uniform(key, 1) - 0.5) * area.width_m


@inline
def movement_key(episode_key: Key, period: int, user: int, component: int) -> Key:
    """Return the random key for one component, 0 or 1, of a user's motion in a period."""
    period_key = fork(fork(episode_key, MOVEMENT), period)
    return fork(period_key, 2 * user + component)
