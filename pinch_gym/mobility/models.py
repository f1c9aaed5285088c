"""The settings of the built-in mobility models, and their checks.

Each model is a function whose keywords are its settings, and which returns a `ModelParams` record
for each component of its motion. A speed or a pause is a number, or the [min, max] of a uniform
distribution. The motion itself is in `waypoints` and `gauss_markov`.
"""

import inspect
import math
from collections.abc import Callable, Mapping

import numpy as np

from pinch_gym.mobility.common import (
    GAUSS_MARKOV,
    GROUP_CENTRE,
    GROUP_MEMBER,
    MODEL_PARAMS,
    RANDOM_DIRECTION,
    RANDOM_WAYPOINT,
    STATIC,
)
from pinch_gym.support.arrays import Records
from pinch_gym.support.checks import InputError, check_integer, check_keywords, check_number

_WALKING_MPS = (0.5, 1.5)
_SPEED_STD_SHARE = 0.3  # the Gauss–Markov model's default σ, as a share of its mean speed

_MIN_SPEED_MPS = 1e-9  # for those who move at all
_MAX_SPEED_MPS = 1e4
_MAX_TIME_S = 1e9
_MAX_GROUPS = 1_000_000
_GROUP_RADIUS_LIMITS_M = (0.01, 1e4)
_MAX_LEGS_PER_PERIOD = 10_000  # each is simulated, so that the walk is exact
_MAX_ASPECT_RATIO = 10_000  # starting a random_direction user takes about this many proposals


def _static() -> Records:
    return _component(STATIC, speed_mps=0)


def _random_waypoint(*, speed_mps: object = _WALKING_MPS, pause_s: object = 0) -> Records:
    return _component(RANDOM_WAYPOINT, speed_mps, pause_s)


def _random_direction(*, speed_mps: object = _WALKING_MPS, pause_s: object = 0) -> Records:
    return _component(RANDOM_DIRECTION, speed_mps, pause_s)


def _gauss_markov(
    *, speed_mps: object = _WALKING_MPS, speed_std_mps: object = None, memory_s: object = 4
) -> Records:
    if speed_std_mps is None:
        slow_mps, fast_mps = _checked_range("speed_mps", speed_mps, _MAX_SPEED_MPS)
        speed_std_mps = _SPEED_STD_SHARE * (slow_mps + fast_mps) / 2
    return _component(
        GAUSS_MARKOV,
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
    num_groups = check_integer("num_groups", num_groups, 1, _MAX_GROUPS)
    centre = _component(GROUP_CENTRE, speed_mps, pause_s, num_groups=num_groups)
    member = _component(
        GROUP_MEMBER,
        check_number("member_speed_mps", member_speed_mps, 0, _MAX_SPEED_MPS),
        radius_m=check_number("radius_m", radius_m, *_GROUP_RADIUS_LIMITS_M),
    )
    return np.concatenate([centre, member])


MODELS: dict[str, Callable[..., Records]] = {
    "static": _static,
    "random_waypoint": _random_waypoint,
    "gauss_markov": _gauss_markov,
    "random_direction": _random_direction,
    "group": _group,
}
# Found once, since a batch under `randomize` asks for each of its envs.
_SETTINGS = {name: set(inspect.signature(model).parameters) for name, model in MODELS.items()}


def make_model_params(model: str, settings: Mapping[str, object]) -> Records:
    """Check a built-in model's settings, and return the `ModelParams` of its components."""
    if not settings.keys() <= _SETTINGS[model]:
        check_keywords(f"{model} setting", settings, MODELS[model])
    return MODELS[model](**settings)


def check_simulation_cost(
    components: Records, length_m: float, width_m: float, period_s: float
) -> None:
    """Refuse a model that would take all but forever to simulate in this area."""
    is_too_narrow = max(length_m, width_m) > _MAX_ASPECT_RATIO * min(length_m, width_m)
    for params in components:
        model = params["model"]
        speed_mps = params["max_speed_mps"]
        if model == RANDOM_DIRECTION and is_too_narrow:
            raise InputError(
                "random_direction needs length_m and width_m within a factor of "
                f"{_MAX_ASPECT_RATIO:,} of each other; change one, or use random_waypoint"
            )
        if model == GAUSS_MARKOV or speed_mps == 0:  # these walk no legs
            continue
        leg_s = _typical_leg_m(params, length_m, width_m) / speed_mps
        pause_s = (params["min_pause_s"] + params["max_pause_s"]) / 2
        legs_per_period = period_s / (leg_s + pause_s)
        if legs_per_period > _MAX_LEGS_PER_PERIOD:
            space = "radius_m" if model == GROUP_MEMBER else "the area"
            raise InputError(
                f"with {_speed_name(model)} up to {speed_mps:g} and period_s={period_s:g}, a user "
                f"would turn about {legs_per_period:,.0f} times in a period, and the most is "
                f"{_MAX_LEGS_PER_PERIOD:,}; lower one of them, or enlarge {space}"
            )


def _typical_leg_m(params: np.void, length_m: float, width_m: float) -> float:
    """Estimate the mean distance from one waypoint to the next."""
    if params["model"] == RANDOM_DIRECTION:  # the mean chord, π × area / perimeter
        return math.pi / 2 * length_m * width_m / (length_m + width_m)
    if params["model"] == GROUP_MEMBER:
        return float(params["radius_m"])
    return (length_m + width_m) / 3


def _component(model: int, speed_mps: object, pause_s: object = 0, **fields: float) -> Records:
    """Build one `ModelParams` record, from unchecked speeds and pauses and checked `fields`."""
    slow_mps, fast_mps = _checked_range("speed_mps", speed_mps, _MAX_SPEED_MPS)
    # This is the speed decay of random waypoint: it has no stationary distribution if E[1/v] = ∞.
    if slow_mps < _MIN_SPEED_MPS and fast_mps > 0 and model != GAUSS_MARKOV:
        raise InputError(
            f"mobility setting {_speed_name(model)} must be 0, or stay above {_MIN_SPEED_MPS:g}: "
            "users would end up stuck on ever slower legs. Raise its minimum, or use pause_s"
        )
    params = np.zeros(1, MODEL_PARAMS)
    params["model"] = model
    params["min_speed_mps"], params["max_speed_mps"] = slow_mps, fast_mps
    params["min_pause_s"], params["max_pause_s"] = _checked_range("pause_s", pause_s, _MAX_TIME_S)
    for name, value in fields.items():
        params[name] = value
    return params


def _checked_range(name: str, value: object, limit: float) -> tuple[float, float]:
    """Read a number or [min, max] as a pair between 0 and `limit`."""
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2:
        raise InputError(f"mobility setting {name} must be a number or [min, max], not {value!r}")
    low, high = (check_number(f"mobility setting {name}", each, 0, limit) for each in pair)
    if low > high:
        raise InputError(f"mobility setting {name} must be [min, max] in that order, not {value!r}")
    return low, high


def _speed_name(model: int) -> str:
    return "member_speed_mps" if model == GROUP_MEMBER else "speed_mps"
