"""Upright cylinders that shadow links: their settings."""

from collections.abc import Mapping
from typing import Any

from pinch_gym.settings.fields import MAX_SHADOW_DB, ScenarioFields
from pinch_gym.settings.users import clip_rounding
from pinch_gym.support.checks import InputError, as_floats, check_integer, check_name, check_number
from pinch_gym.support.frozen import FrozenDict

MAX_OBSTACLES = 10_000
_SHAPE = {"radius_m": (1e-3, 1e4), "height_m": (1e-3, 1e5), "loss_db": (0.0, MAX_SHADOW_DB)}
_PLACING = ("at_m", "count", "margin_m", "speed_mps")


def checked_obstacles(scenario: ScenarioFields) -> tuple[FrozenDict, ...]:
    given: Any = scenario.obstacles
    given = () if given is None else [given] if isinstance(given, Mapping) else given
    if not isinstance(given, list | tuple) or not all(isinstance(each, Mapping) for each in given):
        raise InputError(
            'obstacles must be a list of tables such as {"radius_m": 0.5, "height_m": 2, '
            f'"loss_db": 20, "at_m": [5, 0]}}, not {given!r:.60}'
        )
    checked = []
    for i, each in enumerate(given):
        try:
            checked.append(FrozenDict(_checked(scenario, each)))
        except InputError as error:
            raise InputError(f"obstacles[{i}]: {error}") from None
    if (count := sum(each.get("count", 1) for each in checked)) > MAX_OBSTACLES:
        raise InputError(f"there are {count:,} obstacles, and the most is {MAX_OBSTACLES:,}")
    return tuple(checked)


def _checked(scenario: ScenarioFields, given: Mapping[str, Any]) -> dict[str, Any]:
    for name in given:
        check_name("setting", name, [*_SHAPE, *_PLACING])
    if missing := [name for name in _SHAPE if name not in given]:
        raise InputError(f"{' and '.join(missing)} must be given")
    result: dict[str, Any] = {
        name: check_number(name, given[name], *_SHAPE[name]) for name in _SHAPE
    }
    if "at_m" in given:
        if others := [name for name in _PLACING[1:] if name in given]:
            raise InputError(f"at_m fixes its place, so {others[0]} has no meaning; remove one")
        at_m, half_m = as_floats("at_m", given["at_m"]), scenario.width_m / 2
        if at_m.shape == (2,):
            at_m = clip_rounding(at_m, (0, -half_m), (scenario.length_m, half_m))
        if at_m.shape != (2,) or not (0 <= at_m[0] <= scenario.length_m and abs(at_m[1]) <= half_m):
            raise InputError(
                f"at_m must be [x, y] with x in [0, {scenario.length_m:g}] and y in "
                f"[{-half_m:g}, {half_m:g}], not {at_m.tolist()!r:.60}"
            )
        return result | {"at_m": tuple(at_m.tolist())}
    if "count" not in given:
        raise InputError('give its place as "at_m", or a "count" to be placed at random')
    result["count"] = check_integer("count", given["count"], 0, MAX_OBSTACLES)
    if "margin_m" in given:
        most_m = min(scenario.length_m, scenario.width_m) / 2
        result["margin_m"] = check_number("margin_m", given["margin_m"], 0, most_m)
    if "speed_mps" in given:
        speed_mps = as_floats("speed_mps", given["speed_mps"])
        result["speed_mps"] = tuple(speed_mps.tolist()) if speed_mps.ndim else speed_mps.item()
    return result


def count_obstacles(scenario: ScenarioFields) -> int:
    return sum(each.get("count", 1) for each in scenario.obstacles)
