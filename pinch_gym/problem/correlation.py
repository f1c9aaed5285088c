"""The checks of `rho`, the paper's correlation coefficients between LoS indicators."""

import numpy as np

from pinch_gym.physics.arrays import NUMPY
from pinch_gym.physics.blockage import correlated_moments, shared_draw_moments
from pinch_gym.support.arrays import Floats
from pinch_gym.support.checks import InputError, as_floats, warn_caller

_ROUNDING = 1e-9  # by which a value may pass a bound
_TINY = 1e-300  # stands for a product of probabilities that has underflowed


def check_rho(rho: object, size: int) -> Floats:
    """Return the correlation matrix for a number, or for a matrix whose diagonal is ignored."""
    given = as_floats("rho", rho)
    if given.shape not in ((), (size, size)):
        raise InputError(
            f"rho must be a number or a {size} × {size} matrix, not shape {given.shape}"
        )
    if not (np.abs(given) <= 1 + _ROUNDING).all():
        raise InputError("rho must lie between -1 and 1")
    if not np.allclose(given, given.T, rtol=0, atol=_ROUNDING):
        raise InputError("rho must be a symmetric matrix")
    return np.where(np.eye(size, dtype=bool), 1.0, given)


def warn_if_unrealisable(log_p: Floats, rho: Floats) -> None:
    """Warn if no Bernoulli variables have these probabilities, (users, N·K), and correlations.

    The Fréchet bounds settle that for two links. For more, these conditions are only necessary.
    """
    is_random = bool((log_p < 0).all(axis=-1).any())
    is_indefinite = is_random and np.linalg.eigvalsh(rho)[0] < -_ROUNDING
    if is_indefinite or _breaks_frechet_bounds(log_p, rho):
        warn_caller(
            "no Bernoulli variables can have this rho at these LoS probabilities, so the result "
            "is the paper's formula and not a possible channel; blockage_correlation is always "
            "realisable"
        )


def _breaks_frechet_bounds(log_p: Floats, rho: Floats) -> bool:
    """Return whether any E[β_i β_j] lies outside [max(p_i + p_j − 1, 0), min(p_i, p_j)].

    Like the moments, the bounds are divided by √(p_i p_j).
    """
    moments = np.asarray(correlated_moments(NUMPY.asarray(log_p), NUMPY.asarray(rho)))
    upper = np.asarray(shared_draw_moments(NUMPY.asarray(log_p), kappa=1.0))
    p = np.exp(log_p)
    root_p = np.exp(log_p / 2)
    scale = root_p[:, :, None] * root_p[:, None, :]
    lower = np.maximum(p[:, :, None] + p[:, None, :] - 1, 0) / np.maximum(scale, _TINY)
    is_outside = (moments > upper * (1 + _ROUNDING)) | (moments < lower - _ROUNDING * scale)
    return bool(is_outside.any())
