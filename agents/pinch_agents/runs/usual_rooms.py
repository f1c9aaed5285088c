"""The distribution of rooms behind `rooms=True`, on which the shipped agents were trained.

It leans towards the env's own room, since odd rooms cost an agent much in all others. Its ranges
are [low, high], a list of models for "mobility", and "speed_mps" for the users' speed. Runs of
format version 2 drew their own ranges from it too, and still do when they are resumed.
"""

import math

import numpy as np

from pinch_agents.runs.resized_roles import other_roles, with_resized_roles
from pinch_gym import InputError
from pinch_gym.envs.catalog import copy_env
from pinch_gym.envs.overrides import SCENARIO_DEFAULTS, Keywords, override
from pinch_gym.envs.randomize import COUNTS, Ranges
from pinch_gym.mobility.models import MODELS
from pinch_gym.mobility.settings import split_mobility
from pinch_gym.settings.fields import PER_USER
from pinch_gym.support.remarks import remark

_ALWAYS: Ranges = {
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
# Whom to serve changes most with the sizes, so where the action has controls, many rooms vary only
# in those.
_SIZES = (*COUNTS, "length_m", "width_m")
_SIZES_ALONE = 0.7  # the share of such rooms
_OWN_VALUE = 0.3  # the chance that a setting keeps the env's value
_OWN_RARE_VALUE = 0.75  # that chance for a setting that is 0, or that is drawn for each user
_OWN_NEARBY_VALUE = 0.75  # that chance in a nearby room
_UNIFORM_EPSILON = 0.4  # the share of nearby rooms whose ε is drawn uniformly
_ZERO = 0.1  # the chance that a range from 0 gives exactly 0
_LEAST_SHARE = 1 / 60  # otherwise it is drawn from this share of its top
_SLOWEST_SHARE = 0.3  # the slowest user has at least this share of the fastest one's speed


def ranges_for(own: Keywords) -> Ranges:
    """The usual ranges, without any count that this env's other settings fix."""
    ranges = dict(_ALWAYS)
    for name, values in _WHERE_SET.items():
        if own[name] != SCENARIO_DEFAULTS[name]:
            ranges[name] = values
    for name in COUNTS:
        refusal = _why_fixed(name, own) if name in ranges else None
        if refusal:
            del ranges[name]
            remark(f"rooms leaves {name} at {own[name]}, since with any other {refusal}")
    return ranges


def is_usual(ranges: Ranges | None) -> bool:
    """Whether these stored ranges are those that `rooms=True` gave in some env."""
    usual = _ALWAYS | _WHERE_SET
    always = _ALWAYS.keys() - COUNTS
    return ranges is not None and ranges.keys() >= always and ranges.items() <= usual.items()


def draw(ranges: Ranges, own: Keywords, has_controls: bool, rng: np.random.Generator) -> Keywords:
    """Draw new values for some of the settings `own`."""
    if has_controls and rng.random() < _SIZES_ALONE:
        ranges = {name: values for name, values in ranges.items() if name in _SIZES}
    return _draw_some(ranges, own, _OWN_VALUE, rng)


def draw_nearby(ranges: Ranges, own: Keywords, rng: np.random.Generator) -> Keywords:
    """Draw new values for only a few of the settings `own`, as a sweep changes them.

    Heavy blockage is the hardest to learn, and a draw in the logarithm seldom gives it.
    """
    drawn = _draw_some(ranges, own, _OWN_NEARBY_VALUE, rng)
    epsilons = ranges.get("epsilon")
    if isinstance(epsilons, list) and rng.random() < _UNIFORM_EPSILON:
        low, high = epsilons
        drawn["epsilon"] = rng.uniform(low, high)
    return drawn


def _draw_some(
    ranges: Ranges, own: Keywords, own_chance: float, rng: np.random.Generator
) -> Keywords:
    """Draw each setting anew, unless it keeps its own value by that chance."""
    drawn: Keywords = {}
    # The speeds need the drawn mobility model, and values for each user need the drawn count.
    for name in sorted(ranges, key=lambda name: (name in PER_USER, name == "speed_mps")):
        values = ranges[name]
        assert isinstance(values, list)
        is_rare = name in PER_USER or own.get(name) == 0
        if rng.random() < (_OWN_RARE_VALUE if is_rare else own_chance):
            continue
        room = own | drawn
        if name == "mobility":
            drawn[name] = values[rng.integers(len(values))]
            continue
        low, high = values
        if name == "speed_mps":
            drawn |= _draw_speeds(low, high, room, rng)
        elif name in PER_USER:
            drawn[name] = rng.uniform(low, high, int(room["num_users"])).tolist()
        elif name in COUNTS:
            if name == "num_users":  # which counts the other roles too
                low += len(other_roles(own["roles"]))
            drawn[name] = _draw_count(low, max(low, high), own[name], rng)
        else:
            drawn[name] = _draw_number(low, high, rng)
    return drawn


def _why_fixed(name: str, own: Keywords) -> InputError | None:
    """The refusal, if the env takes neither of the counts next to its own."""
    refusal = None
    for count in max(own[name] - 1, 1), own[name] + 1:
        if count != own[name]:
            try:
                copy_env(override(own, with_resized_roles({name: count}, own), {}))
            except InputError as error:
                refusal = error
            else:
                return None
    return refusal


def _draw_count(low: int, high: int, own: int, rng: np.random.Generator) -> int:
    """Draw a count near the env's own, as the largest are slow and the smallest teach little."""
    log_low = math.log(low - 0.5)
    log_high = math.log(high + 0.5)
    peak = min(max(math.log(own), log_low), log_high)
    return round(math.exp(rng.triangular(log_low, peak, log_high)))


def _draw_number(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw a number log-uniformly, or uniformly if the range is not positive."""
    if low < 0 or high == 0:
        return rng.uniform(low, high)
    if low == 0 and rng.random() < _ZERO:
        return 0.0
    least = low or high * _LEAST_SHARE
    return math.exp(rng.uniform(math.log(least), math.log(high)))


def _draw_speeds(low: float, high: float, room: Keywords, rng: np.random.Generator) -> Keywords:
    """The room's mobility with a range of speeds; nothing if its users do not walk by a model."""
    fastest_mps = _draw_number(low, high, rng)
    slowest_mps = max(low, fastest_mps * rng.uniform(_SLOWEST_SHARE, 1))
    model, settings = split_mobility(room["mobility"])
    if model not in MODELS or model == "static":
        return {}
    return {"mobility": {"model": model, **settings, "speed_mps": [slowest_mps, fastest_mps]}}
