"""What a link loses to the upright cylinders in its way.

Shadows have sharp edges, with no diffraction, so the loss has no gradient.
"""

from pinch_gym.physics.arrays import Array, constant, namespace, stop_gradient
from pinch_gym.physics.geometry import Geometry
from pinch_gym.settings.fields import ScenarioFields
from pinch_gym.settings.obstacles import Cylinder, cylinders_of, shadow_cap_db


def shadow_db(
    scenario: ScenarioFields, geometry: Geometry, users_m: Array, obstacles_m: Array | None
) -> Array:
    """Return the capped sum of the losses of the cylinders that each link meets, (..., M, N·K).

    `obstacles_m`, shape (..., O, 2), places every cylinder. Without it, only those with a fixed
    place are there.
    """
    xp = namespace(users_m)
    total_db = xp.zeros_like(geometry.distance_m)
    for index, cylinder in enumerate(cylinders_of(scenario)):
        if obstacles_m is not None:
            centre_m = obstacles_m[..., index, None, :]
        elif cylinder.at_m is not None:
            centre_m = constant(cylinder.at_m, like=users_m)
        else:
            continue
        is_hit = meets_cylinder(scenario, geometry, cylinder, centre_m - users_m)
        total_db = xp.where(is_hit, total_db + cylinder.loss_db, total_db)
    return stop_gradient(xp.clip(total_db, None, shadow_cap_db(scenario)))


def meets_cylinder(
    scenario: ScenarioFields, geometry: Geometry, cylinder: Cylinder, to_centre_m: Array
) -> Array:
    """Return whether each link passes through a cylinder's side or top, shape (..., M, N·K).

    A link rises from its user (t = 0) to its antenna (t = 1), and is under the cylinder's top
    until t = top. Seen from above, that part must come within the radius of the centre.

    Args:
        to_centre_m: From each user to the cylinder's centre, shape (..., M, 2).
    """
    xp = namespace(to_centre_m)
    along_m, across_m = geometry.along_m, geometry.across_m
    centre_x_m, centre_y_m = to_centre_m[..., 0:1], to_centre_m[..., 1:2]
    top = min((cylinder.height_m - scenario.user_height_m) / scenario.height_m, 1.0)
    if top <= 0:  # it is lower than the users
        return xp.zeros_like(along_m, dtype=xp.bool)

    length_sq = along_m**2 + across_m**2
    projection = centre_x_m * along_m + centre_y_m * across_m
    nearest_t = xp.clip(projection / xp.where(length_sq > 0, length_sq, 1.0), 0.0, top)
    gap_sq = (centre_x_m - nearest_t * along_m) ** 2 + (centre_y_m - nearest_t * across_m) ** 2
    return gap_sq < cylinder.radius_m**2
