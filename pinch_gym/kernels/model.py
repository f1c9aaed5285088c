"""A scenario as kernels read it, and the constants that follow from its settings."""

import math

import numpy as np

from pinch_gym.kernels.law_table import largest_exponent, tabulate
from pinch_gym.kernels.moving import snap
from pinch_gym.kernels.simd.lanes import padded
from pinch_gym.kernels.user_rows import WEIGHT
from pinch_gym.kernels.workspace import (
    CENTRE_X,
    CENTRE_Y,
    CHANNEL_PARAMS,
    DEMAND,
    GUIDE_Y,
    LOG_DEMAND,
    LOSS,
    RADIUS_SQ,
    START,
    ChannelParams,
    Drops,
    Model,
    Tables,
)
from pinch_gym.physics.los_laws import exponent_of, split_law
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.settings.antennas import reach_of, spacing_of, wavelength_m
from pinch_gym.settings.fields import MAX_SHADOW_DB, PER_USER, ScenarioFields
from pinch_gym.settings.obstacles import count_obstacles
from pinch_gym.support.arrays import Floats, Records
from pinch_gym.support.pickling import with_own_arrays
from pinch_gym.support.units import DB_PER_LOG_POWER

_LEAST_DEMAND = 1e-30  # in float32, 0 would mean absent
_MOST_DEPTH = 200.0  # in nepers; the root search squares 1e30 over such a gain


def eta(scenario: ScenarioFields) -> float:
    """η = (λ/4π)², the power gain at one metre."""
    return (wavelength_m(scenario) / (4 * math.pi)) ** 2


def objective_us(scenario: ScenarioFields) -> float:
    """Roughly how long one evaluation of the objective takes."""
    antennas = scenario.num_antennas
    per_link = (
        1 + count_obstacles(scenario) / 8 + 2 * antennas * bool(scenario.blockage_correlation)
    )
    joint = scenario.num_users**3 / 20 if scheme_of(scenario).has_joint_beams else 0
    return 0.004 * antennas * padded(scenario.num_users) * per_link + joint


def model_of(scenario: ScenarioFields) -> Model:
    kept = vars(scenario)  # a scenario is frozen, so its model can stay with it
    if "_model" not in kept:
        params = _rooms(scenario)
        beyond = any(
            params[name]
            for name in ("num_sites", "shares_slot", "tabulated", "mixed", "rate_smoothing")
        )
        beyond = beyond or not scheme_of(scenario).is_compiled
        tables = _tables(scenario) if beyond else None
        rows = _rows(scenario)
        params["top_level"] = rows[LOG_DEMAND, : scenario.num_users].max()
        params["rescaled"] = _depth(scenario, params[0], rows, tables) > _MOST_DEPTH
        if scenario.obstacles or (tables and np.isnan(tables.cells).any()):
            params["finest_m"] = 1e-5 if params["phased"] else 1e-3
        kept["_model"] = Model(params, rows, tables)
    model: Model = with_own_arrays(kept["_model"])  # it may have been unpickled with the scenario
    kept["_model"] = model
    return model


def centre_m(scenario: ScenarioFields) -> Floats:
    """Where antennas start: at the centre, or evenly spread around it."""
    count, length_m = scenario.antennas_per_waveguide, scenario.length_m
    pitch_m = max(length_m / count, spacing_of(scenario))
    x_m = (length_m / 2 + (np.arange(count) - (count - 1) / 2) * pitch_m).clip(0, length_m)
    if scenario.sites_m is not None:
        snap(x_m, scenario.sites_x_m, spacing_of(scenario))
    return np.tile(x_m, scenario.num_waveguides)


def obstacle_rows(scenario: ScenarioFields) -> Floats:
    """A row for each cylinder, in the order of the setting. One without a place has NaN for it."""
    rows = np.zeros((len(scenario.obstacles), LOSS + 1))
    for row, each in zip(rows, scenario.obstacles, strict=True):
        top = (each["height_m"] - scenario.user_height_m) / scenario.height_m
        row[[CENTRE_X, CENTRE_Y]] = each.get("at_m", np.nan)
        row[RADIUS_SQ:] = (
            each["radius_m"] ** 2,
            min(top, 1),
            each["loss_db"] / DB_PER_LOG_POWER * (top > 0),
        )
    return rows.repeat([each.get("count", 1) for each in scenario.obstacles], axis=0)


def new_drops(scenario: ScenarioFields, count: int, rows: int, obstacles: Floats) -> Drops:
    """Drops with nobody in them yet. `obstacles` has shape (count or 1, obstacles, 7)."""
    model, users = model_of(scenario), np.zeros((count, rows, padded(scenario.num_users)))
    users[:, WEIGHT] = 1.0
    return Drops(model, users, None if model.tables is None else np.ascontiguousarray(obstacles))


def _rooms(scenario: ScenarioFields) -> Records:
    hold_s, tx_power_dbm = scenario.blockage_hold_s, scenario.tx_power_dbm
    fairness_s = scenario.fairness_s
    loss_db, rician_db = scenario.blockage_loss_db, scenario.rician_k_db
    cap_db = scenario.max_shadow_db
    several = scenario.antennas_per_waveguide > 1
    tabulated = split_law(scenario.los_law)[0] != "paper"
    simple = loss_db is None and rician_db is None and not scenario.obstacles
    scheme = scheme_of(scenario)
    values = vars(scenario) | {
        "num_lanes": padded(scenario.num_users),
        "num_antennas": scenario.num_antennas,
        "per_waveguide": scenario.antennas_per_waveguide,
        "num_sites": len(scenario.sites_x_m),
        "shares_slot": scheme.shares_slot,
        "schedules_users": scheme.schedules_users,
        "has_joint_beams": scheme.has_joint_beams,
        "nulls_interference": scheme.nulls_interference,
        "scheme_is_compiled": scheme.is_compiled,
        "tabulated": tabulated,
        "mixed": several or not simple or scenario.blockage_correlation > 0,
        "phased": several and not scenario.phase_alignment,
        "spacing_m": spacing_of(scenario),
        "turns_per_m": 1 / wavelength_m(scenario),
        "eta": eta(scenario),
        "epsilon": 0 if tabulated else scenario.epsilon,
        "loss_per_m": scenario.waveguide_loss_db_per_m * math.log(10) / 10,
        "blocked_amplitude": 0 if loss_db is None else 10 ** (-loss_db / 20),
        "unfaded_share": 1 if rician_db is None else 1 / (1 + 10 ** (-rician_db / 10)),
        "max_shadow": (MAX_SHADOW_DB if cap_db is None else cap_db) / DB_PER_LOG_POWER,
        "correlation": scenario.blockage_correlation,
        "keep_probability": math.exp(-scenario.period_s / hold_s) if hold_s else 0.0,
        "reach_m": reach_of(scenario),
        "tx_power_w": 0 if tx_power_dbm is None else 10 ** (tx_power_dbm / 10 - 3),
        "rate_smoothing": 0 if fairness_s is None else -math.expm1(-scenario.period_s / fairness_s),
    }
    values |= dict.fromkeys(("rescaled", "top_level", "finest_m"), 0)  # these need the tables
    return np.array([tuple(values[name] for name in CHANNEL_PARAMS.names or ())], CHANNEL_PARAMS)


def _rows(scenario: ScenarioFields) -> Floats:
    count, gain, each = scenario.num_users, eta(scenario), scenario.antennas_per_waveguide
    noise_w, target_db, slot = (
        np.broadcast_to(getattr(scenario, name), count) for name in PER_USER
    )
    target = 10 ** (target_db / 10)
    demand_w = slot * target * noise_w
    rows = np.zeros((START + 1, max(padded(count), scenario.num_antennas)))
    relative = np.maximum(demand_w / demand_w.max(), _LEAST_DEMAND)
    rows[:GUIDE_Y, :count] = np.log(demand_w / gain), target, gain / noise_w, relative, slot
    guides = np.arange(scenario.num_antennas) // each
    per_antenna = scenario.waveguide_y_m[guides], guides, _shares(scenario), centre_m(scenario)
    rows[GUIDE_Y:, : scenario.num_antennas] = per_antenna
    return rows


def _tables(scenario: ScenarioFields) -> Tables:
    if split_law(scenario.los_law)[0] == "paper":
        none = np.empty((0, 0))
        return Tables(none, none, np.empty(0, np.int64), none, scenario.sites_x_m)
    law = tabulate(exponent_of(scenario), _farthest_m(scenario))
    return Tables(*law, scenario.sites_x_m)


def _farthest_m(scenario: ScenarioFields) -> float:
    """The longest horizontal distance of a link."""
    across_m = scenario.width_m / 2 + np.abs(scenario.waveguide_y_m).max()
    return math.hypot(scenario.length_m, across_m)


def _depth(
    scenario: ScenarioFields, params: ChannelParams, rows: Floats, tables: Tables | None
) -> float:
    """How many nepers a link's mean power can lie under η; infinite if DEMAND is not exact."""
    if rows[DEMAND, : scenario.num_users].min() == _LEAST_DEMAND:
        return math.inf
    squared = _farthest_m(scenario) ** 2 + scenario.height_m**2
    law = (
        largest_exponent(tables) if tables and params["tabulated"] else params["epsilon"] * squared
    )
    losses = params["loss_per_m"] * scenario.length_m + params["max_shadow"] * bool(
        scenario.obstacles
    )
    return float(law + losses + math.log(squared) - math.log(_shares(scenario).min()))


def _shares(scenario: ScenarioFields) -> Floats:
    each = scenario.antennas_per_waveguide
    return np.tile(scenario.radiated_shares or [1 / each] * each, scenario.num_waveguides).clip(
        1e-20
    )
