"""The Gauss–Markov mobility model, with reflecting walls.

Each user has a mean velocity v̄, around which its velocity is a first-order autoregressive process:

    v ← α v + (1 − α) v̄ + σ √(1 − α²) w,    α = exp(−period_s / memory_s),    w ~ N(0, I).

An episode starts in the stationary distribution, in which the position is uniform and
v ~ N(v̄, σ² I). Static users are the case v̄ = 0 and σ = 0.
"""

import math

from pinch_gym.kernels.compiler.jit import inline, kernel
from pinch_gym.kernels.draws import Key, fork, normal_pair, uniform
from pinch_gym.kernels.user_rows import PRESENT, VX, VY, X, Y
from pinch_gym.mobility.common import (
    Area,
    ModelParams,
    interpolate,
    movement_key,
    point_in_area,
    reflect,
)
from pinch_gym.support.arrays import Floats, Ints, Keys, Records


@kernel
def start(
    rows: Ints,
    keys: Keys,
    given_m: Floats | None,
    components: Records,
    areas: Records,
    users: Floats,
    mean_velocities_mps: Floats,
) -> None:
    """Draw the first positions and velocities of the users of the envs `rows`.

    Args:
        rows, keys, given_m, users: As for `Crowd.start`.
        components: MODEL_PARAMS records, shape (as many as `areas`, 1).
        areas: An AREA record for all envs, or for each.
        mean_velocities_mps: Each user's v̄, shape (B, M, 2). Written here.
    """
    for i, b in enumerate(rows):
        own = min(b, len(areas) - 1)
        params: ModelParams = components[own, 0]
        area: Area = areas[own]
        for m in range(area.num_users):
            key = movement_key(keys[b], 0, m, 0)
            if given_m is None:
                x_m, y_m = point_in_area(area, key)
            else:
                x_m, y_m = given_m[i, m, 0], given_m[i, m, 1]
            users[b, X, m], users[b, Y, m] = x_m, y_m
            users[b, PRESENT, m] = 1.0
            _draw_velocity(users[b], m, mean_velocities_mps[b, m], params, key)


@kernel
def advance(
    keys: Keys,
    periods: Ints,
    components: Records,
    areas: Records,
    users: Floats,
    mean_velocities_mps: Floats,
) -> None:
    """Move every env's users on by one period, into period number periods[b]."""
    for b in range(len(keys)):
        own = min(b, len(areas) - 1)
        params: ModelParams = components[own, 0]
        area: Area = areas[own]
        for m in range(area.num_users):
            key = movement_key(keys[b], periods[b], m, 0)
            _move_user(users[b], m, mean_velocities_mps[b, m], params, area, key)


@inline
def _draw_velocity(users: Floats, m: int, mean_mps: Floats, params: ModelParams, key: Key) -> None:
    """Draw user m's mean velocity, of uniform speed and heading, and its velocity around that."""
    speed_mps = interpolate(params.min_speed_mps, params.max_speed_mps, uniform(key, 2))
    heading = 2 * math.pi * uniform(key, 3)
    mean_mps[0] = speed_mps * math.cos(heading)
    mean_mps[1] = speed_mps * math.sin(heading)
    noise_x, noise_y = normal_pair(fork(key, 4))
    users[VX, m] = mean_mps[0] + params.speed_std_mps * noise_x
    users[VY, m] = mean_mps[1] + params.speed_std_mps * noise_y


@inline
def _move_user(
    users: Floats, m: int, mean_mps: Floats, params: ModelParams, area: Area, key: Key
) -> None:
    """Move user m at its velocity for one period, and then update the velocity."""
    half_width_m = area.width_m / 2
    x_m = users[X, m] + users[VX, m] * area.period_s
    y_m = users[Y, m] + users[VY, m] * area.period_s
    users[X, m], x_sign = reflect(x_m, 0.0, area.length_m)
    users[Y, m], y_sign = reflect(y_m, -half_width_m, half_width_m)
    # A wall mirrors v̄ as well as v, or the user would keep walking into it.
    mean_mps[0] *= x_sign
    mean_mps[1] *= y_sign

    alpha = math.exp(-area.period_s / params.memory_s)
    noise_std_mps = params.speed_std_mps * math.sqrt(1 - alpha * alpha)
    noise_x, noise_y = normal_pair(key)
    users[VX, m] = interpolate(mean_mps[0], users[VX, m] * x_sign, alpha) + noise_std_mps * noise_x
    users[VY, m] = interpolate(mean_mps[1], users[VY, m] * y_sign, alpha) + noise_std_mps * noise_y
