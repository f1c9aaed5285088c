"""Writing the flat observation. `pinch_gym.envs.observation` describes and reads it."""

from typing import Any

from pinch_gym.envs.period import State
from pinch_gym.radio.layout import CENTRE_X, CENTRE_Y, DEMAND, DRIFT_X, DRIFT_Y, Drops, Room
from pinch_gym.support.arrays import Floats32
from pinch_gym.support.draws import POSITION_NOISE, fork, normal_pair
from pinch_gym.support.floor import ARRIVED, PRESENT, VX, VY, WEIGHT, X, Y
from pinch_gym.support.jit import inline, kernel

USER_FEATURES = 5  # x, y, vx, vy, demand
OBSTACLE_FEATURES = 4  # x, y, vx, vy
SPEED_UNIT_MPS = 2.0
SPEED_BOUND = 25.0  # in those units


@inline
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@kernel
def observe(drops: Drops, state: State, out: Floats32) -> None:
    room: Room = drops.model.rooms[0]
    users, los = drops.users, state.los
    antennas = room.num_antennas
    first_flag = antennas + USER_FEATURES * room.num_users
    per_length, per_width, per_speed = 2 / room.length_m, 2 / room.width_m, 1 / SPEED_UNIT_MPS
    for b in range(len(out)):
        for n in range(antennas):
            out[b, n] = state.x_m[b, n] * per_length - 1.0
        for m in range(room.num_users):
            user_x_m, user_y_m, here = users[b, X, m], users[b, Y, m], users[b, PRESENT, m]
            if room.position_noise_m > 0:
                key = fork(fork(fork(state.keys[b], POSITION_NOISE), state.periods[b]), m)
                along, across = normal_pair(key)
                user_x_m += room.position_noise_m * along
                user_y_m += room.position_noise_m * across
            at = antennas + USER_FEATURES * m
            out[b, at] = here * _clip(user_x_m * per_length - 1.0, 1.0)
            out[b, at + 1] = here * _clip(user_y_m * per_width, 1.0)
            out[b, at + 2] = here * _clip(users[b, VX, m] * per_speed, SPEED_BOUND)
            out[b, at + 3] = here * _clip(users[b, VY, m] * per_speed, SPEED_BOUND)
            out[b, at + 4] = here * drops.model.rows[DEMAND, m]
            stayed = here > users[b, ARRIVED, m]  # or the flags are those of the last occupant
            for n in range(antennas):
                out[b, first_flag + m * antennas + n] = los[b, m, n] & stayed


@kernel
def observe_extras(drops: Any, out: Floats32) -> None:
    """The end of the observation: the obstacles, then the weights w as w/(1 + w)."""
    room, users, obstacles = drops.model.rooms[0], drops.users, drops.obstacles
    for b in range(len(out)):
        at = room.num_antennas + (USER_FEATURES + room.num_antennas) * room.num_users
        for o in range(obstacles.shape[1]):
            out[b, at] = _clip(obstacles[b, o, CENTRE_X] * (2 / room.length_m) - 1.0, 1.0)
            out[b, at + 1] = _clip(obstacles[b, o, CENTRE_Y] * (2 / room.width_m), 1.0)
            out[b, at + 2] = _clip(obstacles[b, o, DRIFT_X] / SPEED_UNIT_MPS, SPEED_BOUND)
            out[b, at + 3] = _clip(obstacles[b, o, DRIFT_Y] / SPEED_UNIT_MPS, SPEED_BOUND)
            at += OBSTACLE_FEATURES
        for m in range(out.shape[1] - at):
            weight = 1.0 if users[b, ARRIVED, m] else users[b, WEIGHT, m]
            out[b, at + m] = users[b, PRESENT, m] * weight / (1 + weight)
