"""Turning a scenario's settings into the arrays that kernels read. Nothing here is compiled.

The formulas also take a scenario whose numbers are columns of shape (B, 1), and then give B models.
"""

import copy
import math
from collections.abc import Mapping
from typing import Any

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
from pinch_gym.settings.antennas import (
    antenna_reach_m,
    antenna_spacing_m,
    radiated_shares_of,
    wavelength_m,
)
from pinch_gym.settings.fields import MAX_SHADOW_DB, ScenarioFields
from pinch_gym.settings.los_law import split_law
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.settings.roles import USER, has_role
from pinch_gym.settings.spans import feeds_of, site_ranges, sites_by_waveguide
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.pickling import with_own_arrays
from pinch_gym.support.units import DB_PER_LOG_POWER

_MIN_DEMAND = 1e-30  # in a float32 observation, 0 would mean that the user is absent
_MIN_HOLD_S = 1e-100  # stands for draws that are not held at all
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
    amplitude = wavelength_m(scenario) / (4 * math.pi)
    return amplitude * amplitude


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


def with_numbers(scenario: ScenarioFields, numbers: Mapping[str, Floats]) -> ScenarioFields:
    """Return an unchecked copy in which some fields have a row for each of B scenarios."""
    varied = copy.copy(scenario)
    vars(varied).update(numbers)
    return varied


def varied_model(scenario: ScenarioFields, numbers: Mapping[str, Floats], count: int) -> Model:
    """Return the models of `count` scenarios that differ from this one in these numbers.

    The numbers must leave the scenario's tables, and the kernels' version, as they are.
    """
    tables = model_of(scenario).tables
    law = NO_LAW
    if tables is not None and split_law(scenario.los_law)[0] != "paper":
        law = LawTable(tables.pieces, tables.cells, tables.first_pieces, tables.peaks)
    varied = with_numbers(scenario, numbers)
    rows = _constant_rows(varied, count)
    params = _channel_params(varied, rows, law, needs_general_moments(scenario))
    return Model(as_records(params, count), np.concatenate(rows), tables)


def rows_by_scenario(model: Model) -> Floats:
    """Return a view of `model.rows` of shape (scenarios, MODEL_ROWS, columns)."""
    return model.rows.reshape(len(model.params), MODEL_ROWS, -1)


def models_of(model: Model, rows: Ints) -> Model:
    """Return the model of some rows of a batch. A single scenario stands for every row."""
    if len(model.params) == 1:
        return model
    picked = rows_by_scenario(model)[rows]
    return Model(model.params[rows], picked.reshape(-1, picked.shape[-1]), model.tables)


def centre_m(scenario: ScenarioFields) -> Floats:
    """Return where antennas start, shape (N·K,): evenly spread around the middle of each span."""
    return model_of(scenario).rows[START_X, : scenario.num_antennas].copy()


def obstacle_rows(scenario: ScenarioFields) -> Floats:
    """Return a row for each cylinder, in the setting's order: (obstacles, OBSTACLE_COLUMNS).

    The centre of one that each episode places anew is NaN.
    """
    batch = np.shape(scenario.height_m + scenario.user_height_m)[:-1]
    rows = np.zeros((*batch, len(scenario.obstacles), OBSTACLE_COLUMNS))
    for index, obstacle in enumerate(scenario.obstacles):
        row = rows[..., index, :]
        top_share = (obstacle["height_m"] - scenario.user_height_m) / scenario.height_m
        row[..., [CENTRE_X, CENTRE_Y]] = obstacle.get("at_m", np.nan)
        row[..., RADIUS_SQ] = obstacle["radius_m"] ** 2
        row[..., [TOP_SHARE]] = np.minimum(top_share, 1)
        # One that is lower than the users shadows nothing.
        row[..., [LOSS]] = (top_share > 0) * (obstacle["loss_db"] / DB_PER_LOG_POWER)
    return rows.repeat([obstacle.get("count", 1) for obstacle in scenario.obstacles], axis=-2)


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
        law = tabulate(exponent_of(scenario), _farthest_m(scenario).item())
    rows = _constant_rows(scenario, count=1)
    params = as_records(_channel_params(scenario, rows, law, needs_general_moments(scenario)))
    tables = Tables(*law, scenario.sites_x_m) if needs_general_version(scenario) else None
    return Model(params, rows[0].copy(), tables)


def _channel_params(
    scenario: ScenarioFields, rows: Floats, law: LawTable, general_moments: bool
) -> ChannelParams:
    """Convert the scalar settings to the kernels' units."""
    scheme = scheme_of(scenario)
    tabulated = law is not NO_LAW
    blockage_db = scenario.blockage_loss_db
    rician_db = scenario.rician_k_db
    power_dbm = scenario.tx_power_dbm
    hold_s = np.maximum(scenario.blockage_hold_s, _MIN_HOLD_S)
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
        spacing_m=antenna_spacing_m(scenario),
        reach_m=antenna_reach_m(scenario),
        actuator_error_m=scenario.actuator_error_m,
        position_noise_m=scenario.position_noise_m,
        eta=eta(scenario),
        cycles_per_m=1 / wavelength_m(scenario),
        refractive_index=scenario.refractive_index,
        loss_per_m=_waveguide_loss_per_m(scenario),
        phased=_is_phased(scenario),
        unfaded_share=1 if rician_db is None else 1 / (1 + np.power(10.0, -rician_db / 10)),
        max_shadow=_max_shadow(scenario),
        epsilon=0 if tabulated else scenario.epsilon,
        tabulated=tabulated,
        blocked_amplitude=0 if blockage_db is None else np.power(10.0, -blockage_db / 20),
        correlation=scenario.blockage_correlation,
        keep_probability=np.exp(-scenario.period_s / hold_s),
        shares_slot=scheme.shares_slot,
        schedules_users=scheme.schedules_users,
        has_joint_beams=scheme.has_joint_beams,
        nulls_interference=scheme.nulls_interference,
        scheme_is_compiled=scheme.runs_compiled(scenario),
        tx_power_w=0 if power_dbm is None else np.power(10.0, power_dbm / 10 - 3),
        rate_smoothing=0 if fairness_s is None else -np.expm1(-scenario.period_s / fairness_s),
        general_moments=general_moments,
        rescaled=_needs_rescaling(scenario, rows, law),
        top_level=rows[:, LOG_DEMAND, : scenario.num_users].max(axis=1, keepdims=True),
        finest_m=_finest_step_m(scenario, law),
    )


def _constant_rows(scenario: ScenarioFields, count: int) -> Floats:
    """Compute the constants of each user and of each antenna: (count, MODEL_ROWS, columns)."""
    rows = np.zeros((count, MODEL_ROWS, max(padded(scenario.num_users), scenario.num_antennas)))

    by_user = rows[..., : scenario.num_users].swapaxes(0, 1)
    noise_w = np.asarray(scenario.noise_w)
    by_user[TARGET_SNR] = np.power(10.0, np.asarray(scenario.snr_target_db) / 10)
    by_user[SLOT_DURATION] = scenario.slot_length
    demand_w = by_user[SLOT_DURATION] * by_user[TARGET_SNR] * noise_w
    relative_demand = demand_w / demand_w.max(axis=1, keepdims=True)
    by_user[LOG_DEMAND] = np.log(demand_w / eta(scenario))
    by_user[OBSERVED_DEMAND] = np.maximum(relative_demand, _MIN_DEMAND)
    by_user[IS_USER] = has_role(scenario, USER)
    by_user[DEMAND] = by_user[OBSERVED_DEMAND] * by_user[IS_USER]
    by_user[SNR_PER_W] = eta(scenario) / noise_w

    waveguides = np.arange(scenario.num_antennas) // scenario.antennas_per_waveguide
    by_antenna = rows[..., : scenario.num_antennas].swapaxes(0, 1)
    by_antenna[WAVEGUIDE_INDEX] = waveguides
    by_antenna[WAVEGUIDE_Y] = scenario.waveguide_y_m[..., waveguides]
    by_antenna[LOW_X], by_antenna[HIGH_X] = scenario.antenna_bounds_m
    by_antenna[SPAN_SCALE] = 2 / (by_antenna[HIGH_X] - by_antenna[LOW_X])
    by_antenna[FEED_X], by_antenna[FEED_DIRECTION] = feeds_of(scenario)
    by_antenna[RADIATED_SHARE] = radiated_shares_of(scenario).clip(_MIN_RADIATED_SHARE)
    by_antenna[START_X] = _spread_over_spans_m(scenario, by_antenna[LOW_X], by_antenna[HIGH_X])
    if scenario.sites_m is not None:
        by_antenna[FIRST_SITE], by_antenna[END_SITE] = np.take(site_ranges(scenario), waveguides, 1)
        by_antenna[START_X] = _on_sites_m(scenario, by_antenna[START_X, 0])
    return rows


def _spread_over_spans_m(scenario: ScenarioFields, low_m: Floats, high_m: Floats) -> Floats:
    """Each waveguide's antennas, evenly spread around the middle of its span; shape (B, N·K)."""
    count = scenario.antennas_per_waveguide
    pitch_m = np.maximum((high_m - low_m) / count, antenna_spacing_m(scenario))
    offsets_m = (np.arange(scenario.num_antennas) % count - (count - 1) / 2) * pitch_m
    return np.asarray(((low_m + high_m) / 2 + offsets_m).clip(low_m, high_m))


def _on_sites_m(scenario: ScenarioFields, x_m: Floats) -> Floats:
    """One placement, with each waveguide's antennas put on its nearest sites."""
    by_waveguide_m = x_m.reshape(scenario.num_waveguides, -1).copy()
    for row_m, sites_m in zip(by_waveguide_m, sites_by_waveguide(scenario), strict=True):
        snap_to_sites(row_m, sites_m, antenna_spacing_m(scenario))
    return by_waveguide_m.ravel()


def _is_phased(scenario: ScenarioFields) -> bool:
    return scenario.antennas_per_waveguide > 1 and not scenario.phase_alignment


def _waveguide_loss_per_m(scenario: ScenarioFields) -> float:
    return scenario.waveguide_loss_db_per_m * math.log(10) / 10


def _max_shadow(scenario: ScenarioFields) -> float:
    cap_db = MAX_SHADOW_DB if scenario.max_shadow_db is None else scenario.max_shadow_db
    return cap_db / DB_PER_LOG_POWER


def _farthest_m(scenario: ScenarioFields) -> Floats:
    """The longest horizontal distance of a link, shape (1,) or (B, 1)."""
    across_m = scenario.width_m / 2 + np.abs(scenario.waveguide_y_m).max(axis=-1, keepdims=True)
    return np.asarray(np.hypot(scenario.length_m, across_m))


def _needs_rescaling(scenario: ScenarioFields, rows: Floats, law: LawTable) -> Any:
    """Whether a user's demand, or the mean gain of the worst link, is too small to use as it is."""
    least_demand = rows[:, OBSERVED_DEMAND, : scenario.num_users].min(axis=1, keepdims=True)
    distance_sq = _farthest_m(scenario) ** 2 + scenario.height_m**2
    loss = scenario.epsilon * distance_sq if law is NO_LAW else law.largest_exponent()
    loss = loss + np.log(distance_sq)
    loss = loss + _waveguide_loss_per_m(scenario) * scenario.length_m
    loss = loss - math.log(rows[0, RADIATED_SHARE, : scenario.num_antennas].min())
    if scenario.obstacles:
        loss = loss + _max_shadow(scenario)
    return (least_demand == _MIN_DEMAND) | (loss > _MAX_UNSCALED_LOSS)


def _finest_step_m(scenario: ScenarioFields, law: LawTable) -> float:
    """The least step worth trying if shadows or the LoS law make the objective jump; else 0."""
    if not (scenario.obstacles or law.has_split_cells()):
        return 0.0
    return _FINEST_PHASED_STEP_M if _is_phased(scenario) else _FINEST_STEP_M
