"""Each user's covariance A = E[g gᴴ] over blockage and fading: the statistical CSI.

For two links, E[g_i g_j*] = E[b_i b_j] · h_i h_j* · (1 if i = j, and else s). Summing over the
antennas of each waveguide gives A. In the paper's setting that is A = E[β βᵀ] ⊙ h hᴴ.
"""

from typing import NamedTuple

from pinch_gym.physics.arrays import Array, is_diagonal, namespace, stop_gradient
from pinch_gym.physics.blockage import blockage_moments, correlated_moments, shared_draw_moments
from pinch_gym.physics.drawn_channel import specular_fraction
from pinch_gym.physics.links import Links, sum_per_waveguide
from pinch_gym.settings.fields import ScenarioFields


class Covariance(NamedTuple):
    """A = exp(log_scale) · scaled. Under dense blockage, A itself underflows to 0.

    Attributes:
        scaled: Hermitian matrices, shape (..., M, N, N).
        log_scale: The logarithm of the mean power gain of each user's best link, shape (..., M).
    """

    scaled: Array
    log_scale: Array

    @property
    def matrix(self) -> Array:
        """A, shape (..., M, N, N)."""
        return self.scaled * namespace(self.scaled).exp(self.log_scale)[..., None, None]


def covariance_of(scenario: ScenarioFields, links: Links, rho: Array | None = None) -> Covariance:
    """Return each user's covariance.

    `rho`, shape (N·K, N·K), puts the paper's correlation in place of `blockage_correlation`.
    """
    xp = namespace(links.log_p)
    if rho is None:
        indicator_moments = shared_draw_moments(links.log_p, scenario.blockage_correlation)
    else:
        indicator_moments = correlated_moments(links.log_p, rho)
    moments, log_mean_square = blockage_moments(scenario, links.log_p, indicator_moments)
    if scenario.rician_k_db is not None:
        # Links fade independently, so only their specular parts are correlated.
        moments = xp.where(is_diagonal(moments), moments, specular_fraction(scenario) * moments)

    log_gain = log_mean_square + 2 * xp.log(links.amplitude)
    log_scale = stop_gradient(xp.max(log_gain, axis=-1))
    rms_link = xp.exp((log_gain - log_scale[..., None]) / 2) * links.phasor

    of_links = moments * rms_link[..., :, None] * xp.conj(rms_link[..., None, :])
    columns_summed = sum_per_waveguide(scenario, of_links)
    return Covariance(sum_per_waveguide(scenario, columns_summed.mT).mT, log_scale)
