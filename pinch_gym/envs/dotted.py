"""Settings inside settings, named with dots."""

from collections.abc import Mapping
from typing import Any

from pinch_gym.support.checks import InputError

# Settings that are a model's name, or {"model": name, ...its settings}.
MODEL_SETTINGS = ("mobility", "los_law")


def with_part(whole: Any, name: str, value: Any) -> Any:
    """A copy of a setting's value, with the part that a dotted name stands for replaced.

    Such names are `mobility.speed_mps`, `los_law.clutter_density`, `obstacles.0.radius_m` for the
    first kind of obstacle, and `obstacles.loss_db` for every kind.
    """
    field, *path = name.split(".")
    if path and field in MODEL_SETTINGS and not isinstance(whole, Mapping):
        whole = {"model": whole}
    return _put(whole, path, value, name)


def _put(held: Any, path: list[str], value: Any, name: str) -> Any:
    if not path:
        return value
    step, *rest = path
    if isinstance(held, Mapping):
        return {**held, step: _put(held.get(step, {}), rest, value, name)}
    items = list(held) if isinstance(held, list | tuple) else []
    if step.isdecimal() and int(step) < len(items):
        items[int(step)] = _put(items[int(step)], rest, value, name)
        return items
    if items and not step.isdecimal() and all(isinstance(each, Mapping) for each in items):
        return [_put(each, path, value, name) for each in items]
    field = name.partition(".")[0]
    raise InputError(
        f"cannot set {name}, since {held!r:.60} has no part {step}; set {field} as a whole first"
    )
