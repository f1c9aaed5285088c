"""The channel of one period, after blockage and Rician fading.

    g = (β + (1 − β) ℓ) · (√s h + √(1 − s) |h| ξ),    ξ ~ CN(0, 1)

The random numbers are arguments, so nothing here has a state.
"""

import math

from pinch_gym.physics.arrays import Array, namespace
from pinch_gym.physics.blockage import blocked_amplitude
from pinch_gym.physics.links import Links, sum_per_waveguide
from pinch_gym.settings.fields import ScenarioFields


def specular_fraction(scenario: ScenarioFields) -> float:
    """Return s = χ/(χ + 1) for the Rician factor χ: the share of the power that does not fade."""
    if scenario.rician_k_db is None:
        return 1.0
    return 1 / (1 + 10 ** (-scenario.rician_k_db / 10))


def drawn_channel(scenario: ScenarioFields, links: Links, los: Array, scatter: Array) -> Array:
    """Return each waveguide's channel, the sum of its links' g, shape (..., M, N).

    Args:
        los: Each link's LoS indicator β, boolean, shape (..., M, N·K).
        scatter: Each link's ξ, of the same shape.
    """
    xp = namespace(links.amplitude)
    specular = specular_fraction(scenario)
    amplitude = xp.where(los, links.amplitude, blocked_amplitude(scenario) * links.amplitude)
    fading = math.sqrt(specular) * links.phasor + math.sqrt(1 - specular) * scatter
    return sum_per_waveguide(scenario, amplitude * fading)
