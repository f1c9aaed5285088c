"""A link's length and phase, for the `LANES` users from m on.

The compiled twin of `physics.geometry` and `physics.links.link_phasor`.
"""

from pinch_gym.kernels.compiler.jit import extension, inline
from pinch_gym.kernels.draws import Key, fork, normal_pair
from pinch_gym.kernels.simd.lane_math import phasor
from pinch_gym.kernels.simd.lanes import Lanes, load, sqrt, store
from pinch_gym.kernels.user_rows import X, Y
from pinch_gym.kernels.workspace import (
    FEED_DIRECTION,
    FEED_X,
    HIGH_X,
    LOW_X,
    PHASE_IM,
    PHASE_RE,
    WAVEGUIDE_Y,
    Workspace,
)
from pinch_gym.support.arrays import Floats


@inline
def distance_sq(work: Workspace, a: int, x_m: Lanes | float, m: int) -> Lanes:
    """Return d² from the point x on antenna a's waveguide."""
    along_m = x_m - load(work.users, (X, m))
    across_m = work.rows[WAVEGUIDE_Y, a] - load(work.users, (Y, m))
    height_m = work.params.height_m
    return along_m * along_m + (across_m * across_m + height_m * height_m)


@inline
def guided_m(work: Workspace, a: int, x_m: float) -> float:
    """Return z, the distance from the feed to the point x on antenna a's waveguide."""
    return work.rows[FEED_DIRECTION, a] * (x_m - work.rows[FEED_X, a])


@inline
def link_phasor(work: Workspace, a: int, x_m: float, m: int) -> tuple[Lanes, Lanes]:
    """Return the cosine and the sine of −2π (d + n_e z)/λ, for antenna a at x."""
    guided_path_m = work.params.refractive_index * guided_m(work, a, x_m)
    path_m = sqrt(distance_sq(work, a, x_m, m)) + guided_path_m
    return phasor(path_m * -work.params.cycles_per_m)


@inline
def fill_phase(work: Workspace, a: int, x_m: float, m: int) -> None:
    """Fill PHASE for antenna a at x."""
    cosine, sine = link_phasor(work, a, x_m, m)
    store(work.links, (PHASE_RE, a, m), cosine)
    store(work.links, (PHASE_IM, a, m), sine)


@inline
def in_span_m(work: Workspace, a: int, x_m: float) -> float:
    """Return the point of antenna a's span that is nearest to x."""
    return min(max(x_m, work.rows[LOW_X, a]), work.rows[HIGH_X, a])


@extension
def add_actuator_error(work: Workspace, key: Key, x_m: Floats, true_m: Floats) -> None:
    """Fill `true_m` with where antennas that were sent to x really are, by the key's draws."""
    for a in range(len(x_m)):
        normal, _ = normal_pair(fork(key, a))
        true_m[a] = in_span_m(work, a, x_m[a] + work.params.actuator_error_m * normal)
