"""A scenario as kernels read it, and the constants that follow from its settings."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pinch_gym.radio.layout import ROOM, Model
from pinch_gym.support.arrays import Floats, Records
from pinch_gym.support.lanes import padded

if TYPE_CHECKING:
    from pinch_gym.scenario import Scenario

SPEED_OF_LIGHT_MPS = 299_792_458.0
PER_USER = ("noise_w", "snr_target_db", "slot_length")


def wavelength_m(scenario: "Scenario") -> float:
    return SPEED_OF_LIGHT_MPS / scenario.carrier_hz


def eta(scenario: "Scenario") -> float:
    """η = (λ/4π)², the power gain at one metre."""
    return (wavelength_m(scenario) / (4 * math.pi)) ** 2


def reach_of(scenario: "Scenario") -> float:
    """An antenna's travel in one period, in metres; infinite if it jumps."""
    speed_mps = scenario.max_antenna_speed_mps
    return math.inf if speed_mps is None else speed_mps * scenario.period_s


def objective_us(scenario: "Scenario") -> float:
    """Roughly how long one evaluation of the objective takes."""
    links = scenario.num_waveguides * padded(scenario.num_users)
    return 0.004 * links * (2 * scenario.num_waveguides if scenario.blockage_correlation else 1)


def model_of(scenario: "Scenario") -> Model:
    kept = vars(scenario)  # a scenario is frozen, so its model can stay with it
    if "_model" not in kept:
        kept["_model"] = Model(_rooms(scenario), _needs(scenario))
    return kept["_model"]  # type: ignore[no-any-return]


def _rooms(scenario: "Scenario") -> Records:
    hold_s, tx_power_dbm = scenario.blockage_hold_s, scenario.tx_power_dbm
    values = vars(scenario) | {
        "loss_per_m": scenario.waveguide_loss_db_per_m * math.log(10) / 10,
        "correlation": scenario.blockage_correlation,
        "keep_probability": math.exp(-scenario.period_s / hold_s) if hold_s else 0.0,
        "reach_m": reach_of(scenario),
        "tx_power_w": 0 if tx_power_dbm is None else 10 ** (tx_power_dbm / 10 - 3),
    }
    return np.array([tuple(values[name] for name in ROOM.names or ())], ROOM)


def _needs(scenario: "Scenario") -> Floats:
    count, gain = scenario.num_users, eta(scenario)
    noise_w, target_db, slot = (
        np.broadcast_to(getattr(scenario, name), count) for name in PER_USER
    )
    target = 10 ** (target_db / 10)
    demand_w = slot * target * noise_w
    needs = np.zeros((5, padded(count)))
    relative = np.maximum(demand_w / demand_w.max(), 1e-30)  # in float32, 0 would mean absent
    needs[:, :count] = np.log(demand_w / gain), target, gain / noise_w, relative, slot
    return needs
