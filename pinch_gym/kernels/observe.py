"""Writing the flat observation, shape (envs, features). `envs/observation.py` describes it.

In order, it holds the antennas, the users, the LoS indicators, the obstacles and the weights.
An absent user's features are all 0.
"""

from pinch_gym.kernels.compiler.jit import inline, kernel, vectorised_kernel
from pinch_gym.kernels.draws import POSITION_NOISE, fork, lane_keys, uniform
from pinch_gym.kernels.params import ChannelParams
from pinch_gym.kernels.period import State
from pinch_gym.kernels.simd.buffers import new_buffer
from pinch_gym.kernels.simd.lane_math import log, phasor
from pinch_gym.kernels.simd.lanes import LANES, load, sqrt, store
from pinch_gym.kernels.user_rows import ARRIVED, PRESENT, VX, VY, WEIGHT, X, Y
from pinch_gym.kernels.workspace import (
    CENTRE_X,
    CENTRE_Y,
    LOW_X,
    MODEL_ROWS,
    OBSERVED_DEMAND,
    SPAN_SCALE,
    VELOCITY_X,
    VELOCITY_Y,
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
def _write_position(
    row: Floats32, at: int, params: ChannelParams, present: float, x_m: float, y_m: float
) -> None:
    """Write a position into row[at] and row[at + 1], with the room scaled to [−1, 1]."""
    row[at] = present * _clip(x_m * (2 / params.length_m) - 1.0, 1.0)
    row[at + 1] = present * _clip(y_m * (2 / params.width_m), 1.0)


@vectorised_kernel
def observe(drops: Drops, state: State, out: Floats32) -> None:
    """Write the antennas, the users and the last period's LoS indicators."""
    users = drops.users
    last_model = len(drops.model.params) - 1
    for b in range(len(out)):
        params: ChannelParams = drops.model.params[min(b, last_model)]
        constants = drops.model.rows[min(b, last_model) * MODEL_ROWS :]
        antennas = params.num_antennas
        row = out[b]
        for a in range(antennas):
            row[a] = (state.x_m[b, a] - constants[LOW_X, a]) * constants[SPAN_SCALE, a] - 1.0
        los = state.los[b]
        indicators = row[antennas + USER_FEATURES * params.num_users :]
        for link in range(len(los)):
            indicators[link] = los[link]
        for m in range(params.num_users):
            at = antennas + USER_FEATURES * m
            present = users[b, PRESENT, m]
            _write_position(row, at, params, present, users[b, X, m], users[b, Y, m])
            row[at + 2] = present * _clip(users[b, VX, m] / SPEED_UNIT_MPS, SPEED_BOUND)
            row[at + 3] = present * _clip(users[b, VY, m] / SPEED_UNIT_MPS, SPEED_BOUND)
            row[at + 4] = present * constants[OBSERVED_DEMAND, m]
            if not present or users[b, ARRIVED, m]:  # they are those of a user who has left
                for link in range(m * antennas, (m + 1) * antennas):
                    indicators[link] = 0.0


@kernel
def add_position_noise(drops: Drops, state: State, out: Floats32) -> None:
    """Replace the positions that `observe` wrote with ones that have Gaussian noise."""
    users = drops.users
    noisy_m = new_buffer((2, users.shape[2]))
    last_model = len(drops.model.params) - 1
    for b in range(len(out)):
        params: ChannelParams = drops.model.params[min(b, last_model)]
        period_key = fork(fork(state.keys[b], POSITION_NOISE), state.periods[b])
        for m in range(0, params.num_lanes, LANES):
            keys = fork(lane_keys(period_key), m)
            # The Box–Muller transform.
            radius_m = sqrt(-2.0 * log(uniform(keys, 0))) * params.position_noise_m
            cosine, sine = phasor(uniform(keys, 1))
            store(noisy_m, (X, m), load(users, (b, X, m)) + radius_m * cosine)
            store(noisy_m, (Y, m), load(users, (b, Y, m)) + radius_m * sine)
        for m in range(params.num_users):
            at = params.num_antennas + USER_FEATURES * m
            _write_position(out[b], at, params, users[b, PRESENT, m], noisy_m[X, m], noisy_m[Y, m])


@kernel
def observe_extras(drops: Drops, out: Floats32) -> None:
    """Write the obstacles, and then the scheduler's weights ω as ω/(1 + ω) if they vary."""
    users = drops.users
    last_model = len(drops.model.params) - 1
    for b in range(len(out)):
        params: ChannelParams = drops.model.params[min(b, last_model)]
        row = out[b]
        at = params.num_antennas + (USER_FEATURES + params.num_antennas) * params.num_users
        for i in range(drops.obstacles.shape[1]):
            obstacle = drops.obstacles[b, i]
            _write_position(row, at, params, 1.0, obstacle[CENTRE_X], obstacle[CENTRE_Y])
            row[at + 2] = _clip(obstacle[VELOCITY_X] / SPEED_UNIT_MPS, SPEED_BOUND)
            row[at + 3] = _clip(obstacle[VELOCITY_Y] / SPEED_UNIT_MPS, SPEED_BOUND)
            at += OBSTACLE_FEATURES
        if params.rate_smoothing == 0:
            continue
        for m in range(params.num_users):
            weight = 1.0 if users[b, ARRIVED, m] else users[b, WEIGHT, m]
            row[at + m] = users[b, PRESENT, m] * weight / (1 + weight)
