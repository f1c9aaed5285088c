"""What a transmission scheme is, and what it is given in each period."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pinch_gym.physics.inputs import read_drop
from pinch_gym.physics.links import Links, links_of
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Bools, Complex, Floats
from pinch_gym.support.checks import InputError


class Slot(NamedTuple):
    """One period in a batch of B envs, as a scheme sees it.

    Attributes:
        scenario: The settings.
        channel: The drawn channel of each user and waveguide, shape (B, M, N): perfect CSI. User
            m receives the amplitude channel[m]ᴴ w of a beam w. It is 0 for an absent user.
        weights: Each user's weight in the scheduler, shape (B, M); 0 if the user is absent.
        users_m: Each user's (x, y), shape (B, M, 2).
        positions_m: Each antenna's x, shape (B, N·K).
        obstacles_m: Each obstacle's (x, y), shape (B, O, 2); None for only the fixed ones.
    """

    scenario: ScenarioFields
    channel: Complex
    weights: Floats
    users_m: Floats
    positions_m: Floats
    obstacles_m: Floats | None = None

    @property
    def present(self) -> Bools:
        """Whether each user is there, shape (B, M)."""
        return self.weights > 0

    @property
    def noise_w(self) -> Floats:
        """Each user's noise power σ², shape (M,)."""
        return np.broadcast_to(self.scenario.noise_w, self.scenario.num_users)

    @property
    def tx_power_w(self) -> float:
        """The power budget P, in a scenario that has one."""
        if self.scenario.tx_power_dbm is None:
            raise InputError("this scheme shares out a fixed power; set tx_power_dbm")
        return 10 ** (self.scenario.tx_power_dbm / 10 - 3)

    def links(self) -> Links:
        """Return what is known before the draw, for the LoS channel or for statistical CSI."""
        drop = read_drop(self.scenario, self.users_m, self.positions_m, self.obstacles_m)
        return links_of(self.scenario, drop)

    def sinr(self, beams: Complex) -> Floats:
        """Return each user's SINR, (B, M), if a beam in √W for each, (B, M, N), is sent at once."""
        received_w = np.abs(self.channel.conj() @ beams.mT) ** 2  # at user m, of beam i
        is_own = np.eye(self.scenario.num_users, dtype=bool)
        signal_w = received_w[..., is_own]
        interference_w = np.where(is_own, 0.0, received_w).sum(axis=-1)
        return np.asarray(signal_w / (interference_w + self.noise_w))


class Scheme:
    """A way to serve the users. Callers ask it for these properties, and never for its name.

    A new scheme is a subclass with a `name` and a `serve`, and a line in registry.py. The defaults
    suit one that shares out a fixed power among users in one slot.

    Attributes:
        name: The value of the `access` setting that selects it.
        shares_slot: Whether users are served at once, and so interfere.
        needs_power_budget: Whether it needs `tx_power_dbm`.
        takes_power_budget: Whether it can have `tx_power_dbm`.
        has_joint_beams: Whether `power_dbm` is the least power of beams that meet every SINR
            target at once. The kernels have no gradient of that, and the targets can be
            infeasible. Otherwise `power_dbm` is the paper's objective.
        nulls_interference: Whether its beams are those of zero-forcing.
        schedules_users: Whether it chooses whom to serve, by the greatest weighted sum rate.
        is_compiled: Whether the kernels have a twin of `serve`, which envs then use. A subclass
            that overrides `serve` does not inherit it.
    """

    name: str
    shares_slot = True
    needs_power_budget = True
    takes_power_budget = True
    has_joint_beams = False
    nulls_interference = False
    schedules_users = False
    is_compiled = False

    def __init_subclass__(cls) -> None:
        # Envs would otherwise run the parent's kernel, and ignore the new `serve`.
        if "serve" in vars(cls) and "is_compiled" not in vars(cls):
            cls.is_compiled = False

    @property
    def has_gradient(self) -> bool:
        """Whether `power_dbm` is the paper's objective, whose gradient the solvers follow."""
        return not self.has_joint_beams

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

    def why_infeasible(self, scenario: ScenarioFields) -> str | None:
        """Return a warning if no power and no placement can meet the SINR targets."""
        return None

    def serve(self, slot: Slot) -> Mapping[str, Floats]:
        """Return each user's instantaneous SINR, linear, under the key "snr", shape (B, M)."""
        raise NotImplementedError

    def __str__(self) -> str:
        return f'access="{self.name}"'
