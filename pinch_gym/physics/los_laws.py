"""LoS laws: the chance p that a link is clear, as a function of its length.

Kernels know the paper's law. Any other becomes a table of −log p over the horizontal distance r.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, check_name, check_number
from pinch_gym.support.frozen import frozen, plain, thawed
from pinch_gym.support.imports import OR_YOUR_OWN, import_object
from pinch_gym.support.remarks import remark
from pinch_gym.support.user_code import snapshot

Exponent = Callable[[Floats], Floats]  # −log p for horizontal distances
_CLUTTER = {
    "sparse": {"clutter_density": 0.2, "clutter_size_m": 10.0, "clutter_height_m": 2.0},
    "dense": {"clutter_density": 0.6, "clutter_size_m": 2.0, "clutter_height_m": 6.0},
}
_CLUTTER_LIMITS = {
    "clutter_density": (0, 0.999),
    "clutter_size_m": (0.01, 1e4),
    "clutter_height_m": (0, 1e4),
}
_FACTORIES = {"inf_sl": "sparse", "inf_dl": "dense", "inf_sh": "sparse", "inf_dh": "dense"}
_ABOVE_CLUTTER = {"inf_sh": "inf_sl", "inf_dh": "inf_dl"}  # each with its twin for low antennas
LEAST_TABULATED = 1e-300  # a user's law is raised to this, so that powers stay finite


def _inh_open(r_m: Floats) -> Floats:
    return np.where(r_m <= 49, (r_m - 5).clip(0) / 70.8, (r_m - 49) / 211.7 - math.log(0.54))


def _inh_mixed(r_m: Floats) -> Floats:
    return np.where(r_m < 6.5, (r_m - 1.2).clip(0) / 4.7, (r_m - 6.5) / 32.6 - math.log(0.32))


def _umi(r_m: Floats) -> Floats:
    near = 18 / r_m.clip(18)
    return np.asarray(-np.log(near + np.exp(-r_m / 36) * (1 - near)))


_HORIZONTAL = {"inh_open": _inh_open, "inh_mixed": _inh_mixed, "umi": _umi}
LAWS = ("paper", "exponential", *_HORIZONTAL, *_FACTORIES)


def split_law(law: Any) -> tuple[Any, dict[str, Any]]:
    """The law's name or function, and its settings."""
    settings = dict(law) if isinstance(law, Mapping) else {"model": law}
    return settings.pop("model", None), settings


EPSILON_UNUSED = "has no effect: only the paper and exponential laws use it"


def uses_epsilon(law: Any) -> bool:
    """Whether the scenario's `epsilon` enters this law."""
    return split_law(law)[0] in ("paper", "exponential")


def checked_law(law: Any) -> Any:
    """The `los_law` setting, checked and frozen."""
    model, settings = split_law(law)
    if not (isinstance(model, str) or callable(model)):
        raise InputError(
            f'los_law must be a name, {{"model": name, ...settings}} or a function, not {law!r:.60}'
        )
    if isinstance(model, str) and ":" not in model:
        check_name("los_law", model, LAWS, OR_YOUR_OWN)
        usual = _CLUTTER.get(_FACTORIES.get(model, ""), {})
        for name, value in settings.items():
            check_name(f"{model} setting", name, usual)
            settings[name] = check_number(name, plain(value), *_CLUTTER_LIMITS[name])
        for high, low in _ABOVE_CLUTTER.items():
            if model == low and (usual | settings)["clutter_height_m"] != usual["clutter_height_m"]:
                remark(f"clutter_height_m has no effect on {low}; it has on {high}")
    return frozen({"model": model} | settings) if isinstance(law, Mapping) else law


def check_clutter_height(scenario: ScenarioFields) -> None:
    """Warn if a law for antennas above the clutter is used for antennas inside it."""
    model, settings = split_law(scenario.los_law)
    if not isinstance(model, str) or model not in _ABOVE_CLUTTER:
        return
    clutter_m = (_CLUTTER[_FACTORIES[model]] | settings)["clutter_height_m"]
    if scenario.user_height_m + scenario.height_m < clutter_m:
        remark(
            f"{model} holds for antennas above the clutter, but user_height_m + height_m is under "
            f"clutter_height_m={clutter_m:g}, so it blocks links too often; raise the antennas, "
            f"or use {_ABOVE_CLUTTER[model]}"
        )


def exponent_of(scenario: ScenarioFields) -> Exponent:
    (model, settings), height_m = split_law(scenario.los_law), scenario.height_m
    if callable(model) or ":" in model:
        function = model if callable(model) else import_object(model)
        function = snapshot(function) or function  # tabulating must leave an object as it was
        return lambda r_m: _own(function, thawed(settings), np.hypot(r_m, height_m))
    if model in _HORIZONTAL:
        return _HORIZONTAL[model]
    if model in _FACTORIES:
        clutter = _CLUTTER[_FACTORIES[model]] | settings
        rate = -math.log1p(-clutter["clutter_density"]) / clutter["clutter_size_m"]
        if model in _ABOVE_CLUTTER:  # only part of the link runs through the clutter
            rate *= max(clutter["clutter_height_m"] - scenario.user_height_m, 0) / height_m
        return lambda r_m: rate * r_m
    return lambda r_m: scenario.epsilon * np.hypot(r_m, height_m) ** (2 if model == "paper" else 1)


def _own(function: Any, settings: dict[str, Any], distances_m: Floats) -> Floats:
    call = functools.partial(function, **settings) if callable(function) else None
    try:
        try:
            result = call(distances_m.copy())  # type: ignore[misc]
        except (TypeError, ValueError):  # written for one distance, with `math` or `if`
            result = [call(each) for each in distances_m.tolist()]  # type: ignore[misc]
        p = np.broadcast_to(np.asarray(result, np.float64), distances_m.shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"los_law must map an array of distances to one probability for each, but: {error}"
        ) from error
    wrong = ~((p >= 0) & (p <= 1))
    if wrong.any():
        at = np.where(wrong, distances_m, np.inf).argmin()
        raise InputError(
            f"los_law gives {p[at]} at a distance of {distances_m[at]:.6g} m; it must give a "
            "probability from 0 to 1 at every distance in the room"
        )
    return np.asarray(-np.log(p.clip(LEAST_TABULATED)))
