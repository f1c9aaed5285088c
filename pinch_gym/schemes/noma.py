"""Non-orthogonal multiple access (NOMA) in the downlink, with successive interference cancellation.

All users' signals are superposed, and each waveguide sends that sum with the power P/N. So user m
has the gain g_m = |Σ_n h_mn|²/(N σ_m²). It removes the signals of the weaker users, and hears those
of the stronger ones:

    SINR_m = g_m p_m / (g_m Σ_{k stronger} p_k + 1)

The order comes from the transmitter's estimate. Each user knows its own channel, so it cancels
perfectly, but must first decode what it cancels. If the order is wrong, g_m in this formula is
therefore the least true gain of all who decode m's signal.
"""

import dataclasses
import math
from collections.abc import Sequence

from pinch_gym.physics.arrays import Array, abs_squared, constant, namespace
from pinch_gym.schemes.controls import Control, Powers
from pinch_gym.schemes.iteration import iterate
from pinch_gym.schemes.scheme import Scheme, Slot, SlotKernel, power_budget_w
from pinch_gym.schemes.shared_slot import LEAST_SNR, MAX_USERS_AT_ONCE, check_shared_slot
from pinch_gym.schemes.vectors import power_or_zero, shares_of, take_users
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.checks import InputError, check_name, check_number

POWER_RULES = ("max_min", "action")
_SHARES_SLACK = 1e-6  # by which rounded shares may sum to more than 1
_MAX_NEWTON_STEPS = 50
_CONVERGED = 1e-8  # a Newton step of this size in log γ leaves an error of about its square


@dataclasses.dataclass(frozen=True, kw_only=True)
class Noma(Scheme):
    """Superposition coding, in which users are told apart by their powers.

    Attributes:
        power: "max_min" gives all the highest common SINR. With "action", the control `powers_w`
            gives the powers. A list gives each user's share of the budget, from the strongest user
            down. If only some can be reached, the first shares grow to the sum of the whole list.
    """

    power: str | Sequence[float] = "max_min"

    name = "noma"
    decodes_in_order = True
    needs_only_channel = True

    def __post_init__(self) -> None:
        given: object = self.power
        if isinstance(given, str) or not isinstance(given, Sequence):
            check_name("power rule", given, POWER_RULES, ", or give a list of shares")
            return
        shares = tuple(check_number("each of NOMA's power shares", each, 0, 1) for each in given)
        if not 0 < sum(shares) <= 1 + _SHARES_SLACK:
            raise InputError(
                f"NOMA's power shares sum to {sum(shares):g}; they are parts of the budget, so "
                "give shares whose sum is above 0 and at most 1"
            )
        vars(self)["power"] = shares  # the way to write to a frozen dataclass

    @property
    def slot_kernel(self) -> SlotKernel:
        listed = () if isinstance(self.power, str) else tuple(self.power)
        return SlotKernel(superposes=True, shares_by_rank=listed)

    def check(self, scenario: ScenarioFields) -> None:
        super().check(scenario)
        check_shared_slot(scenario, str(self), MAX_USERS_AT_ONCE)
        if not isinstance(self.power, str) and len(self.power) != scenario.num_users:
            raise InputError(
                f"NOMA has {len(self.power)} power shares but num_users is {scenario.num_users}; "
                "give one for each user, from the strongest down"
            )

    def controls(self, scenario: ScenarioFields) -> dict[str, Control]:
        if self.power != "action":
            return {}
        count = scenario.num_users
        return {"powers_w": Powers.shared(count, power_budget_w(scenario), count)}

    def serve(self, slot: Slot, powers_w: Array | None = None) -> dict[str, Array]:
        xp = namespace(slot.channel)
        estimated = _full_power_snr(slot, slot.estimate)
        is_reached = slot.present & (estimated > LEAST_SNR)
        estimated = xp.where(is_reached, estimated, 0.0)
        order = xp.argsort(-estimated, axis=-1, stable=True)  # of two equals, the first is stronger

        if powers_w is not None:
            asked_w = xp.where(is_reached, powers_w, 0.0)
            powers_w = self.controls(slot.scenario)["powers_w"].feasible(asked_w)
            shares = take_users(powers_w, order) / slot.tx_power_w
        elif isinstance(self.power, str):
            shares = max_min_shares(take_users(estimated, order))
        else:
            listed = constant(self.power, like=estimated)
            listed = xp.where(take_users(is_reached, order), listed, 0.0)
            shares = min(sum(self.power), 1.0) * shares_of(listed)

        sinr = superposed_sinr(take_users(_full_power_snr(slot, slot.channel), order), shares)
        ranks = xp.argsort(order, axis=-1)
        if powers_w is None:
            powers_w = slot.tx_power_w * take_users(shares, ranks)
        return {"snr": take_users(sinr, ranks), "powers_w": powers_w}


def superposed_sinr(snr: Array, shares: Array) -> Array:
    """Return the SINRs for true gains P g and shares of P; all (B, M), from the strongest down."""
    xp = namespace(snr)
    stronger_shares = xp.zeros_like(snr[:, 0])
    least_decoder = xp.full_like(stronger_shares, math.inf)
    sinr = []
    for m in range(snr.shape[-1]):
        limiting = xp.minimum(snr[:, m], least_decoder)
        sinr.append(limiting * shares[:, m] / (limiting * stronger_shares + 1))
        stronger_shares = stronger_shares + shares[:, m]
        # A user who is sent nothing has nothing to decode.
        least_decoder = xp.where(shares[:, m] > 0, limiting, least_decoder)
    return xp.stack(sinr, axis=-1)


def max_min_shares(snr: Array) -> Array:
    """Return the shares that give all one SINR γ, for gains P g, (B, M), from the strongest down.

    User m needs the share γ (Σ_{k stronger} share_k + 1/snr_m). Those whose gain is 0 get none.
    """
    xp = namespace(snr)
    is_reached = snr > 0
    noise = power_or_zero(snr, -1)
    common_sinr = _common_sinr(noise)
    stronger_shares = xp.zeros_like(common_sinr)
    shares = []
    for m in range(snr.shape[-1]):
        shares.append(xp.where(is_reached[:, m], common_sinr * (stronger_shares + noise[:, m]), 0))
        stronger_shares = stronger_shares + shares[-1]
    return shares_of(xp.stack(shares, axis=-1))


def _common_sinr(noise: Array) -> Array:
    """Solve Σ_m γ (1 + γ)^(number of weaker users) noise_m = 1, the sum of those shares, for γ.

    The sum's logarithm is convex in log γ, so Newton's method converges from any γ that is too
    high. It starts at the γ that all would get with the strongest's gain, or with no interference.
    """
    xp = namespace(noise)
    is_reached = xp.astype(noise > 0, noise.dtype)
    count = xp.sum(is_reached, axis=-1, keepdims=True)
    weaker = count - xp.cumsum(is_reached, axis=-1)
    noise = xp.where(count > 0, noise, 1.0)  # with nobody to serve, any γ will do
    start = xp.expm1(xp.log1p(1 / noise[:, 0]) / (weaker[:, 0] + 1))
    start = xp.minimum(start, 1 / xp.sum(noise, axis=-1))
    return iterate(_newton_step, start, noise, weaker, max_rounds=_MAX_NEWTON_STEPS)


def _newton_step(sinr: Array, noise: Array, weaker: Array) -> tuple[Array, Array]:
    xp = namespace(sinr)
    terms = noise * xp.exp(weaker * xp.log1p(sinr)[:, None])
    total = xp.sum(terms, axis=-1)
    slope = 1 + sinr / (1 + sinr) * xp.vecdot(terms, weaker) / total
    step = xp.log(sinr * total) / slope
    return sinr * xp.exp(-step), xp.abs(step) < _CONVERGED


def _full_power_snr(slot: Slot, channel: Array) -> Array:
    """Return P g, the SNR of each user if it were sent the whole budget; shape (B, M)."""
    gain = abs_squared(namespace(channel).sum(channel, axis=-1)) / channel.shape[-1]
    return gain * (slot.tx_power_w / slot.noise_w)
