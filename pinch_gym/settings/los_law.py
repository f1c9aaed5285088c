"""The `los_law` setting: its forms, and their checks. The formulas are in physics/los_laws.py."""

from collections.abc import Mapping
from typing import NamedTuple

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import InputError, check_name, check_number
from pinch_gym.support.frozen import frozen, plain
from pinch_gym.support.imports import OR_YOUR_OWN
from pinch_gym.support.remarks import remark

EPSILON_UNUSED = "has no effect: only the paper and exponential laws use it"

# The settings of the factory laws, with the defaults of 3GPP TR 38.901.
_SPARSE = {"clutter_density": 0.2, "clutter_size_m": 10.0, "clutter_height_m": 2.0}
_DENSE = {"clutter_density": 0.6, "clutter_size_m": 2.0, "clutter_height_m": 6.0}
_DEFAULT_CLUTTER = {"inf_sl": _SPARSE, "inf_dl": _DENSE, "inf_sh": _SPARSE, "inf_dh": _DENSE}
_CLUTTER_LIMITS = {
    "clutter_density": (0, 0.999),
    "clutter_size_m": (0.01, 1e4),
    "clutter_height_m": (0, 1e4),
}
# The factory laws come in pairs, for antennas above the clutter and for antennas inside it.
_LOW_TWIN = {"inf_sh": "inf_sl", "inf_dh": "inf_dl"}
_HIGH_TWIN = {low: high for high, low in _LOW_TWIN.items()}

_LAWS_WITH_EPSILON = ("paper", "exponential")
LAW_NAMES = (*_LAWS_WITH_EPSILON, "inh_open", "inh_mixed", "umi", *_DEFAULT_CLUTTER)


class Clutter(NamedTuple):
    """The machines and shelves of a factory law.

    Attributes:
        density: The share of the floor that they cover.
        size_m: Their typical width.
        height_m: Their height above the floor.
        is_under_antennas: Whether the law is one for antennas above them.
    """

    density: float
    size_m: float
    height_m: float
    is_under_antennas: bool


def split_law(law: object) -> tuple[object, dict[str, object]]:
    """Return the law's name or function, and its settings."""
    if not isinstance(law, Mapping):
        return law, {}
    settings = dict(law)
    model = settings.pop("model", None)
    return model, settings


def law_name(law: object) -> str | None:
    """Return the name of a built-in law, or None for a user's function or "module:function"."""
    model, _ = split_law(law)
    return model if isinstance(model, str) and ":" not in model else None


def uses_epsilon(law: object) -> bool:
    """Return whether the scenario's `epsilon` enters this law."""
    return law_name(law) in _LAWS_WITH_EPSILON


def clutter_of(law: object) -> Clutter:
    """Return the clutter of a factory law, with the defaults for what it does not set."""
    name = str(law_name(law))
    values = _DEFAULT_CLUTTER[name] | _checked_settings(name, split_law(law)[1])
    return Clutter(
        density=values["clutter_density"],
        size_m=values["clutter_size_m"],
        height_m=values["clutter_height_m"],
        is_under_antennas=name in _LOW_TWIN,
    )


def checked_law(law: object) -> object:
    """Return the `los_law` setting, checked and frozen."""
    model, settings = split_law(law)
    if not (isinstance(model, str) or callable(model)):
        raise InputError(
            f'los_law must be a name, {{"model": name, ...settings}} or a function, not {law!r:.60}'
        )
    name = law_name(law)
    if name is not None:
        check_name("los_law", name, LAW_NAMES, OR_YOUR_OWN)
        settings.update(_checked_settings(name, settings))
    if name in _HIGH_TWIN:
        default_height_m = _DEFAULT_CLUTTER[name]["clutter_height_m"]
        if clutter_of(law).height_m != default_height_m:
            remark(f"clutter_height_m has no effect on {name}; it has on {_HIGH_TWIN[name]}")
    if isinstance(law, Mapping):
        return frozen({"model": model} | settings)
    return law


def check_clutter_height(scenario: ScenarioFields) -> None:
    """Warn if a law for antennas above the clutter is used for antennas inside it."""
    name = law_name(scenario.los_law)
    if name not in _LOW_TWIN:
        return
    clutter_m = clutter_of(scenario.los_law).height_m
    if scenario.user_height_m + scenario.height_m < clutter_m:
        remark(
            f"{name} holds for antennas above the clutter, but user_height_m + height_m is under "
            f"clutter_height_m={clutter_m:g}, so it blocks links too often; raise the antennas, "
            f"or use {_LOW_TWIN[name]}"
        )


def _checked_settings(law: str, settings: Mapping[str, object]) -> dict[str, float]:
    """Return the settings of a built-in law as numbers. Only the factory laws have any."""
    checked = {}
    for name, value in settings.items():
        check_name(f"{law} setting", name, _DEFAULT_CLUTTER.get(law, {}))
        checked[name] = check_number(name, plain(value), *_CLUTTER_LIMITS[name])
    return checked
