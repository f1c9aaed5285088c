"""The `obstacles` setting, a list of upright cylinders that shadow links, and its checks."""

from collections.abc import Mapping
from typing import NamedTuple

from pinch_gym.settings.fields import MAX_SHADOW_DB, ScenarioFields
from pinch_gym.settings.users import clip_rounding
from pinch_gym.support.checks import InputError, as_floats, check_integer, check_name, check_number
from pinch_gym.support.frozen import FrozenDict

MAX_OBSTACLES = 10_000
# What every entry must give, with its limits.
_REQUIRED = {"radius_m": (1e-3, 1e4), "height_m": (1e-3, 1e5), "loss_db": (0.0, MAX_SHADOW_DB)}
_RANDOM_PLACEMENT = ("count", "margin_m", "speed_mps")  # an entry has these, or else "at_m"


class Cylinder(NamedTuple):
    """One obstacle. Its height is from the floor, and `at_m` is None if episodes place it."""

    radius_m: float
    height_m: float
    loss_db: float
    at_m: tuple[float, float] | None


def cylinders_of(scenario: ScenarioFields) -> list[Cylinder]:
    """Return every obstacle in the order of `obstacles_m`, with an entry's copies in a row."""
    return [
        Cylinder(entry["radius_m"], entry["height_m"], entry["loss_db"], entry.get("at_m"))
        for entry in scenario.obstacles
        for _ in range(entry.get("count", 1))
    ]


def count_obstacles(scenario: ScenarioFields) -> int:
    """Return O, the number of cylinders."""
    return sum(entry.get("count", 1) for entry in scenario.obstacles)


def shadow_cap_db(scenario: ScenarioFields) -> float:
    """Return the most that a link can lose to all obstacles together."""
    return MAX_SHADOW_DB if scenario.max_shadow_db is None else scenario.max_shadow_db


def checked_obstacles(scenario: ScenarioFields) -> tuple[FrozenDict, ...]:
    """Return the `obstacles` setting, checked and frozen. It may be None, or a single entry."""
    given: object = scenario.obstacles
    if given is None:
        given = []
    elif isinstance(given, Mapping):
        given = [given]
    if not isinstance(given, list | tuple) or not all(isinstance(each, Mapping) for each in given):
        raise InputError(
            'obstacles must be a list of tables such as {"radius_m": 0.5, "height_m": 2, '
            f'"loss_db": 20, "at_m": [5, 0]}}, not {given!r:.60}'
        )
    entries = []
    for index, entry in enumerate(given):
        try:
            entries.append(FrozenDict(_checked_entry(scenario, entry)))
        except InputError as error:
            raise InputError(f"obstacles[{index}]: {error}") from None
    count = sum(entry.get("count", 1) for entry in entries)
    if count > MAX_OBSTACLES:
        raise InputError(f"there are {count:,} obstacles, and the most is {MAX_OBSTACLES:,}")
    return tuple(entries)


def _checked_entry(scenario: ScenarioFields, entry: Mapping[str, object]) -> dict[str, object]:
    for name in entry:
        check_name("setting", name, [*_REQUIRED, "at_m", *_RANDOM_PLACEMENT])
    missing = [name for name in _REQUIRED if name not in entry]
    if missing:
        raise InputError(f"{' and '.join(missing)} must be given")
    required = {name: check_number(name, entry[name], *_REQUIRED[name]) for name in _REQUIRED}
    if "at_m" in entry:
        return {**required, "at_m": _checked_place(scenario, entry)}
    return {**required, **_checked_random_placement(scenario, entry)}


def _checked_place(scenario: ScenarioFields, entry: Mapping[str, object]) -> tuple[float, ...]:
    """Return an entry's `at_m`, which must lie in the area."""
    for name in _RANDOM_PLACEMENT:
        if name in entry:
            raise InputError(f"at_m fixes its place, so {name} has no meaning; remove one")
    at_m = as_floats("at_m", entry["at_m"])
    half_m = scenario.width_m / 2
    if at_m.shape == (2,):
        at_m = clip_rounding(at_m, (0, -half_m), (scenario.length_m, half_m))
        if 0 <= at_m[0] <= scenario.length_m and abs(at_m[1]) <= half_m:
            return tuple(at_m.tolist())
    raise InputError(
        f"at_m must be [x, y] with x in [0, {scenario.length_m:g}] and y in "
        f"[{-half_m:g}, {half_m:g}], not {at_m.tolist()!r:.60}"
    )


def _checked_random_placement(
    scenario: ScenarioFields, entry: Mapping[str, object]
) -> dict[str, object]:
    """Return an entry's count, margin and speed. The mobility models check the speed's range."""
    if "count" not in entry:
        raise InputError('give its place as "at_m", or a "count" to be placed at random')
    checked: dict[str, object] = {"count": check_integer("count", entry["count"], 0, MAX_OBSTACLES)}
    if "margin_m" in entry:
        most_m = min(scenario.length_m, scenario.width_m) / 2
        checked["margin_m"] = check_number("margin_m", entry["margin_m"], 0, most_m)
    if "speed_mps" in entry:
        speed_mps = as_floats("speed_mps", entry["speed_mps"])
        checked["speed_mps"] = tuple(speed_mps.tolist()) if speed_mps.ndim else speed_mps.item()
    return checked
