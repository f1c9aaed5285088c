"""The paper's objective: the least power for users who take turns (TDMA), with statistical CSI.

With the beamformer w, a user's mean SNR is wᴴ A w/σ². The shortest w that makes this the target c
is the dominant eigenvector ν of A, with the power c σ²/μ, where μ is the largest eigenvalue. Over
slots of the lengths τ, the total is

    f = Σ_m τ_m c_m σ_m² / μ_m

Powers are carried as logarithms, since dense blockage can need more watts than a float holds.
"""

import math

import numpy as np

from pinch_gym.physics.arrays import Array, constant, namespace, stop_gradient
from pinch_gym.physics.channel_covariance import Covariance
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.roles import USER, has_role
from pinch_gym.settings.users import target_snr
from pinch_gym.support.units import DB_PER_LOG_POWER

_TIE = 1e-13  # eigenvalues that differ by less than this share count as equal
_MIN_EIGENVALUE = 1e-30  # if a waveguide's links cancel, rounding can leave nothing at all


def log_largest_eigenvalue(covariance: Covariance) -> Array:
    """Return log μ, shape (..., M)."""
    xp = namespace(covariance.scaled)
    # Unlike the eigenvectors of `eigh`, these have a finite gradient where they are repeated.
    eigenvalues = xp.linalg.eigvalsh(covariance.scaled)
    eigenvalues = xp.clip(eigenvalues, _MIN_EIGENVALUE, None)
    # The mean of those that tie shares the gradient equally between equally good waveguides.
    is_largest = xp.astype(eigenvalues >= eigenvalues[..., -1:] * (1 - _TIE), eigenvalues.dtype)
    largest = xp.sum(is_largest * eigenvalues, axis=-1) / xp.sum(is_largest, axis=-1)
    return covariance.log_scale + xp.log(largest)


def dominant_eigenpair(covariance: Covariance) -> tuple[Array, Array]:
    """Return log μ, (..., M), and ν, the direction of each user's beam, of length 1: (..., M, N).

    For a gradient, use `log_largest_eigenvalue`.
    """
    xp = namespace(covariance.scaled)
    eigenvalues, eigenvectors = xp.linalg.eigh(covariance.scaled)
    largest = xp.clip(eigenvalues[..., -1], _MIN_EIGENVALUE, None)
    return covariance.log_scale + xp.log(largest), eigenvectors[..., -1]


def log_user_power_w(scenario: ScenarioFields, log_eigenvalue: Array, present: Array) -> Array:
    """Return log(τ c σ²/μ), each user's term of f in watts, shape (..., M).

    It is −∞ for one who is absent, or who has another role than "user".
    """
    xp = namespace(log_eigenvalue)
    demand_w = np.asarray(scenario.slot_length) * target_snr(scenario) * scenario.noise_w
    log_demand_w = constant(np.log(demand_w), like=log_eigenvalue)
    is_user = constant(has_role(scenario, USER), like=log_eigenvalue) > 0
    return xp.where(present & is_user, log_demand_w - log_eigenvalue, -math.inf)


def total_dbm(log_power_w: Array) -> Array:
    """Add up the users' powers by log-sum-exp: (..., M) to (...) in dBm. Nobody needs −∞ dBm."""
    xp = namespace(log_power_w)
    peak = stop_gradient(xp.max(log_power_w, axis=-1))
    is_empty = xp.isinf(peak)
    relative = xp.exp(log_power_w - xp.where(is_empty, 0.0, peak)[..., None])
    total = xp.where(is_empty, 1.0, xp.sum(relative, axis=-1))
    return DB_PER_LOG_POWER * (peak + xp.log(total)) + 30
