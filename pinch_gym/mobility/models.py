"""The built-in mobility models: a function per model, whose keywords are its settings."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pinch_gym.mobility import walk
from pinch_gym.support.arrays import Records
from pinch_gym.support.checks import InputError, check_integer, check_keywords, check_number

_MIN_SPEED_MPS, _MAX_SPEED_MPS = 1e-9, 1e4  # the least is for those who move at all
_MAX_TIME_S = 1e9
_WALKING_MPS = (0.5, 1.5)
_MAX_LEGS_PER_PERIOD = 10_000  # each is walked, so that the walk is exact
_MAX_ASPECT = 10_000  # starting a random_direction user takes about this many tries


def _range(name: str, value: object, most: float) -> tuple[float, float]:
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2:
        raise InputError(f"mobility setting {name} must be a number or [min, max], not {value!r}")
    low, high = (check_number(f"mobility setting {name}", each, 0, most) for each in pair)
    if low > high:
        raise InputError(f"mobility setting {name} must be [min, max] in that order, not {value!r}")
    return low, high


def _speed_name(model: int) -> str:
    return "member_speed_mps" if model == walk.AROUND_GROUP else "speed_mps"


def _gait(model: int, speed_mps: object, pause_s: object = 0, **others: float) -> Records:
    slow, fast = _range("speed_mps", speed_mps, _MAX_SPEED_MPS)
    if slow < _MIN_SPEED_MPS and fast > 0 and model != walk.GAUSS_MARKOV:
        raise InputError(
            f"mobility setting {_speed_name(model)} must be 0, or stay above {_MIN_SPEED_MPS:g}: "
            "users would end up stuck on ever slower legs. Raise its minimum, or use pause_s"
        )
    short, long = _range("pause_s", pause_s, _MAX_TIME_S)
    gait = np.zeros(1, walk.GAIT)
    fields = {"min_speed_mps": slow, "max_speed_mps": fast, "min_pause_s": short}
    for name, value in {"model": model, "max_pause_s": long, **fields, **others}.items():
        gait[name] = value
    return gait


def _static() -> Records:
    return _gait(walk.STATIC, 0)


def _random_waypoint(*, speed_mps: object = _WALKING_MPS, pause_s: object = 0) -> Records:
    return _gait(walk.WAYPOINT, speed_mps, pause_s)


def _random_direction(*, speed_mps: object = _WALKING_MPS, pause_s: object = 0) -> Records:
    return _gait(walk.DIRECTION, speed_mps, pause_s)


def _gauss_markov(
    *, speed_mps: object = _WALKING_MPS, speed_std_mps: object = None, memory_s: object = 4
) -> Records:
    if speed_std_mps is None:
        speed_std_mps = 0.3 * sum(_range("speed_mps", speed_mps, _MAX_SPEED_MPS)) / 2
    return _gait(
        walk.GAUSS_MARKOV,
        speed_mps,
        speed_std_mps=check_number("speed_std_mps", speed_std_mps, 0, _MAX_SPEED_MPS),
        memory_s=check_number("memory_s", memory_s, 0, _MAX_TIME_S),
    )


def _group(
    *,
    speed_mps: object = _WALKING_MPS,
    pause_s: object = 0,
    num_groups: object = 3,
    radius_m: object = 2,
    member_speed_mps: object = 0.3,
) -> Records:
    groups = check_integer("num_groups", num_groups, 1, 1_000_000)
    centre = _gait(walk.GROUP, speed_mps, pause_s, num_groups=groups)
    members = _gait(
        walk.AROUND_GROUP,
        check_number("member_speed_mps", member_speed_mps, 0, _MAX_SPEED_MPS),
        radius_m=check_number("radius_m", radius_m, 0.01, 1e4),
    )
    return np.concatenate([centre, members])


MODELS: dict[str, Callable[..., Records]] = {
    "static": _static,
    "random_waypoint": _random_waypoint,
    "gauss_markov": _gauss_markov,
    "random_direction": _random_direction,
    "group": _group,
}


def make_gaits(model: str, settings: Mapping[str, Any]) -> Records:
    check_keywords(f"{model} setting", settings, MODELS[model])
    return MODELS[model](**settings)


def check_pace(gaits: Records, length_m: float, width_m: float, period_s: float) -> None:
    """Refuse a walk that would take all but forever to simulate in this area."""
    longer_m, shorter_m = max(length_m, width_m), min(length_m, width_m)
    for gait in gaits:
        model, speed_mps = gait["model"], gait["max_speed_mps"]
        if model == walk.DIRECTION and longer_m > _MAX_ASPECT * shorter_m:
            raise InputError(
                f"random_direction needs length_m and width_m within a factor of {_MAX_ASPECT:,} "
                "of each other; change one, or use random_waypoint"
            )
        if model == walk.GAUSS_MARKOV or speed_mps == 0:  # no legs
            continue
        leg_m = {  # roughly the mean
            walk.DIRECTION: math.pi / 2 * length_m * width_m / (length_m + width_m),
            walk.AROUND_GROUP: gait["radius_m"],
        }.get(model, (length_m + width_m) / 3)
        legs = period_s / (leg_m / speed_mps + (gait["min_pause_s"] + gait["max_pause_s"]) / 2)
        if legs > _MAX_LEGS_PER_PERIOD:
            room = "radius_m" if model == walk.AROUND_GROUP else "the area"
            raise InputError(
                f"with {_speed_name(model)} up to {speed_mps:g} and period_s={period_s:g}, a user "
                f"would turn about {legs:,.0f} times in a period, and the most is "
                f"{_MAX_LEGS_PER_PERIOD:,}; lower one of them, or enlarge {room}"
            )
