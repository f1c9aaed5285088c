"""The ranges of settings that a run is trained across, and drawing a room from them.

Ranges are a dict: [low, high] for a number, and a list of models for "mobility". "speed_mps" is
the users' speed.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from pinch_gym import InputError, Scenario
from pinch_gym.mobility.gaits import MODELS
from pinch_gym.radio.model import PER_USER
from pinch_gym.support.checks import check_name, check_number

Ranges = dict[str, list[Any]]
_T = TypeVar("_T")

_USUAL: Ranges = {
    "num_waveguides": [1, 16],
    "num_users": [1, 64],
    "length_m": [6, 80],
    "width_m": [3, 50],
    "height_m": [1.5, 15],
    "epsilon": [0, 0.3],
    "waveguide_loss_db_per_m": [0, 0.2],
    "snr_target_db": [14, 26],
    "mobility": [*MODELS],
    "speed_mps": [0.1, 6],
}
_WHERE_SET: Ranges = {  # only if the env itself has the feature
    "max_antenna_speed_mps": [0.1, 5],
    "antennas_per_waveguide": [1, 4],
    "blockage_hold_s": [1, 20],
    "fairness_s": [1, 20],
}
_SETTINGS = tuple(Scenario.__dataclass_fields__)
_WHOLE = ("num_waveguides", "num_users", "antennas_per_waveguide")
_OWN_ROOM = 0.2  # the share of draws that are the env's own room
_OWN_VALUE = 0.3  # and, in the others, the chance that a setting keeps the env's value
_OWN_RARE_VALUE = 0.75  # that chance for a setting that is 0, or that is drawn for each user
_LEAST_SHARE = 1 / 60  # a range from 0 is drawn from this share of its top


def checked_ranges(rooms: object, scenario: Scenario) -> Ranges | None:
    """`rooms` is True for the usual ranges, a dict for the user's own, or False."""
    if rooms is None or rooms is False:
        return None
    if rooms is True:
        default = Scenario()
        extra = {
            name: each
            for name, each in _WHERE_SET.items()
            if getattr(scenario, name) != getattr(default, name)
        }
        rooms = _USUAL | extra
    if not isinstance(rooms, Mapping) or not rooms:
        raise InputError(f'rooms must be True, or like {{"length_m": [10, 50]}}, not {rooms!r:.60}')
    return {name: _checked_range(name, each, scenario) for name, each in rooms.items()}


def _checked_range(name: str, values: Any, scenario: Scenario) -> list[Any]:
    check_name("setting of rooms", name, [*_SETTINGS, "speed_mps"])
    listed = list(values) if isinstance(values, list | tuple) else []
    if name == "mobility" and listed:
        for model in listed:
            check_name("mobility model of rooms", model, MODELS)
        return listed
    if len(listed) != 2 or name == "mobility":
        shape = "a list of models" if name == "mobility" else "[low, high]"
        raise InputError(f"rooms needs {shape} for {name}, not {values!r:.60}")
    low = check_number(f"the low end of {name}", listed[0])
    check_number(f"the high end of {name}", listed[1], low)
    if name == "max_antenna_speed_mps" and scenario.max_antenna_speed_mps is None:
        raise InputError("this env's antennas jump, so rooms cannot vary their speed; give it one")
    for end in listed:
        setting = {name: end}
        Scenario(**_with_speed({"mobility": "group"}, end, end) if name == "speed_mps" else setting)
    return listed


def enter_room(
    ranges: Ranges,
    own: dict[str, Any],
    rng: np.random.Generator,
    enter: Callable[[dict[str, Any], Scenario], _T],
) -> _T:
    """What `enter` makes of a drawn room's settings and scenario."""
    for _ in range(100):
        settings = _draw_room(ranges, own, rng) if ranges else own
        try:
            return enter(settings, Scenario(**{k: settings[k] for k in _SETTINGS}))
        except InputError as error:  # settings that are each allowed may not fit together
            refusal = error
    raise InputError(f"no room could be drawn from these ranges: {refusal}")


def _draw_room(ranges: Ranges, own: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """The settings `own`, with some of them drawn from their ranges."""
    if rng.random() < _OWN_ROOM:
        return own
    room = dict(own)
    for name in sorted(ranges, key=lambda name: (name in PER_USER, name == "speed_mps")):
        values = ranges[name]
        rare = name in PER_USER or own.get(name) == 0
        if rng.random() < (_OWN_RARE_VALUE if rare else _OWN_VALUE):
            continue
        if name == "mobility":  # the env's own walk is kept often enough by the line above
            room[name] = values[rng.integers(len(values))]
        elif name == "speed_mps":
            fast = _draw(values[0], values[1], rng)
            room = _with_speed(room, max(values[0], fast * rng.uniform(0.3, 1)), fast)
        elif name in PER_USER:
            room[name] = rng.uniform(values[0], values[1], room["num_users"]).tolist()
        elif name in _WHOLE:  # the largest are slow, and the smallest teach little
            low, high = math.log(values[0] - 0.5), math.log(values[1] + 0.5)
            peak = min(max(math.log(own[name]), low), high)
            room[name] = round(math.exp(rng.triangular(low, peak, high)))
        else:
            room[name] = _draw(values[0], values[1], rng)
    return room


def _draw(low: float, high: float, rng: np.random.Generator) -> float:
    """Uniform in the logarithm, if the range allows."""
    if low < 0 or high == 0:
        return rng.uniform(low, high)
    if low == 0 and rng.random() < 0.1:
        return 0.0
    return math.exp(rng.uniform(math.log(low or high * _LEAST_SHARE), math.log(high)))


def _with_speed(room: dict[str, Any], slow: float, fast: float) -> dict[str, Any]:
    mobility = room["mobility"]
    mobility = {"model": mobility} if isinstance(mobility, str) else mobility
    if mobility["model"] not in MODELS or mobility["model"] == "static":
        return room
    return room | {"mobility": mobility | {"speed_mps": [slow, fast]}}
