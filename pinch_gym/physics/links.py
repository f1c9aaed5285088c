"""The line-of-sight (LoS) channel of each link, from one antenna to one user.

    h = √(η a) · 10^(−(α z + shadow)/20) · exp(−2πj (d + n_e z)/λ) / d

From its feed, the wave runs z metres in the waveguide, which loses α dB per metre and has the
refractive index n_e. The antenna radiates the share a of it, which then runs d metres through the
air. With z = x, a = 1 and no losses, this is the paper's channel.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_gym.physics.arrays import Array, constant, namespace, stop_gradient
from pinch_gym.physics.geometry import guided_m, link_geometry
from pinch_gym.physics.inputs import Drop
from pinch_gym.physics.los_laws import law_of
from pinch_gym.physics.obstacles import shadow_db
from pinch_gym.settings.antennas import radiated_shares_of, wavelength_m
from pinch_gym.settings.fields import ScenarioFields

_MIN_SHARE = 1e-20  # stands for a share of 0, so that every amplitude has a logarithm


class Links(NamedTuple):
    """All that is known of the links before anything is drawn, shape (..., M, N·K).

    Attributes:
        amplitude: |h|.
        phasor: h/|h|.
        log_p: The logarithm of the LoS probability, by the law alone.
        is_shadowed: Whether an obstacle weakens the link.
    """

    amplitude: Array
    phasor: Array
    log_p: Array
    is_shadowed: Array


def links_of(scenario: ScenarioFields, drop: Drop, phase_gradient: bool = True) -> Links:
    """Return a drop's links. Without `phase_gradient`, their phases count as constants."""
    geometry = link_geometry(scenario, drop.users_m, drop.x_m)
    loss_db = shadow_db(scenario, geometry, drop.users_m, drop.obstacles_m)
    phasor = link_phasor(scenario, geometry.distance_m, drop.x_m)
    law = law_of(scenario)
    return Links(
        amplitude=link_amplitude(scenario, geometry.distance_m, drop.x_m, loss_db),
        phasor=phasor if phase_gradient else stop_gradient(phasor),
        log_p=-law(scenario, geometry.distance_m, geometry.horizontal_m),
        is_shadowed=loss_db > 0,
    )


def eta(scenario: ScenarioFields) -> float:
    """Return η = (λ/4π)², the power gain of free space at one metre (Friis)."""
    return (wavelength_m(scenario) / (4 * math.pi)) ** 2


def link_amplitude(
    scenario: ScenarioFields, distance_m: Array, x_m: Array, shadow_db: Array
) -> Array:
    """Return |h| = √(η a) · 10^(−(α z + shadow)/20) / d, shape (..., M, N·K)."""
    shares = radiated_shares_of(scenario).clip(_MIN_SHARE)
    at_one_metre = constant(np.sqrt(eta(scenario) * shares), like=x_m)
    z_m = guided_m(scenario, x_m)[..., None, :]
    loss_db = scenario.waveguide_loss_db_per_m * z_m + shadow_db
    return at_one_metre * 10 ** (-loss_db / 20) / distance_m


def link_phasor(scenario: ScenarioFields, distance_m: Array, x_m: Array) -> Array:
    """Return exp(−2πj (d + n_e z)/λ), shape (..., M, N·K).

    With `phase_alignment`, every link of a waveguide arrives in the phase of its first.
    """
    xp = namespace(x_m)
    z_m = guided_m(scenario, x_m)[..., None, :]
    turns = (distance_m + scenario.refractive_index * z_m) / wavelength_m(scenario)
    if scenario.phase_alignment:
        count = scenario.antennas_per_waveguide
        first_antennas = [antenna - antenna % count for antenna in range(scenario.num_antennas)]
        turns = turns[..., first_antennas]
    return xp.exp(-2j * math.pi * (turns % 1))


def clear_probability(log_p: Array, is_shadowed: Array) -> Array:
    """Return the probability that each link is clear: p, or 0 in a shadow; (..., M, N·K)."""
    xp = namespace(log_p)
    return xp.where(is_shadowed, 0.0, xp.exp(log_p))


def los_channel(scenario: ScenarioFields, links: Links) -> Array:
    """Return each waveguide's LoS channel, the sum of its links' h, shape (..., M, N)."""
    return sum_per_waveguide(scenario, links.amplitude * links.phasor)


def sum_per_waveguide(scenario: ScenarioFields, values: Array) -> Array:
    """Add up the K antennas of each waveguide, which carry one signal: (..., N·K) to (..., N)."""
    if scenario.antennas_per_waveguide == 1:
        return values
    xp = namespace(values)
    shape = (*values.shape[:-1], scenario.num_waveguides, scenario.antennas_per_waveguide)
    return xp.sum(xp.reshape(values, shape), axis=-1)
