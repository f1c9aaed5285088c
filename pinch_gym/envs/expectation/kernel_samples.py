"""`Samples` in the two layouts that kernels read: along the lanes, or with the users along them."""

import math

import numpy as np

from pinch_gym.envs.expectation.samples import Samples
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.kernels.slots.compiled_schemes import UserSamples
from pinch_gym.kernels.slots.drawn_channel import LaneSamples
from pinch_gym.physics.drawn_channel import specular_fraction
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Complex, Floats

_UNUSED = np.empty((0, 0, 0, 0))


def lane_samples(scenario: Scenario, samples: Samples, scales: Floats | float) -> LaneSamples:
    """With the samples along the lanes. Each user's channel will be multiplied by its scale."""
    drops = samples.drops
    assert drops.model.tables is not None  # only the paper's scheme has a version without them
    errors_m = samples.actuator_error_m
    return LaneSamples(
        params=drops.model.params,
        rows=drops.model.rows,
        tables=drops.model.tables,
        obstacles=drops.obstacles,
        scales=np.ascontiguousarray(samples.present[:, 0] * scales, np.float64),
        users_m=_samples_last(samples.users_m),
        clear_exponent=_samples_last(-np.log(samples.blockage)),
        fading=_samples_last(_in_pairs(_fading(scenario, samples))),
        actuator_error_m=_samples_last(None if errors_m is None else errors_m[:, :, None]),
        csi_error=_samples_last(_in_pairs(samples.csi_error)),
    )


def user_samples(scenario: Scenario, samples: Samples) -> UserSamples:
    """With the users along the lanes."""
    errors_m = samples.actuator_error_m
    return UserSamples(
        users_m=_users_last(samples.users_m if scenario.position_noise_m else None),
        blockage=_users_last(samples.blockage),
        fading=_users_last(_in_pairs(_fading(scenario, samples))),
        actuator_error_m=np.empty((0, 0, 0)) if errors_m is None else errors_m.copy(order="C"),
    )


def _fading(scenario: Scenario, samples: Samples) -> Complex | None:
    """The factor √s + √(1 − s) ξ of each link."""
    if samples.scatter is None:
        return None
    specular = specular_fraction(scenario)
    return math.sqrt(specular) + math.sqrt(1 - specular) * samples.scatter


def _in_pairs(values: Complex | None) -> Floats | None:
    """Each complex number of the last axis as a real and an imaginary part."""
    return None if values is None else np.ascontiguousarray(values).view(np.float64)


def _samples_last(values: Floats | None) -> Floats:
    """From (B, S, i, j) to (B, i, j, S), with the samples repeated to fill whole lanes."""
    if values is None:
        return _UNUSED
    count = values.shape[1]
    in_lanes = np.arange(padded(count)) % count
    return np.ascontiguousarray(values.transpose(0, 2, 3, 1).take(in_lanes, axis=-1))


def _users_last(values: Floats | None) -> Floats:
    """From (B, S, M, j) to (B, S, j, M), with zeros for the padding of the users."""
    if values is None:
        return _UNUSED
    sets, count, num_users, size = values.shape
    turned = np.zeros((sets, count, size, padded(num_users)))
    turned[..., :num_users] = values.transpose(0, 1, 3, 2)
    return turned
