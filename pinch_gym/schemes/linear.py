"""Linear precoding in the downlink: every user has a beam, and all are sent at once.

    SINR_m = |h_mᴴ w_m|² / (Σ_{k≠m} |h_mᴴ w_k|² + σ_m²),    Σ_m ‖w_m‖² ≤ P

A precoder chooses the beams' directions, and a power rule their powers.
"""

import dataclasses

from pinch_gym.physics.arrays import Array, abs_squared, namespace
from pinch_gym.schemes.controls import Beams, Control, Powers
from pinch_gym.schemes.max_min import max_min_beams
from pinch_gym.schemes.precoders import mmse_directions, mrt_directions, zf_directions
from pinch_gym.schemes.scheme import Scheme, Slot, SlotKernel, power_budget_w
from pinch_gym.schemes.shared_slot import (
    MAX_ITERATED_USERS,
    MAX_USERS_AT_ONCE,
    check_shared_slot,
    reached_users,
)
from pinch_gym.schemes.vectors import power_or_zero, shares_of, squared_length
from pinch_gym.schemes.water_filling import water_filling_shares
from pinch_gym.schemes.wmmse import wmmse_beams
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.roles import TARGET, USER, has_role
from pinch_gym.support.checks import InputError, check_name

PRECODERS = ("rzf", "mrt", "zf", "wmmse", "max_min", "action")
POWER_RULES = ("equal", "water_filling", "action")
_ITERATED = ("wmmse", "max_min")
_SETS_POWERS = (*_ITERATED, "action")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Linear(Scheme):
    """Beams for the users and the sensing targets. Eavesdroppers and harvesters are not nulled.

    Attributes:
        precoder: One of PRECODERS. With "action", the control `beams` gives the beams.
        power: One of POWER_RULES, by default "equal". With "action", the control `powers_w` gives
            the powers. It is None for a precoder that sets the powers itself.
    """

    precoder: str = "rzf"
    power: str | None = None

    name = "linear"
    needs_only_channel = True
    takes_roles = True

    def __post_init__(self) -> None:
        check_name("precoder", self.precoder, PRECODERS)
        if self.precoder in _SETS_POWERS:
            if self.power is not None:
                raise InputError(
                    f'precoder="{self.precoder}" sets the powers itself; leave out power='
                    f'{self.power!r:.40}, or use the precoder "rzf", "mrt" or "zf"'
                )
            return
        if self.power is None:
            vars(self)["power"] = "equal"  # the way to write to a frozen dataclass
        check_name("power rule", self.power, POWER_RULES)
        if self.power == "water_filling" and self.precoder != "zf":
            raise InputError(
                f'water-filling is for users who do not interfere, but with "{self.precoder}" they '
                'do; set precoder="zf", or use precoder="wmmse" for the greatest sum rate'
            )

    @property
    def slot_kernel(self) -> SlotKernel | None:
        return SlotKernel(superposes=False) if self.precoder == "rzf" else None

    @property
    def uses_weights(self) -> bool:
        return self.precoder == "wmmse"

    def check(self, scenario: ScenarioFields) -> None:
        super().check(scenario)
        max_users = MAX_ITERATED_USERS if self.precoder in _ITERATED else MAX_USERS_AT_ONCE
        check_shared_slot(scenario, f'precoder="{self.precoder}"', max_users)
        if self.precoder == "zf" and _count_beams(scenario) > scenario.num_waveguides:
            raise InputError(
                f'precoder="zf" separates at most num_waveguides={scenario.num_waveguides} users '
                f'and targets, not {_count_beams(scenario)}; use fewer, use precoder="rzf", or '
                'schedule them with access="zf"'
            )

    def controls(self, scenario: ScenarioFields) -> dict[str, Control]:
        budget_w = power_budget_w(scenario)
        if self.precoder == "action":
            return {"beams": Beams.within(scenario.num_users, scenario.num_waveguides, budget_w)}
        if self.power == "action":
            return {"powers_w": Powers.shared(scenario.num_users, budget_w, _count_beams(scenario))}
        return {}

    def serve(
        self, slot: Slot, powers_w: Array | None = None, beams: Array | None = None
    ) -> dict[str, Array]:
        xp = namespace(slot.channel)
        is_reached, estimate = reached_users(slot)
        if beams is not None:
            asked = xp.where(is_reached[..., None], beams, 0.0)
            return _sent(slot, self.controls(slot.scenario)["beams"].feasible(asked))
        if self.precoder == "wmmse":
            return _sent(slot, slot.tx_power_w**0.5 * wmmse_beams(estimate, slot.weights))
        directions, powers_w = self._precoded(slot, estimate, powers_w)
        return {
            "snr": slot.sinr(directions, powers_w),
            "powers_w": powers_w,
            "beams": power_or_zero(powers_w, 0.5)[..., None] * directions,
        }

    def _precoded(self, slot: Slot, estimate: Array, asked_w: Array | None) -> tuple[Array, Array]:
        """The directions and the powers, for the estimates of `reached_users`."""
        if self.precoder == "max_min":
            directions, shares = max_min_beams(estimate)
            return directions, slot.tx_power_w * shares
        if self.precoder == "rzf":  # its directions depend on the powers
            powers_w = self._powers_w(slot, squared_length(estimate) > 0, asked_w)
            return mmse_directions(estimate, powers_w / slot.tx_power_w), powers_w

        directions = zf_directions(estimate) if self.precoder == "zf" else mrt_directions(estimate)
        if self.power == "water_filling":
            snr = abs_squared(namespace(estimate).vecdot(estimate, directions))
            return directions, slot.tx_power_w * water_filling_shares(snr)
        return directions, self._powers_w(slot, squared_length(directions) > 0, asked_w)

    def _powers_w(self, slot: Slot, has_beam: Array, asked_w: Array | None) -> Array:
        """The powers of those who have a beam: as asked for, within the budget, or else equal."""
        xp = namespace(has_beam)
        if asked_w is None:
            return slot.tx_power_w * shares_of(xp.astype(has_beam, slot.weights.dtype))
        return self.controls(slot.scenario)["powers_w"].feasible(xp.where(has_beam, asked_w, 0.0))


def _sent(slot: Slot, beams: Array) -> dict[str, Array]:
    return {"snr": slot.sinr(beams), "powers_w": squared_length(beams), "beams": beams}


def _count_beams(scenario: ScenarioFields) -> int:
    return int(has_role(scenario, USER, TARGET).sum())
