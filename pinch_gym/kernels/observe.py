"""Writing the flat observation. `pinch_gym.envs.observation` describes and reads it."""

from typing import Any

from pinch_gym.kernels.compiler.jit import inline, kernel, looping_kernel
from pinch_gym.kernels.draws import POSITION_NOISE, fan, fork, uniform
from pinch_gym.kernels.period import State
from pinch_gym.kernels.simd.buffers import new_buffer
from pinch_gym.kernels.simd.lane_math import log, phasor
from pinch_gym.kernels.simd.lanes import LANES, load, sqrt, store
from pinch_gym.kernels.user_rows import ARRIVED, PRESENT, VX, VY, WEIGHT, X, Y
from pinch_gym.kernels.workspace import (
    CENTRE_X,
    CENTRE_Y,
    DEMAND,
    DRIFT_X,
    DRIFT_Y,
    ChannelParams,
    Drops,
)
from pinch_gym.support.arrays import Floats32

USER_FEATURES = 5  # x, y, vx, vy, demand
OBSTACLE_FEATURES = 4  # x, y, vx, vy
SPEED_UNIT_MPS = 2.0
SPEED_BOUND = 25.0  # in those units


@inline
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@inline
def _show_place(
    out: Floats32, at: int, params: ChannelParams, here: float, x_m: float, y_m: float
) -> None:
    out[at] = here * _clip(x_m * (2 / params.length_m) - 1.0, 1.0)
    out[at + 1] = here * _clip(y_m * (2 / params.width_m), 1.0)


@looping_kernel
def observe(drops: Drops, state: State, out: Floats32) -> None:
    params: ChannelParams = drops.model.params[0]
    users, antennas = drops.users, params.num_antennas
    for b in range(len(out)):
        row, los = out[b], state.los[b]
        flags = row[antennas + USER_FEATURES * params.num_users :]
        for n in range(antennas):
            row[n] = state.x_m[b, n] * (2 / params.length_m) - 1.0
        for k in range(len(los)):
            flags[k] = los[k]
        for m in range(params.num_users):
            at, here = antennas + USER_FEATURES * m, users[b, PRESENT, m]
            _show_place(row, at, params, here, users[b, X, m], users[b, Y, m])
            row[at + 2] = here * _clip(users[b, VX, m] / SPEED_UNIT_MPS, SPEED_BOUND)
            row[at + 3] = here * _clip(users[b, VY, m] / SPEED_UNIT_MPS, SPEED_BOUND)
            row[at + 4] = here * drops.model.rows[DEMAND, m]
            if here <= users[b, ARRIVED, m]:  # the flags are those of the slot's last occupant
                for k in range(m * antennas, (m + 1) * antennas):
                    flags[k] = 0.0


@kernel
def blur(drops: Drops, state: State, out: Floats32) -> None:
    """After `observe`: show the users' places with Gaussian noise, by the Box–Muller transform."""
    params: ChannelParams = drops.model.params[0]
    users, seen_m = drops.users, new_buffer((2, params.num_lanes))
    for b in range(len(out)):
        period_key = fork(fork(state.keys[b], POSITION_NOISE), state.periods[b])
        for m in range(0, params.num_lanes, LANES):
            keys = fork(fan(period_key), m)
            radius_m = sqrt(-2.0 * log(uniform(keys, 0))) * params.position_noise_m
            cosine, sine = phasor(uniform(keys, 1))
            store(seen_m, (X, m), load(users, (b, X, m)) + radius_m * cosine)
            store(seen_m, (Y, m), load(users, (b, Y, m)) + radius_m * sine)
        for m in range(params.num_users):
            at = params.num_antennas + USER_FEATURES * m
            _show_place(out[b], at, params, users[b, PRESENT, m], seen_m[X, m], seen_m[Y, m])


@kernel
def observe_extras(drops: Any, out: Floats32) -> None:
    """The end of the observation: the obstacles, then the weights w as w/(1 + w)."""
    params, users, obstacles = drops.model.params[0], drops.users, drops.obstacles
    for b in range(len(out)):
        at = params.num_antennas + (USER_FEATURES + params.num_antennas) * params.num_users
        for o in range(obstacles.shape[1]):
            _show_place(
                out[b], at, params, 1.0, obstacles[b, o, CENTRE_X], obstacles[b, o, CENTRE_Y]
            )
            out[b, at + 2] = _clip(obstacles[b, o, DRIFT_X] / SPEED_UNIT_MPS, SPEED_BOUND)
            out[b, at + 3] = _clip(obstacles[b, o, DRIFT_Y] / SPEED_UNIT_MPS, SPEED_BOUND)
            at += OBSTACLE_FEATURES
        for m in range(out.shape[1] - at):
            weight = 1.0 if users[b, ARRIVED, m] else users[b, WEIGHT, m]
            out[b, at + m] = users[b, PRESENT, m] * weight / (1 + weight)
