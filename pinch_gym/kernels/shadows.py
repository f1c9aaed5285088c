"""The loss of links that pass through obstacles, which are upright cylinders.

The compiled twin of `physics.obstacles.shadow_db`.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lane_math import TINY
from pinch_gym.kernels.simd.lanes import Lanes, below, load, maximum, minimum, splat, store
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import (
    CENTRE_X,
    CENTRE_Y,
    LOSS,
    RADIUS_SQ,
    SHADOW_LOSS,
    TOP_SHARE,
    WAVEGUIDE_Y,
    Workspace,
)
from pinch_gym.support.arrays import Floats


@inline
def fill_shadow_loss(work: Workspace, a: int, low_m: float, high_m: float, m: int) -> None:
    """Fill SHADOW_LOSS with what antenna a's links lose everywhere in [low, high].

    A cylinder is convex, so one that shadows both ends shadows all between them.
    """
    obstacles = work.extras.obstacles
    x_m, y_m = load(work.users, (X, m)), load(work.users, (Y, m))
    to_low_m = low_m - x_m
    to_high_m = high_m - x_m
    across_m = work.rows[WAVEGUIDE_Y, a] - y_m
    inverse_low_sq = 1.0 / (to_low_m * to_low_m + (across_m * across_m + TINY))
    inverse_high_sq = 1.0 / (to_high_m * to_high_m + (across_m * across_m + TINY))
    # The sum stays in its plane, since the loop has no registers to spare for it.
    loss = SHADOW_LOSS, a, m
    store(work.links, loss, splat(0.0))
    for i in range(len(obstacles)):
        hit = crosses(obstacles[i], x_m, y_m, to_low_m, across_m, inverse_low_sq)
        if high_m > low_m:
            hit = hit * crosses(obstacles[i], x_m, y_m, to_high_m, across_m, inverse_high_sq)
        store(work.links, loss, load(work.links, loss) + hit * obstacles[i, LOSS])
    store(work.links, loss, minimum(load(work.links, loss), work.params.max_shadow))


@inline
def crosses(
    obstacle: Floats, x_m: Lanes, y_m: Lanes, along_m: Lanes, across_m: Lanes, inverse_sq: Lanes
) -> Lanes:
    """Return 1 where a link meets the cylinder while under its top, and else 0.

    Seen from above, the link runs from (x, y) by (along, across), whose squared length is
    1/`inverse_sq`. The test is on its nearest point to the cylinder's axis.
    """
    to_axis_x_m = obstacle[CENTRE_X] - x_m
    to_axis_y_m = obstacle[CENTRE_Y] - y_m
    share = (to_axis_x_m * along_m + to_axis_y_m * across_m) * inverse_sq
    share = minimum(maximum(share, 0.0), obstacle[TOP_SHARE])
    gap_x_m = to_axis_x_m - share * along_m
    gap_y_m = to_axis_y_m - share * across_m
    return below(gap_x_m * gap_x_m + gap_y_m * gap_y_m, obstacle[RADIUS_SQ])
