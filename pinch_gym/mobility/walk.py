"""The mobility models that walk in legs. Each starts in its stationary distribution."""

import math
from typing import Any, TypeAlias

import numpy as np

from pinch_gym.kernels.compiler.jit import helper, inline, kernel
from pinch_gym.kernels.draws import MOVEMENT, Key, fork, uniform
from pinch_gym.kernels.user_rows import PRESENT, VX, VY, X, Y
from pinch_gym.support.arrays import Floats, Ints, Keys, Records

STATIC, WAYPOINT, DIRECTION, GROUP, GAUSS_MARKOV, AROUND_GROUP = range(6)

# A model's settings. A group has two gaits: its centre's, then its members' around the centre.
GAIT = np.dtype(
    [("model", "i8"), ("num_groups", "i8")]
    + [
        (name, "f8")
        for name in (
            *("min_speed_mps", "max_speed_mps", "min_pause_s", "max_pause_s"),
            *("radius_m", "speed_std_mps", "memory_s"),
        )
    ]
)
# A point on a straight leg, or pausing, for left_s more seconds. Gauss–Markov keeps its drift here.
WALKER = np.dtype([(name, "f8") for name in ("x_m", "y_m", "vx_mps", "vy_mps", "left_s")])
AREA = np.dtype([("num_users", "i8"), ("length_m", "f8"), ("width_m", "f8"), ("period_s", "f8")])
Area: TypeAlias = Any
Gait: TypeAlias = Any
Walker: TypeAlias = Any


@inline
def between(low: float, high: float, share: float) -> float:
    return low + (high - low) * share


@inline
def fold(value: float, low: float, high: float) -> tuple[float, float]:
    """A coordinate mirrored at the walls until it is inside, and the sign its velocity takes."""
    if low <= value <= high:
        return value, 1.0
    span = high - low
    offset = (value - low) % (2 * span)
    return (min(low + offset, high), 1.0) if offset <= span else (high - (offset - span), -1.0)


@helper
def waypoint(gait: Gait, area: Area, key: Key) -> tuple[float, float]:
    """A uniform point of the set where this gait's legs end: the area, its walls or a disc."""
    first, second = uniform(key, 0), uniform(key, 1)
    if gait.model == AROUND_GROUP:
        radius_m, angle = gait.radius_m * math.sqrt(first), 2 * math.pi * second
        return radius_m * math.cos(angle), radius_m * math.sin(angle)
    if gait.model == DIRECTION:
        wall = uniform(key, 2) * (area.length_m + area.width_m)
        if wall < area.length_m:
            second = 1.0 if second > 0.5 else 0.0
        else:
            first = 1.0 if first > 0.5 else 0.0
    return first * area.length_m, (second - 0.5) * area.width_m


@helper
def _across(x_m: float, y_m: float, area: Area, key: Key) -> tuple[float, float]:
    """Where a straight walk from the nearest wall ends. The cosine law keeps users uniform."""
    half_m, sine = area.width_m / 2, 2 * uniform(key, 0) - 1
    cosine = math.sqrt(1 - sine * sine)
    if min(x_m, area.length_m - x_m) < half_m - abs(y_m):
        along, across = math.copysign(cosine, area.length_m / 2 - x_m), sine
    else:
        along, across = sine, math.copysign(cosine, -y_m)
    to_end_m = ((area.length_m if along > 0 else 0.0) - x_m) / along
    distance_m = min(to_end_m, (math.copysign(half_m, across) - y_m) / across)
    return x_m + along * distance_m, y_m + across * distance_m


@helper
def _begin_leg(walker: Walker, gait: Gait, area: Area, speed_mps: float, key: Key) -> float:
    """Head for the next waypoint. Returns the leg's length."""
    if gait.model == DIRECTION:
        x_m, y_m = _across(walker.x_m, walker.y_m, area, key)
    else:
        x_m, y_m = waypoint(gait, area, key)
    along_m, across_m = x_m - walker.x_m, y_m - walker.y_m
    length_m = max(math.sqrt(along_m**2 + across_m**2), 1e-12)
    walker.vx_mps, walker.vy_mps = speed_mps * along_m / length_m, speed_mps * across_m / length_m
    walker.left_s = length_m / speed_mps
    return length_m


@inline
def _coast(walker: Walker, time_s: float) -> None:
    walker.x_m += walker.vx_mps * time_s
    walker.y_m += walker.vy_mps * time_s
    walker.left_s -= time_s


@helper
def _turn(walker: Walker, gait: Gait, area: Area, key: Key) -> None:
    """Walk through a period in which at least one leg or pause ends."""
    time_s = area.period_s
    while walker.left_s <= time_s:
        time_s -= walker.left_s
        _coast(walker, walker.left_s)
        key = fork(key, 0)
        if gait.max_pause_s > 0 and (walker.vx_mps != 0 or walker.vy_mps != 0):
            walker.vx_mps = walker.vy_mps = 0.0
            walker.left_s = between(gait.min_pause_s, gait.max_pause_s, uniform(key, 1))
        else:
            speed_mps = between(gait.min_speed_mps, gait.max_speed_mps, uniform(key, 1))
            _begin_leg(walker, gait, area, speed_mps, fork(key, 2))
    _coast(walker, time_s)


@helper
def _start_walker(walker: Walker, gait: Gait, area: Area, key: Key) -> None:
    """A moment of the endless walk: a leg or pause picked in proportion to how long it lasts."""
    slow, fast = gait.min_speed_mps, gait.max_speed_mps
    if fast == 0:  # the limit of ever slower walks: somewhere on a leg
        slow = fast = 1e-100
    diagonal_m = math.sqrt(area.length_m**2 + area.width_m**2)
    longest_m = 2 * gait.radius_m if gait.model == AROUND_GROUP else diagonal_m
    leg_s = longest_m * (math.log(fast / slow) / (fast - slow) if fast > slow else 1 / fast)
    pause_s = (gait.min_pause_s + gait.max_pause_s) / 2
    while True:
        key = fork(key, 0)
        walker.x_m, walker.y_m = waypoint(gait, area, fork(key, 1))
        if uniform(key, 2) * (leg_s + pause_s) < pause_s:
            whole_s = math.sqrt(between(gait.min_pause_s**2, gait.max_pause_s**2, uniform(key, 3)))
            walker.vx_mps = walker.vy_mps = 0.0
            walker.left_s = whole_s * uniform(key, 4)
            return
        length_m = _begin_leg(walker, gait, area, slow, fork(key, 5))
        if uniform(key, 6) * longest_m < length_m:
            _coast(walker, walker.left_s * uniform(key, 4))
            hurry = (fast / slow) ** uniform(key, 3)  # slow legs last longer: density ∝ 1/v
            hurry = hurry if gait.max_speed_mps > 0 else 0.0
            walker.vx_mps, walker.vy_mps = walker.vx_mps * hurry, walker.vy_mps * hurry
            walker.left_s /= hurry
            return


@helper
def _place_walker(walker: Walker, gait: Gait, area: Area, x_m: float, y_m: float, key: Key) -> None:
    walker.x_m, walker.y_m = x_m, y_m
    speed_mps = between(gait.min_speed_mps, gait.max_speed_mps, uniform(key, 0))
    _begin_leg(walker, gait, area, speed_mps, fork(key, 1))


@inline
def _show(users: Floats, m: int, area: Area, x: float, y: float, vx: float, vy: float) -> None:
    users[X, m], x_sign = fold(x, 0.0, area.length_m)
    users[Y, m], y_sign = fold(y, -area.width_m / 2, area.width_m / 2)
    users[VX, m], users[VY, m] = vx * x_sign, vy * y_sign


@inline
def _show_walkers(users: Floats, m: int, area: Area, walkers: Records) -> None:
    """A user stands at the sum of its walkers: itself, or a group's centre and an offset."""
    x_m = y_m = vx_mps = vy_mps = 0.0
    for k in range(walkers.shape[1]):
        walker: Walker = walkers[m, k]
        x_m, y_m = x_m + walker.x_m, y_m + walker.y_m
        vx_mps, vy_mps = vx_mps + walker.vx_mps, vy_mps + walker.vy_mps
    _show(users, m, area, x_m, y_m, vx_mps, vy_mps)


@inline
def walker_key(key: Key, period: int, gait: Gait, m: int, k: int) -> Key:
    # Members draw the same numbers for their group's centre, so each can walk its own copy.
    owner = m % gait.num_groups if gait.model == GROUP else m
    return fork(fork(fork(key, MOVEMENT), period), 2 * owner + k)


@kernel
def start(
    rows: Ints,
    keys: Keys,
    given_m: Floats | None,
    gaits: Records,
    areas: Records,
    users: Floats,
    walkers: Records,
) -> None:
    """Start the users of the envs `rows`, at given_m[i], shape (M, 2) if given."""
    area: Area = areas[0]
    first: Gait = gaits[0]
    for i, b in enumerate(rows):
        for m in range(area.num_users):
            users[b, PRESENT, m] = 1.0
            leader = m % first.num_groups if first.model == GROUP else m
            for k in range(len(gaits)):
                key = walker_key(keys[b], 0, gaits[k], m, k)
                if given_m is not None:
                    x_m, y_m = given_m[i, leader, 0], given_m[i, leader, 1]
                    if k:
                        x_m, y_m = given_m[i, m, 0] - x_m, given_m[i, m, 1] - y_m
                    _place_walker(walkers[b, m, k], gaits[k], area, x_m, y_m, key)
                else:
                    _start_walker(walkers[b, m, k], gaits[k], area, key)
            _show_walkers(users[b], m, area, walkers[b])


@kernel
def advance(
    keys: Keys, periods: Ints, gaits: Records, areas: Records, users: Floats, walkers: Records
) -> None:
    """Move every env's users on by one period, into period number periods[b]."""
    area: Area = areas[0]
    for b in range(len(keys)):
        own_users, own_walkers = users[b], walkers[b]
        for m in range(area.num_users):
            for k in range(len(gaits)):
                walker: Walker = own_walkers[m, k]
                if walker.left_s > area.period_s:
                    _coast(walker, area.period_s)
                else:
                    _turn(walker, gaits[k], area, walker_key(keys[b], periods[b], gaits[k], m, k))
            _show_walkers(own_users, m, area, own_walkers)
