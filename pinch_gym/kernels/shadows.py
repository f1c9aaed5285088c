"""The test of whether upright cylinders shadow a link."""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lanes import Lanes, below, load, maximum, minimum, splat
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import CENTRE_X, CENTRE_Y, GUIDE_Y, LOSS, RADIUS_SQ, TOP, Workspace
from pinch_gym.support.arrays import Floats


@inline
def _crosses(
    obstacle: Floats, x_m: Lanes, y_m: Lanes, along_m: Lanes, across_m: Lanes, per_sq: Lanes
) -> Lanes:
    """1 where the link from (x, y), seen from above, meets the cylinder while under its top."""
    to_x_m, to_y_m = obstacle[CENTRE_X] - x_m, obstacle[CENTRE_Y] - y_m
    share = (to_x_m * along_m + to_y_m * across_m) * per_sq
    share = minimum(maximum(share, 0.0), obstacle[TOP])
    to_x_m, to_y_m = to_x_m - share * along_m, to_y_m - share * across_m
    return below(to_x_m * to_x_m + to_y_m * to_y_m, obstacle[RADIUS_SQ])


@inline
def shadow(work: Workspace, a: int, low_m: float, high_m: float, m: int) -> Lanes:
    """The loss in nepers that antenna a's links have everywhere in [low, high].

    A cylinder is convex, so one that shadows both ends shadows all between them.
    """
    x_m, y_m, obstacles = load(work.users, (X, m)), load(work.users, (Y, m)), work.extras.obstacles
    to_low_m, to_high_m, across_m = low_m - x_m, high_m - x_m, work.rows[GUIDE_Y, a] - y_m
    per_low_sq = 1.0 / (to_low_m * to_low_m + (across_m * across_m + 1e-300))
    per_high_sq = 1.0 / (to_high_m * to_high_m + (across_m * across_m + 1e-300))
    loss = splat(0.0)
    for o in range(len(obstacles)):
        hit = _crosses(obstacles[o], x_m, y_m, to_low_m, across_m, per_low_sq)
        if high_m > low_m:
            hit = hit * _crosses(obstacles[o], x_m, y_m, to_high_m, across_m, per_high_sq)
        loss = loss + hit * obstacles[o, LOSS]
    return minimum(loss, work.params.max_shadow)
