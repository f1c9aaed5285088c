"""Obstacles that are placed anew in each episode, and those that walk."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pinch_gym.kernels.compiler.jit import kernel
from pinch_gym.kernels.draws import OBSTACLES, stream_keys
from pinch_gym.kernels.user_rows import USER_ROWS, VX, VY, X, Y
from pinch_gym.mobility import walk
from pinch_gym.mobility.crowds import Walking
from pinch_gym.mobility.models import check_pace, make_gaits
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Floats, Ints, Keys, Records
from pinch_gym.support.checks import InputError
from pinch_gym.support.pickling import OwnsArrays


def _walk_of(scenario: ScenarioFields, group: Mapping[str, Any]) -> tuple[Records, Records]:
    """A group's gait, and the area that its margin leaves."""
    sides_m = (
        max(side_m - 2 * group.get("margin_m", 0), 1e-9)
        for side_m in (scenario.length_m, scenario.width_m)
    )
    area = np.array([(group["count"], *sides_m, scenario.period_s)], walk.AREA)
    if not np.any(group.get("speed_mps", 0)):
        return make_gaits("static", {}), area
    return make_gaits("random_waypoint", {"speed_mps": group["speed_mps"]}), area


def check_obstacle_walks(scenario: ScenarioFields) -> None:
    for i, group in enumerate(scenario.obstacles):
        if "speed_mps" in group:
            try:
                gaits, area = _walk_of(scenario, group)
                check_pace(gaits, *area[0].tolist()[1:])
            except InputError as error:
                raise InputError(
                    f"obstacles[{i}]: {str(error).removeprefix('mobility setting ')}"
                ) from None


class ObstacleGroup(OwnsArrays):
    """One entry of `Scenario.obstacles` that has a count, in a batch of envs.

    It writes x, y, vx and vy into the first four columns of its rows of `obstacles`.
    """

    def __init__(self, scenario: ScenarioFields, index: int, num_envs: int) -> None:
        group = scenario.obstacles[index]
        self._first = sum(each.get("count", 1) for each in scenario.obstacles[:index])
        self._index, self._margin_m = index, group.get("margin_m", 0.0)
        self._walking = Walking(*_walk_of(scenario, group), num_envs)
        self._bodies = np.zeros((num_envs, USER_ROWS, group["count"]))

    def start(self, obstacles: Floats, rows: Ints, keys: Keys) -> None:
        self._walking.start(self._bodies, rows, stream_keys(keys, OBSTACLES, self._index), None)
        _show(self._bodies, self._margin_m, obstacles, self._first)

    def advance(self, obstacles: Floats, keys: Keys, periods: Ints) -> None:
        if self._walking.moves:
            self._walking.advance(self._bodies, stream_keys(keys, OBSTACLES, self._index), periods)
            _show(self._bodies, self._margin_m, obstacles, self._first)


@kernel
def _show(bodies: Floats, margin_m: float, obstacles: Floats, first: int) -> None:
    for b in range(len(bodies)):
        for o in range(bodies.shape[2]):
            for column, row in enumerate((X, Y, VX, VY)):
                obstacles[b, first + o, column] = bodies[b, row, o] + (row == X) * margin_m
