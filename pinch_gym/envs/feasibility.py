"""What the settings alone say about whether the SINR targets can be met."""

from collections.abc import Mapping

import numpy as np

from pinch_gym.envs.randomize import choices_of
from pinch_gym.envs.rewards import reward_for
from pinch_gym.kernels.model import eta
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.registry import scheme_for, scheme_of
from pinch_gym.support.arrays import Floats
from pinch_gym.support.units import TARGET_SLACK

_STRIPS = 1024  # across the room's width, in the bound on a user's gain
_FADING_MARGIN = 10.0  # Rayleigh fading lifts a gain this much in 1 of 22,000 periods


def can_be_infeasible(keywords: Mapping[str, object]) -> bool:
    """Return whether an env of these keywords, which may be stored ones, can be infeasible.

    That takes joint beams at the least power. Users who take turns always need a finite power.
    """
    ranges = keywords.get("randomize")
    drawn = ranges if isinstance(ranges, Mapping) else {}
    access = drawn.get("access", {"choice": [keywords.get("access", Scenario.access)]})
    may_lack_budget = keywords.get("tx_power_dbm") is None or "tx_power_dbm" in drawn
    schemes = [scheme_for(each, has_power_budget=False) for each in choices_of(access)]
    return may_lack_budget and any(scheme.has_joint_beams for scheme in schemes)


def unreachable_targets_remark(scenario: Scenario, reward: object) -> str | None:
    """Return a warning if no placement can meet the SINR targets, and else None."""
    scheme = scheme_of(scenario)
    if reason := scheme.why_infeasible(scenario):
        return reason
    pays_outage = reward_for(reward).metric.counts_outages
    # Only the compiled schemes are known to give no user more than the whole power.
    if pays_outage and scenario.tx_power_dbm is not None and scheme.is_compiled:
        return _too_little_power(scenario, scenario.tx_power_dbm)
    return None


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
