"""What a transmission scheme is, and what it is given in each period."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pinch_gym.physics.arrays import Array, abs_squared, constant, is_diagonal, namespace
from pinch_gym.physics.inputs import read_drop
from pinch_gym.physics.links import Links, links_of
from pinch_gym.schemes.controls import Control
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.roles import has_other_roles, has_role
from pinch_gym.support.checks import InputError


class Slot(NamedTuple):
    """One period in a batch of B envs, as a scheme sees it.

    In an env its arrays are NumPy's. Under `pinch_gym.serve` they are tensors if the channel is
    one, and the positions are None.

    Attributes:
        scenario: The settings.
        channel: The drawn channel of each user and waveguide, shape (B, M, N). User m receives
            the amplitude channel[m]ᴴ w of a beam w. It is 0 for an absent user.
        estimate: The CSI, on which a scheme decides. Without `csi_error_db` it is the channel.
        weights: Each user's weight in the scheduler, shape (B, M); 0 if the user is absent.
        users_m: Each user's (x, y), shape (B, M, 2).
        positions_m: Each antenna's x without its actuator error, shape (B, N·K).
        obstacles_m: Each obstacle's (x, y), shape (B, O, 2); None for only the fixed ones.
    """

    scenario: ScenarioFields
    channel: Array
    estimate: Array
    weights: Array
    users_m: Array | None = None
    positions_m: Array | None = None
    obstacles_m: Array | None = None

    @property
    def present(self) -> Array:
        """Whether each user is there, shape (B, M)."""
        return self.weights > 0

    @property
    def noise_w(self) -> Array:
        """Each user's noise power σ², shape (M,)."""
        noise_w = np.broadcast_to(self.scenario.noise_w, self.scenario.num_users)
        return constant(noise_w, like=self.channel)

    @property
    def tx_power_w(self) -> float:
        """The power budget P, in a scenario that has one."""
        return power_budget_w(self.scenario)

    def has_role(self, *roles: str) -> Array:
        """Return whether each of the M is present and has one of these roles, shape (B, M)."""
        return self.present & (constant(has_role(self.scenario, *roles), like=self.channel) > 0)

    def links(self) -> Links:
        """Return what is known before the draw, for the LoS channel or for statistical CSI."""
        if self.users_m is None:
            raise InputError("this scheme needs the users' positions, which only an env gives it")
        drop = read_drop(self.scenario, self.users_m, self.positions_m, self.obstacles_m)
        return links_of(self.scenario, drop)

    def received_w(self, beams: Array) -> Array:
        """Return |channel_mᴴ w_i|² at [b, m, i], for beams in √W of shape (B, M, N)."""
        return abs_squared(namespace(self.channel).conj(self.channel) @ beams.mT)

    def sinr(self, beams: Array, powers_w: Array | None = None) -> Array:
        """Return each user's SINR, (B, M), if a beam in √W for each, (B, M, N), is sent at once.

        With `powers_w`, (B, M), the beams are directions of length 1. A power of 0 then has its
        true gradient, which its root would lose.
        """
        received_w = self.received_w(beams)
        if powers_w is not None:
            received_w = received_w * powers_w[..., None, :]
        return sinr_of(received_w, self.noise_w)


def sinr_of(received_w: Array, noise_w: Array | float) -> Array:
    """Return the SINRs, (B, M), if receiver m gets the power at [b, m, i] of stream i."""
    xp = namespace(received_w)
    interference_w = xp.sum(xp.where(is_diagonal(received_w), 0.0, received_w), axis=-1)
    return xp.linalg.diagonal(received_w) / (interference_w + noise_w)


def power_budget_w(scenario: ScenarioFields) -> float:
    """Return P, the `tx_power_dbm` in watts."""
    if scenario.tx_power_dbm is None:
        raise InputError("this scheme shares out a fixed power; set tx_power_dbm")
    return 10 ** (scenario.tx_power_dbm / 10 - 3)


class SlotKernel(NamedTuple):
    """Which twin of a scheme's `serve` there is in `kernels/slots`.

    The action gives the powers if the scheme has the control `powers_w`. Otherwise they are equal
    under RZF, and under NOMA they are the listed shares or else max-min.

    Attributes:
        superposes: True for NOMA, and False for RZF.
        shares_by_rank: NOMA's listed shares, from the strongest user down.
    """

    superposes: bool
    shares_by_rank: tuple[float, ...] = ()


class Scheme:
    """A way to serve the users. Callers ask it for these properties, and never for its name.

    A new scheme is a subclass with a `name` and a `serve`, and a line in registry.py. The defaults
    suit one that shares out a fixed power among users in one slot. The keyword-only arguments of
    its constructor are its settings, which `access={"model": name, ...settings}` gives.

    Attributes:
        name: The value of the `access` setting that selects it.
        shares_slot: Whether users are served at once, and so interfere.
        needs_power_budget: Whether it needs `tx_power_dbm`.
        takes_power_budget: Whether it can have `tx_power_dbm`.
        has_joint_beams: Whether `power_dbm` is the least power of beams that meet every SINR
            target at once. The kernels have no gradient of that, and the targets can be
            infeasible. Otherwise `power_dbm` is the paper's objective.
        nulls_interference: Whether its beams are those of zero-forcing.
        decodes_in_order: Whether users cancel each other's signals in the order of their gains.
        schedules_users: Whether it chooses whom to serve, by the greatest weighted sum rate.
        takes_roles: Whether it serves targets, eavesdroppers and harvesters beside users.
        needs_only_channel: Whether `serve` reads no number of the scenario but the noise and the
            budget, and no link. Envs with different rooms can then be served in one batch.
        is_own: Whether it is a user's code, of which nothing more is known.
        is_compiled: Whether the kernels have a twin of `serve`, which envs then use. A subclass
            that overrides `serve` does not inherit it.
    """

    name: str
    shares_slot = True
    needs_power_budget = True
    takes_power_budget = True
    has_joint_beams = False
    nulls_interference = False
    decodes_in_order = False
    schedules_users = False
    takes_roles = False
    needs_only_channel = False
    is_own = False
    is_compiled = False

    def __init_subclass__(cls) -> None:
        # What a parent says of its `serve` does not hold for a new one. Envs would otherwise run
        # the parent's kernel, and ignore the new `serve`.
        for name in "is_compiled", "slot_kernel", "needs_only_channel":
            if "serve" in vars(cls) and name not in vars(cls):
                setattr(cls, name, vars(Scheme)[name])

    @property
    def slot_kernel(self) -> SlotKernel | None:
        """The twin of `serve` that takes a slot in each vector lane, if there is one."""
        return None

    @property
    def uses_weights(self) -> bool:
        """Whether the weights of `fairness_s` can change how users are served."""
        return self.schedules_users or self.is_own

    @property
    def has_gradient(self) -> bool:
        """Whether `power_dbm` is the paper's objective, whose gradient the solvers follow."""
        return not self.has_joint_beams

    @property
    def takes_estimate(self) -> bool:
        """Whether it can decide on an estimate of the channel."""
        return True

    def check(self, scenario: ScenarioFields) -> None:
        """Refuse a scenario in which this scheme cannot work."""
        if self.shares_slot and scenario.phase_alignment:
            raise InputError(
                'phase_alignment serves one user at a time; use access="tdma", or turn it off'
            )
        if self.needs_power_budget and scenario.tx_power_dbm is None:
            raise InputError(f"{self} shares out a fixed power; set tx_power_dbm")
        if not self.takes_power_budget and scenario.tx_power_dbm is not None:
            raise InputError(f'{self} finds the least power; set tx_power_dbm=None, or use "zf"')
        if scenario.csi_error_db is not None and scenario.tx_power_dbm is None:
            raise InputError(
                "csi_error_db spoils the estimate of the drawn channel, which beams at the least "
                "power do not use; set tx_power_dbm, or leave csi_error_db out"
            )
        if has_other_roles(scenario) and not self.takes_roles:
            raise InputError(
                f'{self} serves users alone; with other roles, use access="linear" or a scheme of '
                "your own"
            )

    def controls(self, scenario: ScenarioFields) -> Mapping[str, Control]:
        """Return what the action chooses beside the positions, by the keywords of `serve`."""
        return {}

    def runs_compiled(self, scenario: ScenarioFields) -> bool:
        """Return whether envs serve by the kernel, which knows only perfect CSI."""
        return self.is_compiled and scenario.csi_error_db is None

    def why_infeasible(self, scenario: ScenarioFields) -> str | None:
        """Return a warning if no power and no placement can meet the SINR targets."""
        return None

    def serve(self, slot: Slot, *_: Any, **controls: Any) -> Mapping[str, Array]:
        """Return what the period gave, with the batch axis first. All of it goes into `info`.

        A subclass names each of its controls as an argument. "snr" is each user's instantaneous
        SINR, linear, shape (B, M). The metrics and the pictures also look for "powers_w", (B, M),
        and for "beams" in √W, (B, M, N). A value under the name of a metric replaces its formula.
        """
        raise NotImplementedError

    def __str__(self) -> str:
        return f'access="{self.name}"'
