"""What a period's transmission gave, from which the metrics' formulas work."""

import dataclasses
from collections.abc import Mapping

from pinch_gym.physics.arrays import Array, abs_squared, constant, namespace
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.roles import USER, has_role


@dataclasses.dataclass(frozen=True)
class Transmission:
    """One period in a batch of B envs, after its scheme has served. For NumPy and PyTorch.

    Attributes:
        scenario: The settings.
        present: Whether each of the M is there, shape (B, M).
        results: What the scheme returned, with at least "snr", and the metrics found so far.
        channel: The true channel, shape (B, M, N); None if a kernel has served.
    """

    scenario: ScenarioFields
    present: Array
    results: Mapping[str, Array]
    channel: Array | None = None

    @property
    def rates_bps_hz(self) -> Array:
        """Each user's rate log₂(1 + SINR) while it is served, shape (B, M); 0 for all others."""
        xp = namespace(self.present)
        return xp.where(self.has_role(USER), xp.log2(1 + self.results["snr"]), 0.0)

    @property
    def received_w(self) -> Array:
        """The power |channel_mᴴ w_i|² that m receives of beam i, at [b, m, i]."""
        assert self.channel is not None
        return abs_squared(namespace(self.channel).conj(self.channel) @ self.results["beams"].mT)

    def has_role(self, role: str) -> Array:
        """Return whether each of the M is present and has this role, shape (B, M)."""
        return self.present & (self.per_user(has_role(self.scenario, role)) > 0)

    def per_user(self, values: object) -> Array:
        """Return a setting with one value, or with one for each of the M, as an array."""
        return constant(values, like=self.results["snr"])  # type: ignore[arg-type]

    def sum_over(self, role: str, values: Array | float) -> Array:
        """Return the sum of values, shape (B, M), over those of a role who are present; (B,)."""
        xp = namespace(self.present)
        zeros = xp.zeros_like(self.results["snr"])
        return xp.sum(xp.where(self.has_role(role), zeros + values, zeros), axis=-1)

    def least_over(self, role: str, values: Array) -> Array:
        """Return the least of the values of those of a role who are present; 0 if there is none."""
        xp = namespace(self.present)
        counted = self.has_role(role)
        least = xp.min(xp.where(counted, values, float("inf")), axis=-1)
        return xp.where(xp.any(counted, axis=-1), least, 0.0)
