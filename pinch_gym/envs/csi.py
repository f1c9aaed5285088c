"""Channel state information (CSI): the estimate of a period's channel, and its observation."""

import math

import numpy as np

from pinch_gym.kernels.draws import CSI_ERROR, complex_normals
from pinch_gym.physics.links import eta
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Complex, Floats, Ints, Keys

CHANNEL_BOUND = 25.0  # of each observed part of an estimate, in units of `channel_unit`


def estimate_of(scenario: Scenario, channel: Complex, keys: Keys, periods: Ints) -> Complex:
    """The estimate ĝ = g (1 + σ_e ξ), ξ ~ CN(0, 1), in these episodes and periods; (B, M, N)."""
    if scenario.csi_error_db is None:
        return channel
    errors = complex_normals(keys, CSI_ERROR, periods, channel[0].size).reshape(channel.shape)
    return np.asarray(channel * (1 + 10 ** (scenario.csi_error_db / 20) * errors))


def channel_unit(scenario: Scenario) -> float:
    """The amplitude of a clear link from right above, which an observation shows as 1."""
    return math.sqrt(eta(scenario)) / scenario.height_m


def observed_parts(scenario: Scenario, estimate: Complex) -> Floats:
    """Estimates, (B, M, N), as rows of pairs of a real and an imaginary part, for a network."""
    parts = np.stack([estimate.real, estimate.imag], axis=-1) / channel_unit(scenario)
    return parts.clip(-CHANNEL_BOUND, CHANNEL_BOUND).reshape(len(estimate), -1)


def observed_estimate(scenario: Scenario, parts: Floats) -> Complex:
    """The inverse of `observed_parts`, for any batch axes."""
    pairs = parts.reshape(*parts.shape[:-1], scenario.num_users, scenario.num_waveguides, 2)
    return np.asarray((pairs[..., 0] + 1j * pairs[..., 1]) * channel_unit(scenario))
