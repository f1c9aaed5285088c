"""The derivatives of the eigenvalue μ in each link's path gain, LoS probability and phase.

They are what automatic differentiation finds inside `physics.power_dbm`, and `objective.py` chains
them into the gradient. Functions with an argument m treat the `LANES` users from m on.
"""

import math

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.correlated import link_covariance
from pinch_gym.kernels.eigen import fill_eigenvector, fill_eigenvector_sq
from pinch_gym.kernels.moments import blockage_moments
from pinch_gym.kernels.simd.lanes import LANES, Lanes, load, splat, sqrt, store
from pinch_gym.kernels.user_rows import X
from pinch_gym.kernels.workspace import (
    EIGENVECTOR_IM,
    EIGENVECTOR_RE,
    EIGENVECTOR_SQ,
    FEED_DIRECTION,
    GAIN_ELASTICITY,
    INVERSE_DISTANCE_SQ,
    INVERSE_EIGENVALUE,
    LINK_MEAN,
    LINK_MEAN_GAIN,
    LOS_ELASTICITY,
    LOS_PROBABILITY,
    MEAN_GAIN,
    PHASE_GRADIENT,
    PHASE_IM,
    PHASE_RE,
    WAVEGUIDE_INDEX,
    Workspace,
)
from pinch_gym.support.arrays import Floats


@inline
def fill_gradients(work: Workspace, x_m: Floats) -> None:
    """Fill GAIN_ELASTICITY, LOS_ELASTICITY and PHASE_GRADIENT. Call `log_power` at x first.

    In the paper's model they are |ν_n|², |ν_n|² (2 − MEAN_GAIN/μ) and 0.
    """
    links = work.links
    for m in range(0, work.params.num_lanes, LANES):
        if work.params.general_moments:
            _fill_general_gradients(work, x_m, m)
            continue
        normaliser = fill_eigenvector_sq(work, m)
        inverse_eigenvalue = load(work.users, (INVERSE_EIGENVALUE, m))
        for n in range(work.params.num_waveguides):
            entry_sq = load(links, (EIGENVECTOR_SQ, n, m)) * normaliser
            store(links, (GAIN_ELASTICITY, n, m), entry_sq)
            relative_gain = load(links, (MEAN_GAIN, n, m)) * inverse_eigenvalue
            store(links, (LOS_ELASTICITY, n, m), entry_sq * (2.0 - relative_gain))


@inline
def _beamformed_phase(work: Workspace, a: int, m: int) -> tuple[Lanes, Lanes]:
    """Return y = ν* h/|h| as (real, imaginary), where ν is the entry of antenna a's waveguide."""
    links = work.links
    n = int(work.rows[WAVEGUIDE_INDEX, a])
    real, imag = load(links, (EIGENVECTOR_RE, n, m)), load(links, (EIGENVECTOR_IM, n, m))
    if not work.params.phased:
        return real, imag
    cosine, sine = load(links, (PHASE_RE, a, m)), load(links, (PHASE_IM, a, m))
    return real * cosine + imag * sine, real * sine - imag * cosine


@extension
def _fill_general_gradients(work: Workspace, x_m: Floats, m: int) -> None:
    """Differentiate μ = Σ_a |y_a|² LINK_MEAN_GAIN_a + Σ_{a ≠ b} y_a y_b* E_ab at a fixed ν.

    E_ab is the joint moment of two links without their phases.
    """
    params = work.params
    links = work.links
    inverse_eigenvalue = load(work.users, (INVERSE_EIGENVALUE, m))
    fill_eigenvector(work, m)
    sum_re, sum_im = splat(0.0), splat(0.0)  # Σ_b y_b LINK_MEAN_b
    for a in range(params.num_antennas):
        y_re, y_im = _beamformed_phase(work, a, m)
        mean = load(links, (LINK_MEAN, a, m))
        sum_re = sum_re + y_re * mean
        sum_im = sum_im + y_im * mean

    for a in range(params.num_antennas):
        y_re, y_im = _beamformed_phase(work, a, m)
        mean = load(links, (LINK_MEAN, a, m))
        y_sq = y_re * y_re + y_im * y_im
        # Link a's own term of μ, and its cross terms Σ_{b ≠ a} y_a y_b* E_ab.
        own = y_sq * load(links, (LINK_MEAN_GAIN, a, m))
        cross_re = mean * (y_re * sum_re + y_im * sum_im - y_sq * mean)
        cross_im = mean * (y_im * sum_re - y_re * sum_im)

        by_los = own + 2.0 * cross_re  # ∂μ/∂ log p
        blocked = params.blocked_amplitude
        if blocked > 0:
            p = load(links, (LOS_PROBABILITY, a, m))
            blockage_mean, blockage_mean_square = blockage_moments(params, p)
            own_by_p = own * (1 - blocked**2) / blockage_mean_square
            cross_by_p = cross_re * (2 * (1 - blocked)) / blockage_mean
            by_los = p * (own_by_p + cross_by_p)

        if params.correlation > 0:
            for other in range(params.num_antennas):
                if other == a:
                    continue
                covariance, covariance_by_los = link_covariance(work, a, other, m)
                other_re, other_im = _beamformed_phase(work, other, m)
                pair_re = y_re * other_re + y_im * other_im
                pair_im = y_im * other_re - y_re * other_im
                cross_re = cross_re + pair_re * covariance
                by_los = by_los + 2.0 * pair_re * covariance_by_los
                cross_im = cross_im + pair_im * covariance

        store(links, (GAIN_ELASTICITY, a, m), (own + cross_re) * inverse_eigenvalue)
        store(links, (LOS_ELASTICITY, a, m), by_los * inverse_eigenvalue)
        if params.phased:
            along_m = x_m[a] - load(work.users, (X, m))
            distance_per_m = along_m * sqrt(load(links, (INVERSE_DISTANCE_SQ, a, m)))
            path_per_m = distance_per_m + params.refractive_index * work.rows[FEED_DIRECTION, a]
            twice_phase_per_m = path_per_m * (-4 * math.pi * params.cycles_per_m)
            store(links, (PHASE_GRADIENT, a, m), cross_im * inverse_eigenvalue * twice_phase_per_m)
