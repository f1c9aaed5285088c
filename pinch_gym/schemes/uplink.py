"""The uplink: all users send at once, and the waveguides' feeds receive Σ_m √p_m h_m s_m and noise.

A receiver combines the feeds with a vector v_m of length 1 for each user:

    SINR_m = p_m |v_mᴴ h_m|² / (Σ_{k≠m} p_k |v_mᴴ h_k|² + σ²)

The channel is the downlink's, by reciprocity. So several antennas on a waveguide add up at its
feed, which adds the noise once, and none radiates again what another has picked up.
"""

import dataclasses

from pinch_gym.physics.arrays import Array, namespace
from pinch_gym.schemes.controls import Control, Powers
from pinch_gym.schemes.precoders import (
    mmse_directions,
    mmse_filtered,
    mrt_directions,
    zf_directions,
)
from pinch_gym.schemes.scheme import Scheme, Slot, power_budget_w, sinr_of
from pinch_gym.schemes.shared_slot import (
    MAX_ITERATED_USERS,
    MAX_USERS_AT_ONCE,
    check_shared_slot,
    reached_users,
)
from pinch_gym.schemes.vectors import cross_gains, squared_length, unit_vectors
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import InputError, check_name

RECEIVERS = ("mmse", "mrc", "zf", "sic")
POWER_RULES = ("full", "action")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Uplink(Scheme):
    """Each user sends with up to `tx_power_dbm`.

    Attributes:
        receiver: One of RECEIVERS. "sic" is MMSE with successive interference cancellation, which
            decodes the strongest received user first. It subtracts what it estimates a decoded
            user's signal to be, so the error of that estimate remains as interference.
        power: One of POWER_RULES. With "action", the control `powers_w` gives the powers.
    """

    receiver: str = "mmse"
    power: str = "full"

    name = "uplink"
    needs_only_channel = True

    def __post_init__(self) -> None:
        check_name("receiver", self.receiver, RECEIVERS)
        check_name("power rule", self.power, POWER_RULES)

    def check(self, scenario: ScenarioFields) -> None:
        super().check(scenario)
        max_users = MAX_ITERATED_USERS if self.receiver == "sic" else MAX_USERS_AT_ONCE
        check_shared_slot(scenario, f'receiver="{self.receiver}"', max_users)
        if isinstance(scenario.noise_w, tuple):
            raise InputError(
                "in the uplink the noise is the receiver's, and not each user's; give one noise_w"
            )
        if self.receiver == "zf" and scenario.num_users > scenario.num_waveguides:
            raise InputError(
                f'receiver="zf" separates at most num_waveguides={scenario.num_waveguides} users, '
                f'not {scenario.num_users}; use fewer, or the receiver "mmse" or "sic"'
            )

    def controls(self, scenario: ScenarioFields) -> dict[str, Control]:
        if self.power != "action":
            return {}
        return {"powers_w": Powers.each(scenario.num_users, power_budget_w(scenario))}

    def serve(self, slot: Slot, powers_w: Array | None = None) -> dict[str, Array]:
        xp = namespace(slot.channel)
        is_reached, estimate = reached_users(slot)
        if powers_w is None:
            powers_w = slot.tx_power_w * xp.astype(is_reached, slot.weights.dtype)
        else:
            asked_w = xp.where(is_reached, powers_w, 0.0)
            powers_w = self.controls(slot.scenario)["powers_w"].feasible(asked_w)
        shares = powers_w / slot.tx_power_w

        if self.receiver == "sic":
            gains = _gains_after_cancelling(slot, estimate, shares)
        elif self.receiver == "mmse":
            gains = cross_gains(mmse_directions(estimate, shares), slot.channel)
        elif self.receiver == "zf":
            gains = cross_gains(zf_directions(estimate), slot.channel)
        else:
            gains = cross_gains(mrt_directions(estimate), slot.channel)
        return {"snr": sinr_of(gains * powers_w[:, None, :], slot.noise_w), "powers_w": powers_w}


def _gains_after_cancelling(slot: Slot, estimate: Array, shares: Array) -> Array:
    """The gains of MMSE-SIC, in which only h_k − ĥ_k is left of a user k decoded before m."""
    xp = namespace(estimate)
    strength = shares * squared_length(estimate)
    order = xp.argsort(-strength, axis=-1, stable=True)
    turn = xp.argsort(order, axis=-1)
    is_cancelled = turn[:, None, :] < turn[:, :, None]  # at [b, m, k]
    filters = [
        mmse_filtered(estimate, xp.where(is_cancelled[:, m], 0.0, shares), estimate[:, m : m + 1])
        for m in range(shares.shape[-1])
    ]
    combiners = unit_vectors(xp.concat(filters, axis=-2))
    residual_gains = cross_gains(combiners, slot.channel - slot.estimate)
    return xp.where(is_cancelled, residual_gains, cross_gains(combiners, slot.channel))
