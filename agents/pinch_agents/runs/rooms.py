"""Domain randomisation (`rooms`): the ranges that a run is trained across, and draws from them.

A room is one scenario. Unlike under the env's `randomize`, which reads the same ranges, rooms may
differ in their numbers of antennas and users, and the network is told each room's settings.
"""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from pinch_agents.runs import usual_rooms
from pinch_agents.runs.resized_roles import with_resized_roles
from pinch_gym import InputError, Scenario
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.overrides import SCENARIO_DEFAULTS, Keywords, override
from pinch_gym.envs.randomize import Ranges, checked_ranges, draw, extremes
from pinch_gym.scenario import derived_scenario
from pinch_gym.support.frozen import plain
from pinch_gym.support.remarks import held_back, remark

_T = TypeVar("_T")

# The samplers, as run.json names them: that of usual_rooms.py, and that of the env's `randomize`.
USUAL = "usual"
RANDOMIZE = "randomize"
_OWN_ROOM_SHARE = 0.2  # the share of draws that are the env's own room
_MAX_ATTEMPTS = 100


def checked_rooms(rooms: object, settings: Keywords) -> tuple[Ranges | None, str]:
    """The ranges that `rooms` stands for in an env of these settings, and their sampler."""
    if rooms is None or rooms is False:
        return None, USUAL
    if rooms is True:
        return usual_rooms.ranges_for(settings), USUAL
    if not isinstance(rooms, Mapping) or not rooms:
        raise InputError(f'rooms must be True, or like {{"length_m": [10, 50]}}, not {rooms!r:.60}')
    ranges = checked_ranges(spelt_out(plain(rooms)), "rooms")
    if "max_antenna_speed_mps" in ranges and settings["max_antenna_speed_mps"] is None:
        raise InputError("this env's antennas jump, so rooms cannot vary their speed; give it one")
    for values in extremes(ranges):
        try:
            copy_env(override(settings, with_resized_roles(values, settings), {}))
        except InputError as error:
            raise InputError(f"rooms can draw {values}, but {error}") from None
    return ranges, RANDOMIZE


def scenario_in(settings: Keywords) -> Scenario:
    """The scenario among an env's keywords, without the warnings that the env has given."""
    with held_back():
        return derived_scenario(None, {name: settings[name] for name in SCENARIO_DEFAULTS})


def spelt_out(rooms: Ranges) -> Ranges:
    """Ranges without the two short forms: "speed_mps", and a bare list of mobility models."""
    ranges = dict(rooms)
    if "speed_mps" in ranges:
        if "mobility.speed_mps" in ranges:
            raise InputError("speed_mps in rooms is short for mobility.speed_mps; keep one")
        ranges["mobility.speed_mps"] = ranges.pop("speed_mps")
    models = ranges.get("mobility")
    if isinstance(models, list):
        ranges["mobility"] = {"choice": models}
    return ranges


class Rooms:
    """Draws rooms around an env's own settings. Without ranges, every room is the env's own.

    `nearby` is the share of the usual sampler's rooms that change only a few settings.
    """

    def __init__(
        self, own: Keywords, ranges: Ranges | None = None, sampler: str = USUAL, nearby: float = 0.0
    ) -> None:
        self._own = own
        self._ranges = ranges or {}
        self._sampler = sampler
        self._nearby = nearby
        self._has_controls = bool(scenario_in(own).controls)
        self._has_warned = False

    def __bool__(self) -> bool:
        """Whether any room differs from the env's own."""
        return bool(self._ranges)

    def enter(self, rng: np.random.Generator, make: Callable[[Keywords, Scenario], _T]) -> _T:
        """Draw a room, and return what `make` makes of its settings and its scenario."""
        for _ in range(_MAX_ATTEMPTS):
            values = with_resized_roles(self._draw(rng), self._own)
            try:
                with held_back():
                    settings = override(self._own, values, {})
                    return make(settings, scenario_in(settings))
            except InputError as error:  # settings that are each allowed may not fit together
                if not values:
                    raise
                self._warn_of(error)
                refusal = error
        raise InputError(f"no room could be drawn from these ranges: {refusal}")

    def _draw(self, rng: np.random.Generator) -> Keywords:
        """The settings in which a new room differs from the env's own."""
        if not self._ranges or rng.random() < _OWN_ROOM_SHARE:
            return {}
        if self._nearby and rng.random() < self._nearby:
            return usual_rooms.draw_nearby(self._ranges, self._own, rng)
        if self._sampler == USUAL:
            return usual_rooms.draw(self._ranges, self._own, self._has_controls, rng)
        return draw(self._ranges, int(rng.integers(2**63)), self._own["num_users"])

    def _warn_of(self, refusal: InputError) -> None:
        if not self._has_warned:
            self._has_warned = True
            remark(
                "some rooms do not fit this env's other settings and are drawn again, so training "
                f"covers only part of the ranges. The first was refused because {refusal}"
            )
