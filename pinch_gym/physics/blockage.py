"""Random blockage: a link's LoS indicator β is 1 with probability p, and otherwise 0.

Blockage multiplies the link by b = β + (1 − β) ℓ, where ℓ is the amplitude that a blocked link
keeps. In the paper ℓ = 0.

Second moments are normalised, as E[β_i β_j]/√(p_i p_j), so they stay in range however small p is.
They have shape (..., M, N·K, N·K), for `log_p` of shape (..., M, N·K).
"""

from pinch_gym.physics.arrays import Array, is_diagonal, namespace
from pinch_gym.settings.fields import ScenarioFields


def los_indicator(log_p: Array, uniform: Array) -> Array:
    """Return β, which is true where a link's draw U ~ Uniform(0, 1) is below its p."""
    return uniform < namespace(log_p).exp(log_p)


def blocked_amplitude(scenario: ScenarioFields) -> float:
    """Return ℓ = 10^(−blockage_loss_db/20), or 0 if a blocked link carries nothing."""
    if scenario.blockage_loss_db is None:
        return 0.0
    return 10 ** (-scenario.blockage_loss_db / 20)


def shared_draw_moments(log_p: Array, kappa: float) -> Array:
    """Return the normalised moments of links that share one draw U with probability κ.

    E[β_i β_j] = (1 − κ) p_i p_j + κ min(p_i, p_j)
    """
    xp = namespace(log_p)
    log_p_i, log_p_j = log_p[..., :, None], log_p[..., None, :]
    moments = xp.exp((log_p_i + log_p_j) / 2)
    if kappa > 0:
        moments = (1 - kappa) * moments + kappa * xp.exp(-xp.abs(log_p_i - log_p_j) / 2)
    return xp.where(is_diagonal(moments), 1.0, moments)


def correlated_moments(log_p: Array, rho: Array) -> Array:
    """Return the normalised moments of links with the correlation coefficients ρ, as in the paper.

    E[β_i β_j] = p_i p_j + ρ_ij √(p_i (1 − p_i) p_j (1 − p_j))
    """
    xp = namespace(log_p)
    log_p_i, log_p_j = log_p[..., :, None], log_p[..., None, :]
    independent = xp.exp((log_p_i + log_p_j) / 2)
    moments = independent + rho * xp.sqrt(xp.expm1(log_p_i) * xp.expm1(log_p_j))
    return xp.where(is_diagonal(moments), 1.0, moments)


def blockage_moments(
    scenario: ScenarioFields, log_p: Array, indicator_moments: Array
) -> tuple[Array, Array]:
    """Return the moments of b, normalised, and the logarithm of each link's E[b²].

    E[b_i b_j] = ℓ² + ℓ (1 − ℓ)(p_i + p_j) + (1 − ℓ)² E[β_i β_j]
    """
    kept = blocked_amplitude(scenario)
    if kept == 0:
        return indicator_moments, log_p
    xp = namespace(log_p)
    log_p_i, log_p_j = log_p[..., :, None], log_p[..., None, :]
    both_clear = indicator_moments * xp.exp((log_p_i + log_p_j) / 2)
    p_sum = xp.exp(log_p_i) + xp.exp(log_p_j)
    moments = kept**2 + kept * (1 - kept) * p_sum + (1 - kept) ** 2 * both_clear
    mean_square = xp.linalg.diagonal(moments)
    rms = xp.sqrt(mean_square)
    return moments / (rms[..., :, None] * rms[..., None, :]), xp.log(mean_square)
