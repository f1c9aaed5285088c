"""The links' second moments as dense matrices, and the paper's correlated case."""

from typing import NamedTuple

import numpy as np

from pinch_gym.kernels.model import model_of
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Bools, Complex, Floats
from pinch_gym.support.checks import InputError, as_floats, warn_caller

_SLACK = 1e-9


class Links(NamedTuple):
    """A batch of placements. The first four have shape (B, M, N·K)."""

    modulus: Floats
    phasor: Complex
    log_p: Floats
    shadowed: Bools
    log_power_w: Floats  # (B, M)
    mode: Complex  # (B, M, N)


def sum_links(scenario: Scenario, values: Complex) -> Complex:
    """From a last axis of antennas to one of waveguides."""
    shape = scenario.num_waveguides, scenario.antennas_per_waveguide
    return np.asarray(values.reshape(*values.shape[:-1], *shape).sum(axis=-1))


def scaled_covariance(
    scenario: Scenario, links: Links, rho: Floats | None
) -> tuple[Complex, Floats]:
    """Each user's covariance over a scale that keeps it in range, and the scale's logarithm."""
    params, log_root = model_of(scenario).params[0], links.log_p / 2
    moments, leak = (
        normalised_moments(links.log_p, params["correlation"], rho),
        params["blocked_amplitude"],
    )
    if leak:  # E[b b'] for b = leak + (1 − leak) β, which needs no scaling
        root, log_root = np.exp(log_root), 0 * log_root
        row, column = root[..., :, None], root[..., None, :]
        moments = (1 - leak) ** 2 * moments * row * column
        moments += leak**2 + leak * (1 - leak) * (row**2 + column**2)
    moments *= np.where(np.eye(moments.shape[-1], dtype=bool), 1, params["unfaded_share"])
    log_root = log_root + np.log(links.modulus)
    peak = log_root.max(axis=-1)
    vector = np.exp(log_root - peak[..., None]) * links.phasor
    columns = sum_links(scenario, moments * vector[..., :, None] * vector[..., None, :].conj())
    return sum_links(scenario, columns.swapaxes(-1, -2)).swapaxes(-1, -2), 2 * peak


def check_rho(rho: object, size: int) -> Floats:
    """The correlation matrix for a number or an N × N matrix, whose diagonal is ignored."""
    given = as_floats("rho", rho)
    if given.shape not in ((), (size, size)):
        raise InputError(
            f"rho must be a number or a {size} × {size} matrix, not shape {given.shape}"
        )
    if not (np.abs(given) <= 1 + _SLACK).all():
        raise InputError("rho must lie between -1 and 1")
    if not np.allclose(given, given.T, rtol=0, atol=_SLACK):
        raise InputError("rho must be a symmetric matrix")
    return np.where(np.eye(size, dtype=bool), 1.0, given)


def normalised_moments(log_p: Floats, kappa: float, rho: Floats | None) -> Floats:
    """E[β_i β_j]/√(p_i p_j), shape (..., N, N): it stays finite however small p is.

    With ρ: E[β_i β_j] = p_i p_j + ρ_ij √(p_i(1 − p_i) p_j(1 − p_j)).
    Without: E[β_i β_j] = (1 − κ) p_i p_j + κ min(p_i, p_j).
    """
    independent, nested, spread = _terms(log_p)
    moments = independent + (kappa * (nested - independent) if rho is None else rho * spread)
    return np.where(np.eye(log_p.shape[-1], dtype=bool), 1.0, moments)


def warn_if_unrealisable(log_p: Floats, rho: Floats, present: Bools) -> None:
    """Warn when no Bernoulli variables have these moments.

    The Fréchet bounds settle that for two links. For more, these conditions are only necessary.
    """
    log_p = log_p[present]
    independent, nested, spread = _terms(log_p)
    moments = independent + rho * spread
    p = np.exp(log_p)
    least = np.maximum(p[..., :, None] + p[..., None, :] - 1, 0) / np.maximum(independent, 1e-300)
    outside = (moments > nested * (1 + _SLACK)) | (moments < least - _SLACK * independent)
    indefinite = bool((log_p < 0).all(axis=-1).any()) and np.linalg.eigvalsh(rho)[0] < -_SLACK
    if outside.any() or indefinite:
        warn_caller(
            "no Bernoulli variables can have this rho at these LoS probabilities, so the result "
            "is the paper's formula and not a possible channel; blockage_correlation is always "
            "realisable"
        )


def _terms(log_p: Floats) -> tuple[Floats, Floats, Floats]:
    """√(p_i p_j), min(p_i, p_j)/√(p_i p_j) and √((1 − p_i)(1 − p_j))."""
    row, column = log_p[..., :, None], log_p[..., None, :]
    spread = np.sqrt(np.expm1(row) * np.expm1(column))
    return np.exp((row + column) / 2), np.exp(-np.abs(row - column) / 2), spread
