"""Obstacles that are placed at random in each episode, and stand or move by random waypoint."""

from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.compiler.jit import kernel
from pinch_gym.kernels.draws import OBSTACLES, stream_keys
from pinch_gym.kernels.user_rows import USER_ROWS, VX, VY, X, Y
from pinch_gym.mobility.crowds import model_crowd
from pinch_gym.mobility.models import check_simulation_cost, make_model_params
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Floats, Ints, Keys, Records
from pinch_gym.support.checks import InputError
from pinch_gym.support.pickling import OwnsArrays

_MIN_SIDE_M = 1e-9  # of the area that a margin leaves


class _Motion(NamedTuple):
    """How a group of obstacles moves, in the part of the area that its margin leaves."""

    moves: bool
    components: Records  # of its mobility model
    margin_m: float
    length_m: float
    width_m: float


def _motion_of(scenario: ScenarioFields, index: int) -> _Motion:
    group = scenario.obstacles[index]
    moves = bool(np.any(group.get("speed_mps", 0)))
    if moves:
        components = make_model_params("random_waypoint", {"speed_mps": group["speed_mps"]})
    else:
        components = make_model_params("static", {})
    margin_m = group.get("margin_m", 0.0)
    length_m = np.maximum(scenario.length_m - 2 * margin_m, _MIN_SIDE_M)
    width_m = np.maximum(scenario.width_m - 2 * margin_m, _MIN_SIDE_M)
    return _Motion(moves, components, margin_m, length_m, width_m)


def check_obstacle_walks(scenario: ScenarioFields) -> None:
    """Refuse obstacles' speeds that the random waypoint model would refuse for users."""
    for index, group in enumerate(scenario.obstacles):
        if "speed_mps" not in group:
            continue
        try:
            motion = _motion_of(scenario, index)
            check_simulation_cost(
                motion.components, motion.length_m, motion.width_m, scenario.period_s
            )
        except InputError as error:
            cause = str(error).removeprefix("mobility setting ")
            raise InputError(f"obstacles[{index}]: {cause}") from None


class ObstacleGroup(OwnsArrays):
    """Moves one entry of `Scenario.obstacles` that has a count, in a batch of envs.

    The group is a crowd of its own, with its own stream of random numbers. The methods are those of
    a `Crowd`, but write into `obstacles`, shape (B, all obstacles, columns).
    """

    def __init__(self, scenario: ScenarioFields, index: int, num_envs: int) -> None:
        count = scenario.obstacles[index]["count"]
        motion = _motion_of(scenario, index)
        self._index = index
        self._first_obstacle = sum(each.get("count", 1) for each in scenario.obstacles[:index])
        self._moves = motion.moves
        self._margin_m = motion.margin_m
        self._crowd = model_crowd(
            motion.components, num_envs, count, motion.length_m, motion.width_m, scenario.period_s
        )
        self._as_users = np.zeros((num_envs, USER_ROWS, count))

    def vary(self, rows: Ints, scenario: ScenarioFields) -> None:
        """Give the envs `rows` the area of a scenario, whose numbers may have a row for each."""
        motion = _motion_of(scenario, self._index)
        self._crowd.vary(
            rows, motion.components, motion.length_m, motion.width_m, scenario.period_s
        )

    def start(self, obstacles: Floats, rows: Ints, keys: Keys) -> None:
        """Place the group anew in the envs `rows`."""
        self._crowd.start(self._as_users, rows, stream_keys(keys, OBSTACLES, self._index), None)
        _write_obstacles(self._as_users, self._margin_m, obstacles, self._first_obstacle)

    def advance(self, obstacles: Floats, keys: Keys, periods: Ints) -> None:
        """Move the group on by one period in every env."""
        if self._moves:
            self._crowd.advance(self._as_users, stream_keys(keys, OBSTACLES, self._index), periods)
            _write_obstacles(self._as_users, self._margin_m, obstacles, self._first_obstacle)


@kernel
def _write_obstacles(as_users: Floats, margin_m: float, obstacles: Floats, first: int) -> None:
    """Copy a group's x, y, vx and vy into the first four columns of the obstacles from `first`."""
    for b in range(len(as_users)):
        for i in range(as_users.shape[2]):
            # The group's own area starts at x = 0, and is centred on y = 0 like the whole.
            obstacles[b, first + i, 0] = as_users[b, X, i] + margin_m
            obstacles[b, first + i, 1] = as_users[b, Y, i]
            # Adding 0 turns the −0 of a standing obstacle's velocity into 0.
            obstacles[b, first + i, 2] = as_users[b, VX, i] + 0.0
            obstacles[b, first + i, 3] = as_users[b, VY, i] + 0.0
