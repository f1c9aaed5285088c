"""The least power that meets every user's SINR target at once, on the LoS channel.

User m receives h_mᴴ w_i of the beam w_i, so

    SINR_m = |h_mᴴ w_m|² / (Σ_{i≠m} |h_mᴴ w_i|² + σ_m²)

A precoder chooses the beams' directions. The targets are then linear equations for their powers.
Channels have shape (..., M, N), and `present` has shape (..., M).
"""

import math
from typing import NamedTuple

from pinch_gym.physics.arrays import (
    Array,
    abs_squared,
    constant,
    is_diagonal,
    namespace,
    stop_gradient,
)
from pinch_gym.physics.linear_systems import solve_positive
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.users import target_snr
from pinch_gym.support.infeasible import UNREACHABLE_DBM

_UNREACHABLE_W = 10 ** (UNREACHABLE_DBM / 10 - 3)
_MAX_ROUNDS = 500  # of the search for the optimal directions
_CONVERGED = 1e-12  # it ends when a round saves less than this share of the power
_DIVERGED = 1e13  # or when an uplink SNR is this many times what a user alone would need


class Beams(NamedTuple):
    """The beams w_m = √power_m · direction_m.

    Attributes:
        directions: Of length 1, shape (..., M, N).
        power_w: Shape (..., M); 0 for an absent user, and for all if the targets are infeasible.
        is_feasible: Whether the targets can be met, shape (...).
    """

    directions: Array
    power_w: Array
    is_feasible: Array

    @property
    def total_dbm(self) -> Array:
        """The total power, shape (...): −∞ for nobody, and UNREACHABLE_DBM if infeasible."""
        xp = namespace(self.power_w)
        total_w = xp.sum(self.power_w, axis=-1)
        is_silent = total_w <= 0
        total_dbm = 10 * xp.log10(xp.where(is_silent, 1.0, total_w)) + 30
        total_dbm = xp.where(is_silent, -math.inf, total_dbm)
        return xp.where(self.is_feasible, total_dbm, UNREACHABLE_DBM)


def zero_forcing_beams(scenario: ScenarioFields, channel: Array, present: Array) -> Beams:
    """Return the zero-forcing (ZF) beams, of which no user hears another's.

    They point along the rows of (H Hᴴ)⁻¹ H, where H has the present users' channels as its rows.
    """
    xp = namespace(channel)
    unit = _normalised(channel)
    gram = unit @ xp.conj(unit).mT
    both_present = present[..., :, None] & present[..., None, :]
    gram = xp.where(both_present | is_diagonal(gram), gram, 0.0)
    directions, is_independent = solve_positive(gram, unit)
    directions = _normalised(xp.where(is_independent[..., None, None], directions, unit))
    return _powered(scenario, channel, present, directions, is_independent)


def optimal_beams(scenario: ScenarioFields, channel: Array, present: Array) -> Beams:
    """Return the beams of least total power, by uplink–downlink duality.

    They point along the MMSE receivers of an uplink with the same targets and the least power
    (Schubert and Boche, 2004; Björnson, Bengtsson and Ottersten, 2014).
    """
    # At the optimum a change of direction changes the power only to second order (the envelope
    # theorem), so the gradient need not pass through the search.
    unit = stop_gradient(_normalised(channel))
    directions, has_converged = _dual_uplink_receivers(unit, _targets(scenario, present, unit))
    return _powered(scenario, channel, present, directions, has_converged)


def _dual_uplink_receivers(unit: Array, targets: Array) -> tuple[Array, Array]:
    """Alternate between the receivers and the uplink powers q, in units of the noise.

    While the receivers cannot meet the targets, each user raises its q to meet its own against the
    present interference. Once they can, q is solved for, and falls to its least in a few rounds.
    """
    xp = namespace(unit)
    noise = xp.ones_like(targets)
    uplink = xp.zeros_like(targets)
    last_total = xp.full_like(targets[..., 0], math.inf)
    has_converged = has_diverged = xp.zeros_like(last_total, dtype=xp.bool)
    for _ in range(_MAX_ROUNDS):
        receivers = _mmse_receivers(unit, uplink)
        gains = _cross_gains(receivers, unit)
        solved, is_feasible = _power_control(gains, targets, noise)
        crosstalk = xp.where(is_diagonal(gains), 0.0, gains)
        interference = xp.sum(crosstalk * uplink[..., None, :], axis=-1)
        raised = targets * (interference + noise) / xp.linalg.diagonal(gains)

        total = xp.where(is_feasible, xp.sum(solved, axis=-1), math.inf)
        is_huge = xp.any(raised > _DIVERGED * xp.clip(targets, 1.0, None), axis=-1)
        has_converged = has_converged | (is_feasible & (total >= last_total * (1 - _CONVERGED)))
        has_diverged = has_diverged | (~is_feasible & is_huge)
        is_done = has_converged | has_diverged
        if xp.all(is_done):
            break
        next_uplink = xp.where(is_feasible[..., None], solved, raised)
        uplink = xp.where(is_done[..., None], uplink, next_uplink)
        last_total = total
    return receivers, has_converged


def _mmse_receivers(unit: Array, uplink: Array) -> Array:
    """Return the directions of (I + Σ_i q_i h_i h_iᴴ)⁻¹ h_m, shape (..., M, N)."""
    xp = namespace(unit)
    received = (uplink[..., None] * unit).mT @ xp.conj(unit)
    with_noise = xp.where(is_diagonal(received), received + 1, received)
    receivers, _ = solve_positive(with_noise, unit.mT)
    return _normalised(receivers.mT)


def _powered(
    scenario: ScenarioFields, channel: Array, present: Array, directions: Array, is_found: Array
) -> Beams:
    """Give beams of these directions, where they were found, the powers that meet the targets."""
    xp = namespace(channel)
    # Each user's equation is divided by its ‖h‖², which can differ by hundreds of decibels.
    gains = _cross_gains(_normalised(channel), directions)
    noise_w = constant(scenario.noise_w, like=channel) / xp.sum(abs_squared(channel), axis=-1)
    power_w, is_solved = _power_control(gains, _targets(scenario, present, channel), noise_w)
    is_feasible = is_found & is_solved & (xp.sum(power_w, axis=-1) < _UNREACHABLE_W)
    return Beams(directions, xp.where(is_feasible[..., None], power_w, 0.0), is_feasible)


def _power_control(gains: Array, targets: Array, noise: Array) -> tuple[Array, Array]:
    """Return the powers that meet the targets exactly, and whether there are any.

    They solve power_m gain_mm = c_m (Σ_{i≠m} power_i gain_mi + noise_m); `gains` is (..., M, M).
    """
    xp = namespace(gains)
    per_interference = targets / xp.linalg.diagonal(gains)
    matrix = xp.where(is_diagonal(gains), 1.0, -per_interference[..., None] * gains)
    powers, is_solved = solve_positive(matrix, (per_interference * noise)[..., None])
    return powers[..., 0], is_solved


def _targets(scenario: ScenarioFields, present: Array, like: Array) -> Array:
    """Return each user's SINR target. An absent user's is 0, so that it gets no power."""
    return namespace(like).where(present, constant(target_snr(scenario), like), 0.0)


def _cross_gains(receivers: Array, senders: Array) -> Array:
    """Return |receiver_mᴴ sender_i|² at [..., m, i]."""
    return abs_squared(namespace(receivers).conj(receivers) @ senders.mT)


def _normalised(vectors: Array) -> Array:
    xp = namespace(vectors)
    return vectors / xp.sqrt(xp.sum(abs_squared(vectors), axis=-1, keepdims=True))
