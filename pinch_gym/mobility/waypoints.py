"""The random waypoint, random direction and reference point group mobility models.

In all three, a point walks straight to a waypoint at a random speed, may pause there, and then
draws the next waypoint. One such straight walk is a leg. The models differ in their waypoints:

- Random waypoint: uniform in the area.
- Random direction: on the wall that a random heading leads to.
- Group: a user's position is the sum of two components. The group's centre moves by random waypoint
  in the area, and the member's offset from it by random waypoint in a disc.

Every episode starts in the model's stationary distribution, so no warm-up is needed. The numbers in
`uniform(key, i)` and `fork(key, i)` only tell independent draws apart.
"""

import math
from typing import Protocol

import numpy as np

from pinch_gym.kernels.compiler.jit import helper, inline, kernel
from pinch_gym.kernels.draws import Key, fork, uniform
from pinch_gym.kernels.user_rows import PRESENT, VX, VY, X, Y
from pinch_gym.mobility.common import (
    GROUP_CENTRE,
    GROUP_MEMBER,
    RANDOM_DIRECTION,
    Area,
    ModelParams,
    interpolate,
    movement_key,
    point_in_area,
    reflect,
)
from pinch_gym.support.arrays import Floats, Ints, Keys, Records

_MIN_LEG_M = 1e-12  # keeps the heading finite if a waypoint falls on the walker
_VANISHING_SPEED_MPS = 1e-100  # stands in for a speed of 0 in the stationary distribution


class Walker(Protocol):
    """The state of one component of a user's motion: a point on a leg, or pausing."""

    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    left_s: float  # until the leg or the pause ends


WALKER = np.dtype([(name, "f8") for name in ("x_m", "y_m", "vx_mps", "vy_mps", "left_s")])


@kernel
def start(
    rows: Ints,
    keys: Keys,
    given_m: Floats | None,
    components: Records,
    areas: Records,
    users: Floats,
    walkers: Records,
) -> None:
    """Draw the first positions and velocities of the users of the envs `rows`.

    Args:
        rows, keys, given_m, users: As for `Crowd.start`.
        components: MODEL_PARAMS records, shape (as many as `areas`, components of the motion).
        areas: An AREA record for all envs, or for each.
        walkers: WALKER records, shape (B, M, components). Written here.
    """
    for i, b in enumerate(rows):
        own = min(b, len(areas) - 1)
        area: Area = areas[own]
        for m in range(area.num_users):
            users[b, PRESENT, m] = 1.0
            for component in range(components.shape[1]):
                params: ModelParams = components[own, component]
                walker: Walker = walkers[b, m, component]
                owner = _owner(params, m)
                key = movement_key(keys[b], 0, owner, component)
                if given_m is None:
                    _start_stationary(walker, params, area, key)
                else:
                    walker.x_m, walker.y_m = given_m[i, owner, 0], given_m[i, owner, 1]
                    if params.model == GROUP_MEMBER:
                        centre: Walker = walkers[b, m, 0]
                        walker.x_m -= centre.x_m
                        walker.y_m -= centre.y_m
                    speed_mps = _speed_mps(params, uniform(key, 0))
                    _begin_leg(walker, params, area, speed_mps, fork(key, 1))
            _write_user(users[b], m, area, walkers[b])


@kernel
def advance(
    keys: Keys, periods: Ints, components: Records, areas: Records, users: Floats, walkers: Records
) -> None:
    """Move every env's users on by one period, into period number periods[b]."""
    for b in range(len(keys)):
        own = min(b, len(areas) - 1)
        area: Area = areas[own]
        env_users = users[b]
        env_walkers = walkers[b]
        for m in range(area.num_users):
            for component in range(components.shape[1]):
                walker: Walker = env_walkers[m, component]
                if walker.left_s > area.period_s:
                    _go_straight(walker, area.period_s)
                else:
                    params: ModelParams = components[own, component]
                    key = movement_key(keys[b], periods[b], _owner(params, m), component)
                    _walk_past_waypoints(walker, params, area, key)
            _write_user(env_users, m, area, env_walkers)


@inline
def _owner(params: ModelParams, m: int) -> int:
    """Return the user whose random numbers drive this component of user m's motion.

    A group's centre belongs to its first member. The others walk their own copies of it.
    """
    return m % params.num_groups if params.model == GROUP_CENTRE else m


@inline
def _write_user(users: Floats, m: int, area: Area, walkers: Records) -> None:
    """Write the sum of user m's components into `users`, mirrored into the area."""
    x_m = y_m = vx_mps = vy_mps = 0.0
    for component in range(walkers.shape[1]):
        walker: Walker = walkers[m, component]
        x_m += walker.x_m
        y_m += walker.y_m
        vx_mps += walker.vx_mps
        vy_mps += walker.vy_mps
    users[X, m], x_sign = reflect(x_m, 0.0, area.length_m)
    users[Y, m], y_sign = reflect(y_m, -area.width_m / 2, area.width_m / 2)
    users[VX, m] = vx_mps * x_sign
    users[VY, m] = vy_mps * y_sign


@inline
def _go_straight(walker: Walker, time_s: float) -> None:
    walker.x_m += walker.vx_mps * time_s
    walker.y_m += walker.vy_mps * time_s
    walker.left_s -= time_s


@helper
def _walk_past_waypoints(walker: Walker, params: ModelParams, area: Area, key: Key) -> None:
    """Walk through a period in which at least one leg or pause ends."""
    time_s = area.period_s
    while walker.left_s <= time_s:
        time_s -= walker.left_s
        _go_straight(walker, walker.left_s)
        key = fork(key, 0)
        was_moving = walker.vx_mps != 0 or walker.vy_mps != 0
        if was_moving and params.max_pause_s > 0:
            walker.vx_mps = walker.vy_mps = 0.0
            walker.left_s = interpolate(params.min_pause_s, params.max_pause_s, uniform(key, 1))
        else:
            _begin_leg(walker, params, area, _speed_mps(params, uniform(key, 1)), fork(key, 2))
    _go_straight(walker, time_s)


@inline
def _speed_mps(params: ModelParams, quantile: float) -> float:
    return interpolate(params.min_speed_mps, params.max_speed_mps, quantile)


@helper
def _begin_leg(
    walker: Walker, params: ModelParams, area: Area, speed_mps: float, key: Key
) -> float:
    """Draw the next waypoint and head for it. Returns the leg's length in metres."""
    if params.model == RANDOM_DIRECTION:
        x_m, y_m = _next_wall_point(walker.x_m, walker.y_m, area, key)
    else:
        x_m, y_m = _draw_waypoint(params, area, key)
    dx_m, dy_m = x_m - walker.x_m, y_m - walker.y_m
    length_m = max(math.sqrt(dx_m**2 + dy_m**2), _MIN_LEG_M)
    walker.vx_mps = speed_mps * dx_m / length_m
    walker.vy_mps = speed_mps * dy_m / length_m
    walker.left_s = length_m / speed_mps
    return length_m


@helper
def _draw_waypoint(params: ModelParams, area: Area, key: Key) -> tuple[float, float]:
    """Draw (x, y) uniformly from where the model's legs end: a disc, the walls or the area."""
    if params.model == GROUP_MEMBER:
        radius_m = params.radius_m * math.sqrt(uniform(key, 0))
        angle = 2 * math.pi * uniform(key, 1)
        return radius_m * math.cos(angle), radius_m * math.sin(angle)
    x_m, y_m = point_in_area(area, key)
    if params.model == RANDOM_DIRECTION:
        # Choose a pair of opposite walls in proportion to their length, and go to the nearer one.
        if uniform(key, 2) * (area.length_m + area.width_m) < area.length_m:
            y_m = area.width_m / 2 if y_m > 0 else -area.width_m / 2
        else:
            x_m = area.length_m if x_m > area.length_m / 2 else 0.0
    return x_m, y_m


@helper
def _next_wall_point(x_m: float, y_m: float, area: Area, key: Key) -> tuple[float, float]:
    """Draw a heading away from the nearest wall, and return where it meets a wall again.

    The angle from the wall's normal follows the cosine law, which keeps users uniform in the area.
    """
    half_width_m = area.width_m / 2
    sine = 2 * uniform(key, 0) - 1
    cosine = math.sqrt(1 - sine * sine)
    if min(x_m, area.length_m - x_m) < half_width_m - abs(y_m):
        heading_x, heading_y = math.copysign(cosine, area.length_m / 2 - x_m), sine
    else:
        heading_x, heading_y = sine, math.copysign(cosine, -y_m)
    wall_x_m = area.length_m if heading_x > 0 else 0.0
    wall_y_m = math.copysign(half_width_m, heading_y)
    distance_m = min((wall_x_m - x_m) / heading_x, (wall_y_m - y_m) / heading_y)
    return x_m + heading_x * distance_m, y_m + heading_y * distance_m


@helper
def _start_stationary(walker: Walker, params: ModelParams, area: Area, key: Key) -> None:
    """Draw a walker from the stationary distribution, by rejection sampling.

    A random instant of an endless walk falls into a leg or a pause in proportion to its duration.
    So a pause is proposed against a leg of the greatest possible length, and a proposed leg is
    accepted in proportion to its real length. The instant is uniform within what was accepted.
    """
    slow_mps, fast_mps = params.min_speed_mps, params.max_speed_mps
    if fast_mps == 0:  # the limit of ever slower walks, which stands somewhere on a leg
        slow_mps = fast_mps = _VANISHING_SPEED_MPS
    if fast_mps > slow_mps:
        mean_inverse_speed = math.log(fast_mps / slow_mps) / (fast_mps - slow_mps)
    else:
        mean_inverse_speed = 1 / fast_mps
    if params.model == GROUP_MEMBER:
        longest_leg_m = 2 * params.radius_m
    else:
        longest_leg_m = math.sqrt(area.length_m**2 + area.width_m**2)
    longest_leg_s = longest_leg_m * mean_inverse_speed
    mean_pause_s = (params.min_pause_s + params.max_pause_s) / 2

    while True:
        key = fork(key, 0)
        walker.x_m, walker.y_m = _draw_waypoint(params, area, fork(key, 1))
        if uniform(key, 2) * (longest_leg_s + mean_pause_s) < mean_pause_s:
            # The pause's density is proportional to its duration, so its square is uniform.
            square = interpolate(params.min_pause_s**2, params.max_pause_s**2, uniform(key, 3))
            walker.vx_mps = walker.vy_mps = 0.0
            walker.left_s = math.sqrt(square) * uniform(key, 4)
            return
        length_m = _begin_leg(walker, params, area, slow_mps, fork(key, 5))
        if uniform(key, 6) * longest_leg_m < length_m:
            _go_straight(walker, walker.left_s * uniform(key, 4))
            # Slow legs last longer, so the speed's density is proportional to 1/v: log-uniform.
            speedup = (fast_mps / slow_mps) ** uniform(key, 3)
            if params.max_speed_mps == 0:
                speedup = 0.0  # the walker stands, and its leg never ends
            walker.vx_mps *= speedup
            walker.vy_mps *= speedup
            walker.left_s /= speedup
            return
