"""Turning a scenario's scheme and metrics into a `Service`. Nothing here is compiled."""

import math
from collections.abc import Mapping

import numpy as np

from pinch_gym.kernels.slots import block
from pinch_gym.kernels.slots.block import FIGURES, Service
from pinch_gym.metrics import LEAST_ECHO_DB
from pinch_gym.schemes.controls import POWER_RANGE_DB, Powers
from pinch_gym.schemes.registry import scheme_of
from pinch_gym.schemes.scheme import SlotKernel, power_budget_w
from pinch_gym.schemes.shared_slot import LEAST_SNR
from pinch_gym.settings.antennas import wavelength_m
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.roles import EAVESDROPPER, HARVESTER, TARGET, USER, has_role
from pinch_gym.settings.users import target_snr
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import DB_PER_LOG_POWER, TARGET_SLACK

# Rough costs of one lane, which only size budgets and decide how work is split among threads.
_LINK_US = 0.003
_PRODUCT_US = 0.0003  # of two complex numbers


def service_of(scenario: ScenarioFields) -> Service:
    """Return the scheme and the metrics as kernels read them. The scenario keeps the result."""
    cache = vars(scenario)
    if "_service" not in cache:
        cache["_service"] = _new_service(scenario)
    service: Service = cache["_service"]
    return service


def _new_service(scenario: ScenarioFields) -> Service:
    scheme = scheme_of(scenario)
    kernel = scheme.slot_kernel or SlotKernel(superposes=False)
    budget_w = 0.0 if scenario.tx_power_dbm is None else power_budget_w(scenario)
    powers = scheme.controls(scenario).get("powers_w") if scheme.slot_kernel else None
    default_share = powers.default_w / budget_w if isinstance(powers, Powers) else 1.0
    least_ratio = 10 ** (-POWER_RANGE_DB / 10)
    users = _constant_rows(scenario, kernel, budget_w)
    return Service(
        num_users=scenario.num_users,
        num_waveguides=scenario.num_waveguides,
        superposes=kernel.superposes,
        powers_from_action=powers is not None,
        powers_by_rank=bool(kernel.shares_by_rank),
        has_csi_error=scenario.csi_error_db is not None,
        shares_slot=scheme.shares_slot,
        has_equal_slots=bool(np.ptp(users[block.SLOT_DURATION]) == 0),
        tx_power_w=budget_w,
        log_default_share=math.log(default_share),
        log_power_range=POWER_RANGE_DB / DB_PER_LOG_POWER,
        least_share=default_share * least_ratio,
        share_stretch=1 / (1 - least_ratio),
        least_snr=LEAST_SNR,
        amplifier_efficiency=float(scenario.amplifier_efficiency),
        circuit_power_w=float(scenario.circuit_power_w),
        reflection=4 * math.pi * scenario.target_rcs_m2 / wavelength_m(scenario) ** 2,
        least_echo=10 ** (LEAST_ECHO_DB / 10),
        harvest_efficiency=float(scenario.harvest_efficiency),
        users=users,
    )


def figure_weights(weights: Mapping[str, float]) -> Floats:
    """Return a weight for each of the kernels' figures, from those of some metrics."""
    return np.array([weights.get(name, 0.0) for name in FIGURES], np.float64)


def slot_us(scenario: ScenarioFields) -> float:
    """Estimate how many microseconds it takes to draw and serve one slot under RZF or NOMA."""
    kernel = scheme_of(scenario).slot_kernel
    users, size = scenario.num_users, scenario.num_waveguides
    products: float = users * (users + size)
    if kernel is not None and not kernel.superposes:
        products = users * size * (1.5 * size + 0.5 * users + 4) + size**3 / 6
    return _LINK_US * users * scenario.num_antennas + _PRODUCT_US * products


def _constant_rows(scenario: ScenarioFields, kernel: SlotKernel, budget_w: float) -> Floats:
    rows = np.zeros((block.SERVICE_ROWS, scenario.num_users))
    rows[block.IS_USER] = has_role(scenario, USER)
    rows[block.IS_TARGET] = has_role(scenario, TARGET)
    rows[block.IS_EAVESDROPPER] = has_role(scenario, EAVESDROPPER)
    rows[block.IS_HARVESTER] = has_role(scenario, HARVESTER)
    rows[block.NOISE_W] = scenario.noise_w
    rows[block.CHANNEL_SCALE] = np.sqrt(budget_w / rows[block.NOISE_W])
    rows[block.LEAST_SINR] = target_snr(scenario) * TARGET_SLACK
    rows[block.TARGET_DB] = scenario.snr_target_db
    rows[block.SLOT_DURATION] = scenario.slot_length
    rows[block.SHARE_OF_RANK] = kernel.shares_by_rank or 0.0
    return rows
