"""What a transmission scheme is, and what it is given in each period."""

from collections.abc import Mapping
from typing import NamedTuple

from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.support.arrays import Complex, Floats
from pinch_gym.support.checks import InputError


class Slot(NamedTuple):
    """One period in a batch of B envs, as a scheme sees it.

    Attributes:
        scenario: The settings.
        channel: The drawn channel of each user and waveguide, shape (B, M, N).
        weights: Each user's weight in the scheduler, shape (B, M); 0 if the user is absent.
        users_m: Each user's (x, y), shape (B, M, 2).
        positions_m: Each antenna's x, shape (B, N·K).
    """

    scenario: ScenarioFields
    channel: Complex
    weights: Floats
    users_m: Floats
    positions_m: Floats


class Scheme:
    """A way to serve the users. Callers ask it for these properties, and never for its name.

    The defaults suit a scheme that shares out a fixed power among users in one slot.

    Attributes:
        name: The value of the `access` setting that selects it.
        shares_slot: Whether users are served at once, and so interfere.
        needs_power_budget: Whether it needs `tx_power_dbm`.
        takes_power_budget: Whether it can have `tx_power_dbm`.
        has_joint_beams: Whether `power_dbm` is the least power of beams that meet every SINR
            target at once. That has no gradient here, and the targets can be infeasible.
            Otherwise `power_dbm` is the paper's objective.
        nulls_interference: Whether its beams are those of zero-forcing.
        schedules_users: Whether it chooses whom to serve, by the greatest weighted sum rate.
        is_compiled: Whether the kernels have a twin of `serve`, which envs then use.
    """

    name: str
    shares_slot = True
    needs_power_budget = True
    takes_power_budget = True
    has_joint_beams = False
    nulls_interference = False
    schedules_users = False
    is_compiled = False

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
        """A warning if no power and no placement can meet the SINR targets."""
        return None

    def serve(self, slot: Slot) -> Mapping[str, Floats]:
        """Each user's linear SINR under the key "snr", shape (B, M)."""
        raise NotImplementedError

    def __str__(self) -> str:
        return f'access="{self.name}"'
