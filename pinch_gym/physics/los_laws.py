"""LoS laws: the probability p that a link is clear, as a function of its length.

Each law gives the exponent −log p, since p itself can be e⁻⁹⁰⁰, which no float can hold. The
named laws other than "paper" and "exponential" are those of 3GPP TR 38.901, table 7.4.2-1.
"""

import math
from collections.abc import Callable

import numpy as np

from pinch_gym.physics.arrays import NUMPY, Array, namespace
from pinch_gym.physics.own_law import OwnLaw
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.los_law import clutter_of, law_name
from pinch_gym.support.arrays import Floats

# From the scenario, a link's length d and its horizontal part r, in metres, to −log p.
Law = Callable[[ScenarioFields, Array, Array], Array]


def paper(scenario: ScenarioFields, d_m: Array, r_m: Array) -> Array:
    """The paper's law: p = exp(−ε d²)."""
    return scenario.epsilon * d_m**2


def exponential(scenario: ScenarioFields, d_m: Array, r_m: Array) -> Array:
    """A constant risk for each metre: p = exp(−ε d)."""
    return scenario.epsilon * d_m


def open_office(scenario: ScenarioFields, d_m: Array, r_m: Array) -> Array:
    """InH open: p = 1 to 5 m, exp(−(r − 5)/70.8) to 49 m, then 0.54 exp(−(r − 49)/211.7)."""
    xp = namespace(r_m)
    near = xp.clip(r_m - 5, 0, None) / 70.8
    far = (r_m - 49) / 211.7 - math.log(0.54)
    return xp.where(r_m <= 49, near, far)


def mixed_office(scenario: ScenarioFields, d_m: Array, r_m: Array) -> Array:
    """InH mixed: p = 1 to 1.2 m, exp(−(r − 1.2)/4.7) to 6.5 m, then 0.32 exp(−(r − 6.5)/32.6)."""
    xp = namespace(r_m)
    near = xp.clip(r_m - 1.2, 0, None) / 4.7
    far = (r_m - 6.5) / 32.6 - math.log(0.32)
    return xp.where(r_m < 6.5, near, far)


def street_canyon(scenario: ScenarioFields, d_m: Array, r_m: Array) -> Array:
    """UMi: p = 1 to 18 m, then 18/r + exp(−r/36)(1 − 18/r)."""
    xp = namespace(r_m)
    near = 18 / xp.clip(r_m, 18, None)
    return -xp.log(near + xp.exp(-r_m / 36) * (1 - near))


def factory(scenario: ScenarioFields, d_m: Array, r_m: Array) -> Array:
    """InF: p = (1 − density)^(r/size), where only the part of r under the clutter's top counts."""
    clutter = clutter_of(scenario.los_law)
    exponent_per_m = -math.log1p(-clutter.density) / clutter.size_m
    if clutter.is_under_antennas:
        exponent_per_m *= max(clutter.height_m - scenario.user_height_m, 0) / scenario.height_m
    return exponent_per_m * r_m


# A new law also needs its name in settings/los_law.py.
LAWS: dict[str, Law] = {
    "paper": paper,
    "exponential": exponential,
    "inh_open": open_office,
    "inh_mixed": mixed_office,
    "umi": street_canyon,
    "inf_sl": factory,
    "inf_dl": factory,
    "inf_sh": factory,
    "inf_dh": factory,
}


def law_of(scenario: ScenarioFields) -> Law:
    """Return the law that the scenario's `los_law` selects."""
    name = law_name(scenario.los_law)
    return OwnLaw(scenario.los_law) if name is None else LAWS[name]


def exponent_of(scenario: ScenarioFields) -> Callable[[Floats], Floats]:
    """Return −log p as a NumPy function of r alone, which the kernels tabulate."""
    law = law_of(scenario)

    def exponent(r_m: Floats) -> Floats:
        d_m = NUMPY.hypot(r_m, scenario.height_m)
        return np.asarray(law(scenario, d_m, NUMPY.asarray(r_m)))

    return exponent
