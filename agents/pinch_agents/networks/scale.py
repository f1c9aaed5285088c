"""How a link's gain falls with distance, and the unit of length that follows. Needs no torch.

That unit is the length scale s over which the mean gain falls by a factor e. For the paper's LoS
law it is near (ε + 1/d²)^−½.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym import Problem, Scenario
from pinch_gym.scenario import derived_scenario
from pinch_gym.settings.antennas import antenna_reach_m
from pinch_gym.support.arrays import Floats
from pinch_gym.support.remarks import held_back
from pinch_gym.support.units import DB_PER_LOG_POWER

_TABLE_SIZE = 1024
_LINK_SETTINGS = ("height_m", "epsilon", "los_law", "blockage_loss_db", "user_height_m")
_MAX_LENGTH_M = 1e5  # that a scenario allows
_MAX_POWER_DBM = 1e9  # stands for the infinite power of a link that is always blocked


class LinkProfile(NamedTuple):
    """A single link's mean gain and LoS probability against horizontal distance.

    Attributes:
        span_m: The greatest horizontal distance between a user and an antenna.
        scale_m: The length scale s.
        log_gain: At even steps from 0 to `span_m`, relative to the gain at 0.
        los_below: The LoS probability right under an antenna.
        typical_los: That of a typical user's nearest antenna.
    """

    span_m: float
    scale_m: float
    log_gain: Floats
    los_below: float
    typical_los: float


def link_profile(scenario: Scenario) -> LinkProfile:
    """Measure the profile on the radio model itself, so that it holds for every LoS law."""
    farthest_across_m = scenario.width_m / 2 + np.abs(scenario.waveguide_y_m).max()
    span_m = math.hypot(scenario.length_m, farthest_across_m)
    distances_m = np.linspace(0, span_m, _TABLE_SIZE)
    log_gain, los_probability = _link_curves(scenario, distances_m)

    typical_across_m = scenario.width_m / (2 * scenario.num_waveguides)
    typical_along_m = scenario.length_m / (4 * scenario.antennas_per_waveguide)
    typical_m = math.hypot(typical_across_m, typical_along_m)
    # s is that of a Gaussian exp(−r²/s²) with the link's loss at the typical distance.
    free_space_loss = math.log1p((typical_m / scenario.height_m) ** 2)
    loss = max(-float(np.interp(typical_m, distances_m, log_gain)), free_space_loss)
    return LinkProfile(
        span_m=span_m,
        scale_m=min(typical_m / math.sqrt(loss), span_m),
        log_gain=log_gain,
        los_below=float(los_probability[0]),
        typical_los=float(np.interp(typical_m / 2, distances_m, los_probability)),
    )


def stride_of(scenario: Scenario, scale_m: float) -> float:
    """The metres of the scene network's longest move: the antennas' reach, or s if that is less."""
    return min(antenna_reach_m(scenario), scale_m)


def periods_to_travel(scenario: Scenario, share: float, most: int) -> int:
    """About how many periods an antenna takes to travel that share of s: from 1 to `most`."""
    scale_m = link_profile(scenario).scale_m
    periods = share * scale_m / max(stride_of(scenario, scale_m), 1e-9)
    return max(round(min(periods, most)), 1)


def _link_curves(scenario: Scenario, distances_m: Floats) -> tuple[Floats, Floats]:
    """A single link's relative log mean gain and its LoS probability, by horizontal distance."""
    length_m = min(float(distances_m[-1]), _MAX_LENGTH_M)
    fields = {name: getattr(scenario, name) for name in _LINK_SETTINGS}
    fields |= {"num_waveguides": 1, "num_users": 1, "length_m": length_m, "mobility": "static"}
    with held_back():  # the env has warned of these settings
        single_link = derived_scenario(None, fields)
    problem = Problem(single_link, [[0.0, 0.0]])
    x_m = distances_m.clip(0, length_m)[:, None]
    power_dbm = problem.power_dbm(x_m).clip(max=_MAX_POWER_DBM)
    log_gain = (power_dbm[0] - power_dbm) / DB_PER_LOG_POWER
    return log_gain, problem.los_probability(x_m)[:, 0, 0]
