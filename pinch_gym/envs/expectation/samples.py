"""Samples of all that the coming period holds, given an observation, but for the action."""

from typing import NamedTuple

import numpy as np

from pinch_gym.envs.expectation.draws import Draws, Purpose
from pinch_gym.envs.observation import Observation
from pinch_gym.kernels.model import new_drops, obstacle_rows
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT, X, Y
from pinch_gym.kernels.workspace import CENTRE_X, CENTRE_Y, Drops
from pinch_gym.physics.arrays import NUMPY
from pinch_gym.physics.geometry import link_geometry
from pinch_gym.physics.los_laws import law_of
from pinch_gym.scenario import Scenario
from pinch_gym.settings.users import inside
from pinch_gym.support.arrays import Bools, Complex, Floats

_EXPONENT_RANGE = 1e-100, 1e100  # of −log p; it keeps a ratio of two finite


class Samples(NamedTuple):
    """S samples of the coming period in each of B situations.

    The arrays have the leading axes (B, S). Either has length 1 where nothing differs along it. An
    array is None if the scenario has no such randomness.

    Attributes:
        users_m: The users' true (x, y), shape (B, S, M, 2).
        present: Shape (B, 1, M).
        weights: The scheduler's, shape (B, 1, M); 0 for an absent user.
        obstacles_m: Shape (B, 1, O, 2).
        blockage: Each link's draw U, shape (B, S, M, N·K). It is clear if U < p.
        scatter: Each link's fading ξ, relative to the phase of its h, shape (B, S, M, N·K).
        actuator_error_m: Shape (B, S, N·K).
        csi_error: The relative error of each entry of the estimate, shape (B, S, M, N).
        drops: The situations as kernels take them, with the users of each one's first sample.
    """

    users_m: Floats
    present: Bools
    weights: Floats
    obstacles_m: Floats
    blockage: Floats
    scatter: Complex | None
    actuator_error_m: Floats | None
    csi_error: Complex | None
    drops: Drops


def draw_samples(
    scenario: Scenario, seen: Observation, draws: Draws, known: Floats | None, ahead_s: float
) -> Samples:
    """Draw the period that begins `ahead_s` after a batch of observations.

    `known` bounds the users' last blockage draws, as in `envs/beliefs.py`; shape (B, M, 2, N·K).
    """
    links = scenario.num_users, scenario.num_antennas
    entries = scenario.num_users, scenario.num_waveguides
    is_there = seen.present[:, None, :, None]
    users_now_m = _true_users_m(scenario, seen, draws)
    users_m = inside(scenario, users_now_m + seen.velocities_mps[:, None] * ahead_s) * is_there
    obstacles_m = np.zeros((1, 0, 2))
    if scenario.obstacles:
        obstacles_m = inside(scenario, seen.obstacles_m + seen.obstacle_velocities_mps * ahead_s)

    scatter = error_m = csi_error = None
    if scenario.rician_k_db is not None:
        scatter = draws.complex_normal(Purpose.FADING, *links)
    if scenario.actuator_error_m:
        error_m = draws.normal(Purpose.ACTUATOR_ERROR, scenario.num_antennas)
        error_m *= scenario.actuator_error_m
    if scenario.csi_error_db is not None:
        csi_error = draws.complex_normal(Purpose.CSI_ERROR, *entries)
        csi_error *= 10 ** (scenario.csi_error_db / 20)

    bounds = None
    if known is not None and scenario.blockage_hold_s:
        bounds = _bounds_for(scenario, seen, known, users_now_m)
    return Samples(
        users_m=users_m,
        present=seen.present[:, None],
        weights=(seen.weights * seen.present)[:, None],
        obstacles_m=obstacles_m[:, None],
        blockage=_blockage_draws(scenario, draws, bounds, ahead_s),
        scatter=scatter,
        actuator_error_m=error_m,
        csi_error=csi_error,
        drops=_drops(scenario, seen, users_m[:, 0], obstacles_m),
    )


def _drops(scenario: Scenario, seen: Observation, users_m: Floats, obstacles_m: Floats) -> Drops:
    count = len(users_m)
    obstacles = obstacle_rows(scenario)[None].repeat(count, axis=0)
    obstacles[..., CENTRE_X : CENTRE_Y + 1] = obstacles_m
    drops = new_drops(scenario, count, WEIGHT + 1, obstacles)
    users = drops.users[:, :, : scenario.num_users]
    users[:, X : Y + 1] = users_m.transpose(0, 2, 1)
    users[:, PRESENT] = seen.present
    users[:, WEIGHT] = seen.weights
    return drops


def _true_users_m(scenario: Scenario, seen: Observation, draws: Draws) -> Floats:
    """Where the observed users are, if every place in the room was equally likely before."""
    observed_m = seen.users_m[:, None]
    noise_m = scenario.position_noise_m
    if not noise_m:
        return observed_m
    low = (np.array([0, -scenario.width_m / 2]) - observed_m) / noise_m
    high = (np.array([scenario.length_m, scenario.width_m / 2]) - observed_m) / noise_m
    return observed_m + noise_m * draws.normal_between(Purpose.POSITION_NOISE, low, high)


def _bounds_for(
    scenario: Scenario, seen: Observation, known: Floats, users_m: Floats
) -> tuple[Floats, Floats]:
    """The lower and the upper bound on each link's last draw, each of shape (B, S, M, N·K)."""
    low, high = known[:, None, :, 0], known[:, None, :, 1]
    is_possible = low < high  # and not NaN, or an indicator that the model cannot explain
    low = np.where(is_possible, low, 0.0)
    high = np.where(is_possible, high, 1.0)
    if scenario.position_noise_m:
        # A bound is a LoS probability at the observed place. It moves to the sample's place.
        x_m = seen.positions_m[:, None]
        ratio = _exponent(scenario, users_m, x_m) / _exponent(scenario, seen.users_m[:, None], x_m)
        low, high = low**ratio, high**ratio
    return low, high


def _exponent(scenario: Scenario, users_m: Floats, x_m: Floats) -> Floats:
    """−log p of each link."""
    geometry = link_geometry(scenario, NUMPY.asarray(users_m), NUMPY.asarray(x_m))
    exponent = law_of(scenario)(scenario, geometry.distance_m, geometry.horizontal_m)
    return np.asarray(exponent).clip(*_EXPONENT_RANGE)


def _blockage_draws(
    scenario: Scenario, draws: Draws, bounds: tuple[Floats, Floats] | None, ahead_s: float
) -> Floats:
    """Each link's U. A user's links may share one, and a user may have kept its last ones."""
    uniform = draws.uniform(Purpose.BLOCKAGE, scenario.num_users, scenario.num_antennas)
    kappa = scenario.blockage_correlation
    if bounds is None and not kappa:
        return uniform
    sharing = draws.uniform(Purpose.SHARED_BLOCKAGE, scenario.num_users, 1)
    fresh = np.where(sharing < kappa, uniform[..., :1], uniform)
    if bounds is None:
        return fresh
    keep_probability = np.exp(-(scenario.period_s + ahead_s) / scenario.blockage_hold_s)
    is_held = draws.uniform(Purpose.HELD_BLOCKAGE, scenario.num_users, 1) < keep_probability
    return np.where(is_held, _held_draws(uniform, sharing, kappa, *bounds), fresh)


def _held_draws(
    uniform: Floats, sharing: Floats, kappa: float, low: Floats, high: Floats
) -> Floats:
    """Draws within their bounds. Bayes' rule gives the chance that a user's links share one."""
    own = low + uniform * (high - low)
    if not kappa:
        return own
    common_low = low.max(axis=-1, keepdims=True)
    common_width = (high.min(axis=-1, keepdims=True) - common_low).clip(0)
    shared_weight = kappa * common_width
    own_weight = (1 - kappa) * (high - low).prod(axis=-1, keepdims=True)
    is_shared = sharing * (shared_weight + own_weight) < shared_weight
    return np.where(is_shared, common_low + uniform[..., :1] * common_width, own)
