"""How a link's gain falls with distance, and the unit of length that follows. Needs no torch.

That unit is the scale s over which the mean gain falls by a factor e. For the paper's LoS law it
is near (ε + 1/d²)^−½.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym import Problem, Scenario
from pinch_gym.scenario import derived_scenario
from pinch_gym.settings.antennas import reach_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.remarks import held_back
from pinch_gym.support.units import DB_PER_LOG_POWER

_TABLE_SIZE = 1024
_LINK_SETTINGS = ("height_m", "epsilon", "los_law", "blockage_loss_db", "user_height_m")


class Profile(NamedTuple):
    span_m: float  # no user is further than this from an antenna, horizontally
    scale_m: float
    log_gain: Floats  # at even steps from 0 to span_m, over the gain at 0
    clear_below: float  # the LoS probability right under an antenna
    typical_clear: float


def link_profile(scenario: Scenario) -> Profile:
    """Measured on the model itself, so that it holds for every LoS law."""
    length_m, width_m = scenario.length_m, scenario.width_m
    span_m = math.hypot(length_m, width_m / 2 + np.abs(scenario.waveguide_y_m).max())
    apart_m = np.linspace(0, span_m, _TABLE_SIZE)
    log_gain, clear = _link_curves(scenario, apart_m)
    per_guide = scenario.antennas_per_waveguide
    typical_m = math.hypot(width_m / (2 * scenario.num_waveguides), length_m / (4 * per_guide))
    spreading = math.log1p((typical_m / scenario.height_m) ** 2)
    fall = max(-float(np.interp(typical_m, apart_m, log_gain)), spreading)
    scale_m = min(typical_m / math.sqrt(fall), span_m)
    typical_clear = float(np.interp(typical_m / 2, apart_m, clear))
    return Profile(span_m, scale_m, log_gain, float(clear[0]), typical_clear)


def stride_of(scenario: Scenario, scale_m: float) -> float:
    """The metres of the network's longest move: the antennas' reach, or s if that is less."""
    return min(reach_of(scenario), scale_m)


def periods_to_travel(scenario: Scenario, share: float, most: int) -> int:
    """About how many periods an antenna takes for that share of s: from 1 to `most`."""
    scale_m = link_profile(scenario).scale_m
    return max(round(min(share * scale_m / max(stride_of(scenario, scale_m), 1e-9), most)), 1)


def _link_curves(scenario: Scenario, apart_m: Floats) -> tuple[Floats, Floats]:
    """By horizontal distance: a lone link's log mean gain over that at 0, and its LoS chance."""
    side_m = min(float(apart_m[-1]), 1e5)
    fields = {name: getattr(scenario, name) for name in _LINK_SETTINGS}
    fields |= {"num_waveguides": 1, "num_users": 1, "length_m": side_m, "mobility": "static"}
    with held_back():  # the env has warned of these settings
        link = derived_scenario(None, fields)
    problem, x_m = Problem(link, [[0.0, 0.0]]), apart_m.clip(0, side_m)[:, None]
    power_dbm = problem.power_dbm(x_m).clip(max=1e9)
    return (power_dbm[0] - power_dbm) / DB_PER_LOG_POWER, problem.los_probability(x_m)[:, 0, 0]
