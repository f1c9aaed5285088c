"""Settings inside settings, named with dots.

Such names are `mobility.speed_mps`, `los_law.clutter_density`, `obstacles.0.radius_m` for the first
kind of obstacle, and `obstacles.loss_db` for every kind. The part before the first dot is a field.
"""

from collections.abc import Mapping

from pinch_gym.envs.listed_metrics import checked_metrics
from pinch_gym.support.checks import InputError
from pinch_gym.support.frozen import thawed

# Settings that are a model's name, or {"model": name, ...its settings}.
MODEL_SETTINGS = ("mobility", "los_law", "access")


def field_of(name: object) -> str:
    """The setting that a dotted name reaches into."""
    return str(name).partition(".")[0]


def covers(outer: str, inner: str) -> bool:
    """Whether a value for the name `outer` also decides that of `inner`."""
    without_numbers = ".".join(step for step in inner.split(".") if not step.isdecimal())
    return any(f"{name}.".startswith(f"{outer}.") for name in (inner, without_numbers))


def with_values(current: Mapping[str, object], values: Mapping[str, object]) -> dict[str, object]:
    """The fields that `values` change, as they then are. A part wins over the whole around it."""
    changed: dict[str, object] = {}
    for name in sorted(values, key=lambda name: name.count(".")):
        field = field_of(name)
        whole = changed[field] if field in changed else current.get(field)
        changed[field] = _with_part(whole, name, values[name])
    return changed


def _with_part(whole: object, name: str, value: object) -> object:
    field, *path = name.split(".")
    if not path:
        return value
    if field in MODEL_SETTINGS and not isinstance(whole, Mapping):
        whole = {"model": whole}
    if field == "metrics":  # a name or a list of names stands for a dict
        whole = checked_metrics(whole)
    return _put(thawed(whole), path, value, name)


def _put(held: object, path: list[str], value: object, name: str) -> object:
    if not path:
        return value
    step, *rest = path
    if isinstance(held, Mapping):
        return {**held, step: _put(held.get(step, {}), rest, value, name)}
    items = list(held) if isinstance(held, list) else []
    if step.isdecimal() and int(step) < len(items):
        items[int(step)] = _put(items[int(step)], rest, value, name)
        return items
    if items and not step.isdecimal() and all(isinstance(each, Mapping) for each in items):
        return [_put(each, path, value, name) for each in items]
    holder = "it" if held is None else f"{held!r:.60}"
    raise InputError(
        f"cannot set {name}, since {holder} has no part {step}; "
        f"set {field_of(name)} as a whole first"
    )
