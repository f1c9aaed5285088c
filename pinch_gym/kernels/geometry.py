"""A link's length and phase, for the `LANES` users from m on.

The compiled twin of `physics.geometry.link_geometry` and `physics.links.link_phasor`.
"""

from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.simd.lane_math import phasor
from pinch_gym.kernels.simd.lanes import Lanes, load, sqrt, store
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import PHASE_IM, PHASE_RE, WAVEGUIDE_Y, Workspace


@inline
def distance_sq(work: Workspace, a: int, x_m: Lanes | float, m: int) -> Lanes:
    """Return d² from the point x on antenna a's waveguide."""
    along_m = x_m - load(work.users, (X, m))
    across_m = work.rows[WAVEGUIDE_Y, a] - load(work.users, (Y, m))
    height_m = work.params.height_m
    return along_m * along_m + (across_m * across_m + height_m * height_m)


@inline
def fill_phase(work: Workspace, a: int, x_m: float, m: int) -> None:
    """Fill PHASE for antenna a at x. The angle is −2π (d + n_e x)/λ."""
    path_m = sqrt(distance_sq(work, a, x_m, m)) + work.params.refractive_index * x_m
    cosine, sine = phasor(path_m * -work.params.cycles_per_m)
    store(work.links, (PHASE_RE, a, m), cosine)
    store(work.links, (PHASE_IM, a, m), sine)
