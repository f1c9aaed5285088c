"""Where each antenna is, as seen from each user.

Users stand in a plane. The waveguides run along x, `height_m` above it. Each is fed at one end of
its span, which by default is x = 0.
"""

from typing import NamedTuple

from pinch_gym.physics.arrays import Array, constant, namespace
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.spans import feeds_of


class Geometry(NamedTuple):
    """The straight line from each user to each antenna, in metres, shape (..., M, N·K).

    Attributes:
        along_m: Δx, along the waveguides.
        across_m: Δy, across them.
        distance_m: d = √(Δx² + Δy² + height²).
    """

    along_m: Array
    across_m: Array
    distance_m: Array

    @property
    def horizontal_m(self) -> Array:
        """r = √(Δx² + Δy²)."""
        xp = namespace(self.along_m)
        squared = self.along_m**2 + self.across_m**2
        # Right under an antenna the root has no gradient. PyTorch would pass on that NaN even
        # from the unused branch of a `where`, so the root must never see the zero.
        is_under = squared <= 0
        return xp.where(is_under, 0.0, xp.sqrt(xp.where(is_under, 1.0, squared)))


def link_geometry(scenario: ScenarioFields, users_m: Array, x_m: Array) -> Geometry:
    """Return the lines from users, shape (..., M, 2), to antennas at x, shape (..., N·K)."""
    xp = namespace(x_m)
    y_m = constant(scenario.waveguide_y_m.repeat(scenario.antennas_per_waveguide), like=x_m)
    along_m = x_m[..., None, :] - users_m[..., 0:1]
    across_m = y_m - users_m[..., 1:2]
    distance_m = xp.sqrt(along_m**2 + (across_m**2 + scenario.height_m**2))
    return Geometry(along_m, across_m, distance_m)


def guided_m(scenario: ScenarioFields, x_m: Array) -> Array:
    """Return z = ±(x − feed_x), how far the wave runs in the waveguide: shape (..., N·K)."""
    if scenario.waveguide_spans_m is None:
        return x_m
    feeds = feeds_of(scenario)
    return constant(feeds.direction, like=x_m) * (x_m - constant(feeds.x_m, like=x_m))


def with_actuator_error(scenario: ScenarioFields, x_m: Array, normals: Array) -> Array:
    """Return where antennas that were sent to x really are: x + σ ξ, kept in their spans.

    σ is `actuator_error_m`, and `normals` holds each antenna's ξ ~ N(0, 1), shape (..., N·K).
    """
    xp = namespace(x_m)
    low_m, high_m = (constant(each, like=x_m) for each in scenario.antenna_bounds_m)
    return xp.minimum(xp.maximum(x_m + scenario.actuator_error_m * normals, low_m), high_m)
