"""What the settings alone say about whether the SINR targets can be met."""

from collections.abc import Mapping

import numpy as np

from pinch_gym.radio.access import access_of
from pinch_gym.radio.layout import LEAST_OF_ALL, OWN_ACCESS
from pinch_gym.radio.model import eta
from pinch_gym.scenario import Scenario
from pinch_gym.support.arrays import Floats
from pinch_gym.support.infeasible import UNREACHABLE_DBM
from pinch_gym.support.units import TARGET_SLACK

_JOINT_BEAMS = ("zf", "optimal")
_STRIPS = 1024  # across the room's width, in the bound on a user's gain
_FADING_MARGIN = 10.0  # Rayleigh fading lifts a gain this much in 1 of 22,000 periods


def can_be_infeasible(keywords: Mapping[str, object]) -> bool:
    """Return whether an env of these keywords, which may be stored ones, can be infeasible.

    That takes joint beams at the least power. Users who take turns always need a finite power.
    """
    ranges = keywords.get("randomize")
    drawn = ranges if isinstance(ranges, Mapping) else {}
    joint = keywords.get("access") in _JOINT_BEAMS or "access" in drawn
    least_power = keywords.get("tx_power_dbm") is None or "tx_power_dbm" in drawn
    return joint and least_power


def unreachable_targets_remark(scenario: Scenario, reward: object) -> str | None:
    """Return a warning if no placement can meet the SINR targets, and else None."""
    access = access_of(scenario)
    if access == LEAST_OF_ALL:
        return _too_many_users(scenario)
    if reward == "outage" and scenario.tx_power_dbm is not None and access != OWN_ACCESS:
        return _too_little_power(scenario, scenario.tx_power_dbm)
    return None


def _too_many_users(scenario: Scenario) -> str | None:
    """N waveguides can give the SINRs c only if Σ c/(1 + c) < N, whatever the channel."""
    targets = _per_user(10 ** (np.asarray(scenario.snr_target_db) / 10), scenario)
    load = float(np.sum(targets / (1 + targets)))
    if load < scenario.num_waveguides:
        return None
    return (
        f"no power can meet the SINR targets while all {scenario.num_users} users are present: "
        f"the sum of c/(1 + c) over their targets c is {load:.3g}, and must be under "
        f"num_waveguides={scenario.num_waveguides}. Every such period is infeasible and reports "
        f"{UNREACHABLE_DBM:g} dBm, whatever the action; lower snr_target_db or num_users, or add "
        "waveguides"
    )


def _too_little_power(scenario: Scenario, tx_power_dbm: float) -> str | None:
    """Compare the targets with the SNR of a user who has all the power, in the best place."""
    received_w = 10 ** (tx_power_dbm / 10 - 3) * _largest_gain(scenario)
    best_snr = _per_user(received_w / np.asarray(scenario.noise_w), scenario)
    targets = _per_user(10 ** (np.asarray(scenario.snr_target_db) / 10), scenario)
    fades = scenario.rician_k_db is not None
    margin = _FADING_MARGIN if fades else 1.0
    unserved = best_snr * margin < targets * TARGET_SLACK
    if not unserved.any():
        return None
    shortfall_db = 10 * np.log10(targets / best_snr)[unserved].min()
    return (
        f"tx_power_dbm={tx_power_dbm:g} cannot meet the SNR target of {unserved.sum()} of the "
        f"{scenario.num_users} users: with every link clear and every antenna as near as possible, "
        f"it is at least {shortfall_db:.3g} dB short. They are in outage "
        f"{'in nearly every period' if fades else 'in every period'}, whatever the action; "
        "raise tx_power_dbm, or lower snr_target_db"
    )


def _largest_gain(scenario: Scenario) -> float:
    """Return an upper bound on ‖h‖² without fading, over all users' and antennas' positions."""
    edges_m = np.linspace(-scenario.width_m / 2, scenario.width_m / 2, _STRIPS + 1)[:, None]
    guides_m = scenario.waveguide_y_m
    across_m = guides_m - np.clip(guides_m, edges_m[:-1], edges_m[1:])
    path_gain = np.sum(1 / (across_m**2 + scenario.height_m**2), axis=1).max()
    antennas = scenario.antennas_per_waveguide
    shares = scenario.radiated_shares or [1 / antennas] * antennas
    array_gain = np.sqrt(shares).sum() ** 2  # a waveguide's antennas, all in phase
    return float(eta(scenario) * path_gain * array_gain)


def _per_user(values: Floats, scenario: Scenario) -> Floats:
    return np.broadcast_to(values, scenario.num_users)
