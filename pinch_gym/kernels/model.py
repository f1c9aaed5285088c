"""Turning a scenario's settings into the arrays that kernels read. Nothing here is compiled."""

import math

import numpy as np

from pinch_gym.kernels.law_table import NO_LAW, LawTable, tabulate
from pinch_gym.kernels.moving import snap_to_sites
from pinch_gym.kernels.params import ChannelParams, as_records
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.kernels.user_rows import WEIGHT
from pinch_gym.kernels.versions import needs_general_moments, needs_general_version
from pinch_gym.kernels.workspace import (
    CENTRE_X,
    CENTRE_Y,
    DEMAND,
    END_SITE,
    FEED_DIRECTION,
    FEED_X,
    FIRST_SITE,
    HIGH_X,
    IS_USER,
    LOG_DEMAND,
    LOSS,
    LOW_X,
    MODEL_ROWS,
    OBSERVED_DEMAND,
    OBSTACLE_COLUMNS,
    RADIATED_SHARE,
    RADIUS_SQ,
    SLOT_DURATION,
    SNR_PER_W,
    SPAN_SCALE,
    START_X,
    TARGET_SNR,
    TOP_SHARE,
    WAVEGUIDE_INDEX,
    WAVEGUIDE_Y,
    Drops,
    Model,
    Tables,
)
from pinch_gym.physics.los_laws import exponent_of
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import radiated_shares_of, reach_of, spacing_of, wavelength_m
from pinch_gym.settings.fields import MAX_SHADOW_DB, ScenarioFields
from pinch_gym.settings.los_law import split_law
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.settings.roles import USER, has_role
from pinch_gym.settings.spans import feeds_of, site_ranges, sites_by_waveguide, waveguide_bounds_m
from pinch_gym.support.arrays import Floats
from pinch_gym.support.pickling import with_own_arrays
from pinch_gym.support.units import DB_PER_LOG_POWER

_MIN_DEMAND = 1e-30  # in a float32 observation, 0 would mean that the user is absent
_MIN_RADIATED_SHARE = 1e-20  # keeps the logarithm of a silent antenna's gain finite
# The largest logarithmic loss that needs no rescaling: the root search squares 1e30 over the gain.
_MAX_UNSCALED_LOSS = 200.0
# The least step that a descent tries at a jump of the objective. Phases need the finer one.
_FINEST_STEP_M = 1e-3
_FINEST_PHASED_STEP_M = 1e-5

# Rough costs, which only decide how a batch is split among threads.
_LINK_US = 0.004
_OBSTACLES_PER_LINK_COST = 8  # testing so many obstacles takes as long as the link itself
_CUBED_USERS_PER_US = 20  # joint beams solve systems of M equations


def eta(scenario: ScenarioFields) -> float:
    """η = (λ/4π)², the free-space power gain at one metre."""
    return (wavelength_m(scenario) / (4 * math.pi)) ** 2


def objective_us(scenario: ScenarioFields) -> float:
    """Estimate how many microseconds one evaluation of the objective takes."""
    link_cost = 1 + count_obstacles(scenario) / _OBSTACLES_PER_LINK_COST
    if scenario.blockage_correlation:  # then each pair of links has a moment
        link_cost += 2 * scenario.num_antennas
    time_us = _LINK_US * scenario.num_antennas * padded(scenario.num_users) * link_cost
    if scheme_of(scenario).has_joint_beams:
        time_us += scenario.num_users**3 / _CUBED_USERS_PER_US
    return time_us


def model_of(scenario: ScenarioFields) -> Model:
    """Return the scenario as kernels read it. A scenario is frozen, so it keeps the result."""
    cache = vars(scenario)
    if "_model" not in cache:
        cache["_model"] = _new_model(scenario)
    model: Model = with_own_arrays(cache["_model"])  # it may have been unpickled
    cache["_model"] = model
    return model


def centre_m(scenario: ScenarioFields) -> Floats:
    """Return where antennas start, shape (N·K,): evenly spread around the middle of each span."""
    return model_of(scenario).rows[START_X, : scenario.num_antennas].copy()


def obstacle_rows(scenario: ScenarioFields) -> Floats:
    """Return a row for each cylinder, in the setting's order: (obstacles, OBSTACLE_COLUMNS).

    The centre of one that each episode places anew is NaN.
    """
    rows = np.zeros((len(scenario.obstacles), OBSTACLE_COLUMNS))
    for row, obstacle in zip(rows, scenario.obstacles, strict=True):
        top_share = (obstacle["height_m"] - scenario.user_height_m) / scenario.height_m
        row[[CENTRE_X, CENTRE_Y]] = obstacle.get("at_m", np.nan)
        row[RADIUS_SQ] = obstacle["radius_m"] ** 2
        row[TOP_SHARE] = min(top_share, 1)
        if top_share > 0:  # one that is lower than the users shadows nothing
            row[LOSS] = obstacle["loss_db"] / DB_PER_LOG_POWER
    return rows.repeat([obstacle.get("count", 1) for obstacle in scenario.obstacles], axis=0)


def new_drops(scenario: ScenarioFields, count: int, rows: int, obstacles: Floats) -> Drops:
    """Make `count` drops with nobody in them yet, whose `users` array has `rows` rows.

    `obstacles` has shape (count or 1, obstacles, OBSTACLE_COLUMNS).
    """
    model = model_of(scenario)
    users = np.zeros((count, rows, padded(scenario.num_users)))
    users[:, WEIGHT] = 1.0
    if model.tables is None:
        return Drops(model, users, None)
    return Drops(model, users, np.ascontiguousarray(obstacles))


def _new_model(scenario: ScenarioFields) -> Model:
    law = NO_LAW
    if split_law(scenario.los_law)[0] != "paper":
        law = tabulate(exponent_of(scenario), _farthest_m(scenario))
    rows = _constant_rows(scenario)
    params = as_records(_channel_params(scenario, rows, law))
    if not needs_general_version(scenario):
        return Model(params, rows, None)
    return Model(params, rows, Tables(*law, scenario.sites_x_m))


def _channel_params(scenario: ScenarioFields, rows: Floats, law: LawTable) -> ChannelParams:
    """Convert the scalar settings to the kernels' units."""
    scheme = scheme_of(scenario)
    tabulated = law is not NO_LAW
    blockage_db = scenario.blockage_loss_db
    rician_db = scenario.rician_k_db
    power_dbm = scenario.tx_power_dbm
    hold_s = scenario.blockage_hold_s
    fairness_s = scenario.fairness_s
    return ChannelParams(
        num_waveguides=scenario.num_waveguides,
        per_waveguide=scenario.antennas_per_waveguide,
        num_antennas=scenario.num_antennas,
        num_users=scenario.num_users,
        num_lanes=padded(scenario.num_users),
        num_sites=len(scenario.sites_x_m),
        length_m=scenario.length_m,
        width_m=scenario.width_m,
        height_m=scenario.height_m,
        spacing_m=spacing_of(scenario),
        reach_m=reach_of(scenario),
        actuator_error_m=scenario.actuator_error_m,
        position_noise_m=scenario.position_noise_m,
        eta=eta(scenario),
        cycles_per_m=1 / wavelength_m(scenario),
        refractive_index=scenario.refractive_index,
        loss_per_m=_waveguide_loss_per_m(scenario),
        phased=_is_phased(scenario),
        unfaded_share=1 if rician_db is None else 1 / (1 + 10 ** (-rician_db / 10)),
        max_shadow=_max_shadow(scenario),
        epsilon=0 if tabulated else scenario.epsilon,
        tabulated=tabulated,
        blocked_amplitude=0 if blockage_db is None else 10 ** (-blockage_db / 20),
        correlation=scenario.blockage_correlation,
        keep_probability=math.exp(-scenario.period_s / hold_s) if hold_s else 0,
        shares_slot=scheme.shares_slot,
        schedules_users=scheme.schedules_users,
        has_joint_beams=scheme.has_joint_beams,
        nulls_interference=scheme.nulls_interference,
        scheme_is_compiled=scheme.runs_compiled(scenario),
        tx_power_w=0 if power_dbm is None else 10 ** (power_dbm / 10 - 3),
        rate_smoothing=0 if fairness_s is None else -math.expm1(-scenario.period_s / fairness_s),
        general_moments=needs_general_moments(scenario),
        rescaled=_needs_rescaling(scenario, rows, law),
        top_level=rows[LOG_DEMAND, : scenario.num_users].max(),
        finest_m=_finest_step_m(scenario, law),
    )


def _constant_rows(scenario: ScenarioFields) -> Floats:
    """Compute `Model.rows`, the constants of each user and of each antenna."""
    rows = np.zeros((MODEL_ROWS, max(padded(scenario.num_users), scenario.num_antennas)))

    noise_w = np.broadcast_to(scenario.noise_w, scenario.num_users)
    target_snr = 10 ** (np.broadcast_to(scenario.snr_target_db, scenario.num_users) / 10)
    slot_duration = np.broadcast_to(scenario.slot_length, scenario.num_users)
    demand_w = slot_duration * target_snr * noise_w
    by_user = rows[:, : scenario.num_users]
    by_user[LOG_DEMAND] = np.log(demand_w / eta(scenario))
    by_user[OBSERVED_DEMAND] = np.maximum(demand_w / demand_w.max(), _MIN_DEMAND)
    by_user[IS_USER] = has_role(scenario, USER)
    by_user[DEMAND] = by_user[OBSERVED_DEMAND] * by_user[IS_USER]
    by_user[TARGET_SNR] = target_snr
    by_user[SNR_PER_W] = eta(scenario) / noise_w
    by_user[SLOT_DURATION] = slot_duration

    waveguides = np.arange(scenario.num_antennas) // scenario.antennas_per_waveguide
    by_antenna = rows[:, : scenario.num_antennas]
    by_antenna[WAVEGUIDE_INDEX] = waveguides
    by_antenna[WAVEGUIDE_Y] = scenario.waveguide_y_m[waveguides]
    by_antenna[[LOW_X, HIGH_X]] = scenario.antenna_bounds_m
    by_antenna[SPAN_SCALE] = 2 / (by_antenna[HIGH_X] - by_antenna[LOW_X])
    by_antenna[[FEED_X, FEED_DIRECTION]] = feeds_of(scenario)
    by_antenna[[FIRST_SITE, END_SITE]] = np.take(site_ranges(scenario), waveguides, axis=1)
    by_antenna[RADIATED_SHARE] = radiated_shares_of(scenario).clip(_MIN_RADIATED_SHARE)
    by_antenna[START_X] = _spread_over_spans_m(scenario).ravel()
    return rows


def _spread_over_spans_m(scenario: ScenarioFields) -> Floats:
    """Each waveguide's antennas, evenly spread around the middle of its span; shape (N, K)."""
    count = scenario.antennas_per_waveguide
    low_m, high_m = (each[:, None] for each in waveguide_bounds_m(scenario))
    pitch_m = np.maximum((high_m - low_m) / count, spacing_of(scenario))
    offsets_m = (np.arange(count) - (count - 1) / 2) * pitch_m
    x_m: Floats = ((low_m + high_m) / 2 + offsets_m).clip(low_m, high_m)
    if scenario.sites_m is not None:
        for row_m, sites_m in zip(x_m, sites_by_waveguide(scenario), strict=True):
            snap_to_sites(row_m, sites_m, spacing_of(scenario))
    return x_m


def _is_phased(scenario: ScenarioFields) -> bool:
    return scenario.antennas_per_waveguide > 1 and not scenario.phase_alignment


def _waveguide_loss_per_m(scenario: ScenarioFields) -> float:
    return scenario.waveguide_loss_db_per_m * math.log(10) / 10


def _max_shadow(scenario: ScenarioFields) -> float:
    cap_db = MAX_SHADOW_DB if scenario.max_shadow_db is None else scenario.max_shadow_db
    return cap_db / DB_PER_LOG_POWER


def _farthest_m(scenario: ScenarioFields) -> float:
    """The longest horizontal distance of a link."""
    across_m = scenario.width_m / 2 + np.abs(scenario.waveguide_y_m).max()
    return math.hypot(scenario.length_m, across_m)


def _needs_rescaling(scenario: ScenarioFields, rows: Floats, law: LawTable) -> bool:
    """Whether a user's demand, or the mean gain of the worst link, is too small to use as it is."""
    if rows[OBSERVED_DEMAND, : scenario.num_users].min() == _MIN_DEMAND:
        return True
    distance_sq = _farthest_m(scenario) ** 2 + scenario.height_m**2
    loss = scenario.epsilon * distance_sq if law is NO_LAW else law.largest_exponent()
    loss += math.log(distance_sq)
    loss += _waveguide_loss_per_m(scenario) * scenario.length_m
    loss -= math.log(rows[RADIATED_SHARE, : scenario.num_antennas].min())
    if scenario.obstacles:
        loss += _max_shadow(scenario)
    return loss > _MAX_UNSCALED_LOSS


def _finest_step_m(scenario: ScenarioFields, law: LawTable) -> float:
    """The least step worth trying if shadows or the LoS law make the objective jump; else 0."""
    if not (scenario.obstacles or law.has_split_cells()):
        return 0.0
    return _FINEST_PHASED_STEP_M if _is_phased(scenario) else _FINEST_STEP_M
