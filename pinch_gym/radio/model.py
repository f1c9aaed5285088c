"""A scenario as kernels read it, and the constants that follow from its settings."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pinch_gym.radio.access import access_of
from pinch_gym.radio.antennas import centre_m, reach_of, sites_of, spacing_of, wavelength_m
from pinch_gym.radio.law_table import largest_exponent, tabulate
from pinch_gym.radio.laws import exponent_of, split_law
from pinch_gym.radio.layout import (
    DEMAND,
    GUIDE_Y,
    LEAST_ZERO_FORCING,
    LOG_WEIGHT,
    ROOM,
    START,
    Drops,
    Model,
    Room,
    Tables,
)
from pinch_gym.radio.obstacles import MAX_SHADOW_DB, count_obstacles
from pinch_gym.support.arrays import Floats, Records
from pinch_gym.support.floor import WEIGHT
from pinch_gym.support.lanes import padded
from pinch_gym.support.pickling import with_own_arrays
from pinch_gym.support.units import DB_PER_NEPER

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

PER_USER = ("noise_w", "snr_target_db", "slot_length")
_LEAST_DEMAND = 1e-30  # in float32, 0 would mean absent
_MOST_DEPTH = 200.0  # in nepers; the root search squares 1e30 over such a gain


def eta(scenario: "Scenario") -> float:
    """η = (λ/4π)², the power gain at one metre."""
    return (wavelength_m(scenario) / (4 * math.pi)) ** 2


def objective_us(scenario: "Scenario") -> float:
    """Roughly how long one evaluation of the objective takes."""
    antennas = scenario.num_antennas
    per_link = (
        1 + count_obstacles(scenario) / 8 + 2 * antennas * bool(scenario.blockage_correlation)
    )
    joint = scenario.num_users**3 / 20 if access_of(scenario) >= LEAST_ZERO_FORCING else 0
    return 0.004 * antennas * padded(scenario.num_users) * per_link + joint


def model_of(scenario: "Scenario") -> Model:
    kept = vars(scenario)  # a scenario is frozen, so its model can stay with it
    if "_model" not in kept:
        rooms = _rooms(scenario)
        beyond = any(
            rooms[name] for name in ("num_sites", "access", "tabulated", "mixed", "forgetting")
        )
        tables = _tables(scenario) if beyond else None
        rows = _rows(scenario)
        rooms["top_level"] = rows[LOG_WEIGHT, : scenario.num_users].max()
        rooms["rescaled"] = _depth(scenario, rooms[0], rows, tables) > _MOST_DEPTH
        if scenario.obstacles or (tables and np.isnan(tables.cells).any()):
            rooms["finest_m"] = 1e-5 if rooms["phased"] else 1e-3
        kept["_model"] = Model(rooms, rows, tables)
    model: Model = with_own_arrays(kept["_model"])  # it may have been unpickled with the scenario
    kept["_model"] = model
    return model


def new_drops(scenario: "Scenario", count: int, rows: int, obstacles: Floats) -> Drops:
    """Drops with nobody in them yet. `obstacles` has shape (count or 1, obstacles, 7)."""
    model, users = model_of(scenario), np.zeros((count, rows, padded(scenario.num_users)))
    users[:, WEIGHT] = 1.0
    return Drops(model, users, None if model.tables is None else np.ascontiguousarray(obstacles))


def _rooms(scenario: "Scenario") -> Records:
    hold_s, tx_power_dbm = scenario.blockage_hold_s, scenario.tx_power_dbm
    fairness_s = scenario.fairness_s
    loss_db, rician_db = scenario.blockage_loss_db, scenario.rician_k_db
    cap_db = scenario.max_shadow_db
    several = scenario.antennas_per_waveguide > 1
    tabulated = split_law(scenario.los_law)[0] != "paper"
    simple = loss_db is None and rician_db is None and not scenario.obstacles
    values = vars(scenario) | {
        "num_lanes": padded(scenario.num_users),
        "num_antennas": scenario.num_antennas,
        "per_waveguide": scenario.antennas_per_waveguide,
        "num_sites": len(sites_of(scenario)),
        "access": access_of(scenario),
        "tabulated": tabulated,
        "mixed": several or not simple or scenario.blockage_correlation > 0,
        "phased": several and not scenario.phase_alignment,
        "spacing_m": spacing_of(scenario),
        "turns_per_m": 1 / wavelength_m(scenario),
        "eta": eta(scenario),
        "epsilon": 0 if tabulated else scenario.epsilon,
        "loss_per_m": scenario.waveguide_loss_db_per_m * math.log(10) / 10,
        "leak": 0 if loss_db is None else 10 ** (-loss_db / 20),
        "steady": 1 if rician_db is None else 1 / (1 + 10 ** (-rician_db / 10)),
        "max_shadow": (MAX_SHADOW_DB if cap_db is None else cap_db) / DB_PER_NEPER,
        "correlation": scenario.blockage_correlation,
        "keep_probability": math.exp(-scenario.period_s / hold_s) if hold_s else 0.0,
        "reach_m": reach_of(scenario),
        "tx_power_w": 0 if tx_power_dbm is None else 10 ** (tx_power_dbm / 10 - 3),
        "forgetting": 0 if fairness_s is None else -math.expm1(-scenario.period_s / fairness_s),
    }
    values |= dict.fromkeys(("rescaled", "top_level", "finest_m"), 0)  # these need the tables
    return np.array([tuple(values[name] for name in ROOM.names or ())], ROOM)


def _rows(scenario: "Scenario") -> Floats:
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


def _tables(scenario: "Scenario") -> Tables:
    if split_law(scenario.los_law)[0] == "paper":
        none = np.empty((0, 0))
        return Tables(none, none, np.empty(0, np.int64), none, sites_of(scenario))
    law = tabulate(exponent_of(scenario), _farthest_m(scenario))
    return Tables(*law, sites_of(scenario))


def _farthest_m(scenario: "Scenario") -> float:
    """The longest horizontal distance of a link."""
    across_m = scenario.width_m / 2 + np.abs(scenario.waveguide_y_m).max()
    return math.hypot(scenario.length_m, across_m)


def _depth(scenario: "Scenario", room: Room, rows: Floats, tables: Tables | None) -> float:
    """How many nepers a link's mean power can lie under η; infinite if DEMAND is not exact."""
    if rows[DEMAND, : scenario.num_users].min() == _LEAST_DEMAND:
        return math.inf
    squared = _farthest_m(scenario) ** 2 + scenario.height_m**2
    law = largest_exponent(tables) if tables and room["tabulated"] else room["epsilon"] * squared
    losses = room["loss_per_m"] * scenario.length_m + room["max_shadow"] * bool(scenario.obstacles)
    return float(law + losses + math.log(squared) - math.log(_shares(scenario).min()))


def _shares(scenario: "Scenario") -> Floats:
    each = scenario.antennas_per_waveguide
    return np.tile(scenario.radiated_shares or [1 / each] * each, scenario.num_waveguides).clip(
        1e-20
    )
