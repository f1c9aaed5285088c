"""The Gauss–Markov model, in its stationary distribution. Static users are its case of no speed."""

import math

from pinch_gym.kernels.compiler.jit import inline, kernel
from pinch_gym.kernels.draws import Key, fork, normal_pair, uniform
from pinch_gym.kernels.user_rows import PRESENT, VX, VY, X, Y
from pinch_gym.mobility.walk import Area, Gait, Walker, between, fold, walker_key, waypoint
from pinch_gym.support.arrays import Floats, Ints, Keys, Records


@inline
def _start_user(users: Floats, m: int, drift: Walker, gait: Gait, key: Key) -> None:
    speed_mps = between(gait.min_speed_mps, gait.max_speed_mps, uniform(key, 2))
    angle = 2 * math.pi * uniform(key, 3)
    drift.vx_mps, drift.vy_mps = speed_mps * math.cos(angle), speed_mps * math.sin(angle)
    along, across = normal_pair(fork(key, 4))
    users[VX, m] = drift.vx_mps + gait.speed_std_mps * along
    users[VY, m] = drift.vy_mps + gait.speed_std_mps * across


@inline
def _move_user(users: Floats, m: int, drift: Walker, gait: Gait, area: Area, key: Key) -> None:
    """v ← αv + (1 − α)v̄ + σ√(1 − α²)w with α = exp(−period/memory). Walls mirror v and v̄."""
    half_m = area.width_m / 2
    users[X, m], x_sign = fold(users[X, m] + users[VX, m] * area.period_s, 0.0, area.length_m)
    users[Y, m], y_sign = fold(users[Y, m] + users[VY, m] * area.period_s, -half_m, half_m)
    drift.vx_mps, drift.vy_mps = drift.vx_mps * x_sign, drift.vy_mps * y_sign
    kept = math.exp(-area.period_s / gait.memory_s)
    spread_mps = gait.speed_std_mps * math.sqrt(1 - kept * kept)
    along, across = normal_pair(key)
    users[VX, m] = between(drift.vx_mps, users[VX, m] * x_sign, kept) + spread_mps * along
    users[VY, m] = between(drift.vy_mps, users[VY, m] * y_sign, kept) + spread_mps * across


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
    """As `walk.start`."""
    for i, b in enumerate(rows):
        for m in range(areas[0].num_users):
            key = walker_key(keys[b], 0, gaits[0], m, 0)
            x_m, y_m = waypoint(gaits[0], areas[0], key)
            if given_m is not None:
                x_m, y_m = given_m[i, m, 0], given_m[i, m, 1]
            users[b, X, m], users[b, Y, m], users[b, PRESENT, m] = x_m, y_m, 1.0
            _start_user(users[b], m, walkers[b, m, 0], gaits[0], key)


@kernel
def advance(
    keys: Keys, periods: Ints, gaits: Records, areas: Records, users: Floats, walkers: Records
) -> None:
    """As `walk.advance`."""
    for b in range(len(keys)):
        for m in range(areas[0].num_users):
            key = walker_key(keys[b], periods[b], gaits[0], m, 0)
            _move_user(users[b], m, walkers[b, m, 0], gaits[0], areas[0], key)
